"""A converged NLP read as functions of time: states, controls, costates and the constraints' multipliers."""

from dataclasses import dataclass

import numpy as np

from ocp.collocation.mesh import Mesh
from ocp.collocation.nlp import Iterate
from ocp.collocation.transcription import Scaling, Transcription
from ocp.problem import Array, Decision, Piecewise, Problem, Scales, Schedule
from ocp.simulation import Start


@dataclass(frozen=True, eq=False)
class Extremal:
    """All in the model's units, with H = L + costate . f minimised.

    A multiplier is positive where an upper limit binds and negative where a lower one does. Along the path
    it is a mass at each collocation point, shaped (interval, point, component): a density times the point's
    quadrature weight, or a jump of the costate.
    """

    mesh: Mesh
    scaling: Scaling  # of the NLP
    widths: Array  # over which its kinks were rounded
    iterate: Iterate
    solver_status: str
    state: Piecewise
    control: Schedule
    costate: Piecewise
    cost: float
    quadrature: Array  # (interval, running cost and constraint integrals), as the scheme sums them
    multipliers: Array  # of each constraint; 0 for a path constraint
    path_masses: Array
    bound_masses: Array  # of the states' bounds
    slopes: dict[str, Array]  # the cost's partial derivatives by each field of Values

    @property
    def final_time(self) -> float:
        return self.control.final_time

    @property
    def decision(self) -> Decision:
        if self.mesh.periods is None:
            return Decision(self.control)
        firsts = np.flatnonzero(np.diff(self.mesh.periods, prepend=-1))
        return Decision(self.control, np.append(self.control.breaks[firsts], self.final_time))

    @property
    def scales(self) -> Scales:
        return self.scaling.scales

    def as_start(self) -> Start:
        """Without its multipliers, for a solver that should not rely on them."""
        return Start(self.state, self.control)


def read(transcription: Transcription, problem: Problem, point: Iterate, solver_status: str) -> Extremal:
    mesh, variables, rows = transcription.mesh, transcription.variables, transcription.rows
    scheme, states = mesh.scheme, problem.state_count
    z, multipliers, bound_multipliers = point.z, point.multipliers, point.bound_multipliers
    assert multipliers is not None and bound_multipliers is not None

    breaks = np.maximum.accumulate(mesh.blend @ z[variables.anchors])
    by_point, by_p, values = transcription.points.gradients(z, problem.p, multipliers)
    _, ends_by_p, end_values = transcription.ends.gradients(z, problem.p, multipliers)
    shape = (len(mesh), len(scheme.points), -1)
    quadrature = scheme.weights @ values.reshape(shape)[..., states : states + 1 + len(problem.functions.integral)]
    bound_masses = bound_multipliers[variables.at_points] * (scheme.points > 0)[:, None]

    at_sites = -multipliers[rows.defects]
    if len(scheme.sites) > 1:
        costate = Piecewise.through(breaks, scheme.sites, at_sites)
    else:
        # One value an interval, at its midpoint. Half a step of the adjoint equation to each end keeps order 2.
        half_steps = by_point.reshape(shape)[..., :states] + bound_masses
        costate = Piecewise(breaks, at_sites + half_steps * np.array([[1], [-1]]))

    padded = np.append(multipliers, 0.0)  # row -1 is no row
    return Extremal(
        mesh,
        transcription.scaling,
        problem.widths,
        point,
        solver_status,
        Piecewise.through(breaks, scheme.nodes, z[variables.state]),
        Schedule(breaks, _control(transcription, problem, z)),
        costate,
        float(quadrature[:, 0].sum() + end_values[0, 0]),
        quadrature,
        padded[rows.single],
        padded[rows.path],
        bound_masses,
        _slopes(transcription, problem, z, -bound_multipliers)
        | {"parameters": (by_p.sum(axis=0) + ends_by_p[0]), "initial": costate.coefficients[0, 0]},
    )


def _control(transcription: Transcription, problem: Problem, z: Array) -> Array:
    variables = transcription.variables
    own = z[variables.control]
    first = own[..., :1]  # lifted apart from the rest, so that a constant stays exact
    lifted = first + (variables.lift @ (own - first)[..., None])[..., 0]
    return np.clip(lifted.transpose(0, 2, 1), *problem.control_bounds)


def _slopes(transcription: Transcription, problem: Problem, z: Array, by_bound: Array) -> dict[str, Array]:
    """Each variable's multiplier is the cost's slope by whichever of its bounds binds."""
    variables, mesh = transcription.variables, transcription.mesh
    controls = [np.unique(variables.control[:, j]) for j in range(variables.control.shape[1])]
    upper = by_bound < 0
    upper[variables.control[mesh.pins != 0]] = (mesh.pins[mesh.pins != 0] > 0)[:, None]
    for kind in ("min", "max"):
        upper[variables.at_points[mesh.held(kind)]] = kind == "max"
    by_lower, by_upper = np.where(upper, 0, by_bound), np.where(upper, by_bound, 0)
    timed = np.searchsorted(mesh.anchors, mesh.timed)
    sharing = np.bincount(timed, minlength=len(mesh.anchors))[timed]
    return {
        "state_min": by_lower[variables.nodes[1:]].sum(axis=0),
        "state_max": by_upper[variables.nodes[1:]].sum(axis=0),
        "control_min": np.array([by_lower[own].sum() for own in controls]),
        "control_max": np.array([by_upper[own].sum() for own in controls]),
        "horizon": np.array([by_lower[variables.anchors[-1]], by_upper[variables.anchors[-1]]]),
        "times": np.where(mesh.timed < len(mesh), by_bound[variables.anchors[timed]] / sharing, 0),
    }
