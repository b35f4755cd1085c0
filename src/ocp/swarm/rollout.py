"""Simulating a whole swarm in one call."""

from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.problem import Array, Problem, Scales, integrate
from ocp.problem.batch import call
from ocp.problem.compiler import mapped
from ocp.swarm.knots import Knots

_FEWEST_STEPS = 24
_MOST_STEPS = 500  # beyond this the model is stiff, and the adaptive integrator is the cheaper one
_AGREEMENT = 1e-2


class Rollout:
    """Positions (particle, coordinate) -> states, cost and integrals at even times (particle, time, component).

    It starts with a few classical Runge-Kutta steps, and `sharpen` adds more when they prove too few.
    """

    def __init__(self, knots: Knots, typical: Scales) -> None:
        self._knots = knots
        self._scale = typical.of_flow(knots.problem)
        self._samples = self._substeps = -(-_FEWEST_STEPS // knots.pieces)

    @property
    def stiff(self) -> bool:
        return self._substeps > self._samples and self._substeps * self._knots.pieces > _MOST_STEPS

    def __call__(self, positions: Array) -> Array:
        return self._adaptive(positions) if self.stiff else self._runge_kutta(positions)

    def sharpen(self, positions: Array) -> bool:
        """Halve the step until at least half of `positions` end where the stiff integrator says. True if it did."""
        if self.stiff:
            return False
        expected = self._adaptive(positions)[:, -1]
        sound = np.isfinite(expected).all(axis=1)
        allowed = _AGREEMENT * (np.abs(expected) + 1e-2 * self._scale)
        before = self._substeps
        while not self.stiff:
            agree = (np.abs(self._runge_kutta(positions)[:, -1] - expected) <= allowed).all(axis=1)
            if 2 * agree[sound].sum() >= sound.sum():
                break
            self._substeps *= 2
        return self._substeps > before

    def _adaptive(self, positions: Array) -> Array:
        # One call a particle: in a mapped integrator, one particle that blows up would fail them all.
        knots, fractions = self._knots, np.linspace(0, 1, self._samples + 1)
        flows = [integrate(knots.problem, knots.schedule(p), fractions, 1e-4, self._scale, 200) for p in positions]
        return np.array([np.vstack([flow[0, 0], *flow[:, 1:]]) for flow in flows])

    def _runge_kutta(self, positions: Array) -> Array:
        knots, problem = self._knots, self._knots.problem
        steps, width = knots.pieces * self._substeps, problem.case.qpso.particles
        # The step is built for a whole swarm, and every array here runs (step, particle, component).
        swarm = np.resize(positions, (width, positions.shape[1]))
        first, last = np.ascontiguousarray(knots.ends(swarm).transpose(2, 1, 0, 3))[:, :, None]
        u = first + np.linspace(0, 1, self._substeps + 1)[:, None, None] * (last - first)
        times = np.linspace(0, 1, steps + 1)[:, None] * knots.final_times(swarm)
        start = np.zeros((1, width, len(self._scale)))
        start[..., : len(problem.initial)] = problem.initial
        marched = call(_march(problem, steps), start, u[:, :-1], u[:, 1:], times[:-1], times[1:])[0]
        return np.vstack([start, marched.reshape(steps, width, -1)]).transpose(1, 0, 2)[: len(positions)]


@lru_cache(maxsize=8)
def _march(problem: Problem, steps: int) -> ca.Function:
    return _step(problem).mapaccum(steps, {"base": -1})


@lru_cache(maxsize=2)
def _step(problem: Problem) -> ca.Function:
    functions = problem.functions
    flow = ca.Function("flow", functions.inputs, [functions.flow(functions.exact)])
    y, t, end = ca.SX.sym("y", flow.size1_out(0)), ca.SX.sym("t"), ca.SX.sym("end")
    before, after = (ca.SX.sym(name, functions.u.numel()) for name in ("before", "after"))

    def slope(increment: ca.SX, u: ca.SX, time: ca.SX) -> ca.SX:
        # The parameters go in as numbers, so that terms with a zero weight drop out.
        return flow((y + increment)[: functions.x.numel()], u, time, problem.p)

    middle, h, half = (before + after) / 2, end - t, (end - t) / 2
    k1 = slope(0, before, t)
    k2 = slope(half * k1, middle, t + half)
    k3 = slope(half * k2, middle, t + half)
    k4 = slope(h * k3, after, end)
    advanced = ca.densify(y + h / 6 * (k1 + k4 + 2 * (k2 + k3)))
    step = ca.Function("step", [y, before, after, t, end], [advanced], {"cse": True})
    settings = problem.case.qpso
    return mapped(step, settings.particles, settings.iterations * max(2 * _FEWEST_STEPS, settings.knots))
