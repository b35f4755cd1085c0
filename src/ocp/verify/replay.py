"""Playing a schedule through the exact differential equations, and measuring every constraint on the result."""

from dataclasses import dataclass

import numpy as np

from ocp.case import Call, show
from ocp.problem import Array, Problem, Scales, Schedule, integrate
from ocp.problem.problem import excess


@dataclass(frozen=True)
class Margin:
    """Where a constraint, or a state's bound, comes nearest to being broken, or is broken most."""

    text: str  # the constraint as written
    quantity: str  # its left side there, such as "x(T)"
    relation: str
    value: float
    target: float
    miss: float  # relative to the constraint's size; 0 where it holds, inf where the model broke down

    @property
    def shown(self) -> str:
        """The value, with the digits that tell it from the target."""
        digits = int(np.clip(3 - np.log10(self.miss), 4, 12)) if 0 < self.miss < np.inf else 4
        return f"{self.value:.{digits}g}"

    @property
    def wanted(self) -> str:
        kind = {"==": "target", "<=": "upper limit", ">=": "lower limit"}[self.relation]
        return f"the {kind} {self.target:.7g}"


@dataclass(frozen=True, eq=False)
class Playback:
    states: Array  # (interval, fraction, state); NaN from where the integration failed
    cost: float  # minimised
    margins: list[Margin]  # the case's constraints in order, then the finite bounds of its states
    residuals: Array  # left - right of each constraint, at its margin

    @property
    def worst(self) -> Margin | None:
        return max(self.margins, key=lambda margin: margin.miss, default=None)


def play(problem: Problem, schedule: Schedule, fractions: Array, scales: Scales, tolerance: float) -> Playback:
    """`schedule` needs a break at each timed constraint. Path constraints are looked at on `fractions`."""
    flow = integrate(problem, schedule, fractions, tolerance, scales.of_flow(problem))
    return measure(problem, schedule, fractions, flow, scales)


def measure(problem: Problem, schedule: Schedule, fractions: Array, flow: Array, scales: Scales) -> Playback:
    functions, case, count = problem.functions, problem.case, len(problem.initial)
    t = schedule.times(fractions).reshape(-1, 1)
    x = flow[..., :count].reshape(len(t), count)
    places = np.full(len(case.constraints), len(t) - 1)
    places[functions.timed] = np.abs(t.T - problem.times[:, None]).argmin(axis=1)
    rows = np.arange(len(t)) if len(functions.path) else np.union1d(places, [len(t) - 1]).astype(int)
    u = schedule.within(rows // len(fractions), fractions[rows % len(fractions)])
    _, terminal, left, right = functions.evaluate(x[rows], u, t[rows], problem.p)
    left[:, functions.integral] = flow[-1, -1, count + 1 :]

    margins, residuals = [], []
    for i, constraint in enumerate(case.constraints):
        row = int(np.searchsorted(rows, places[i]))
        if constraint.kind == "path":
            residual = left[:, i] - right[:, i]
            row = int(np.argmax({"<=": residual, ">=": -residual, "==": np.abs(residual)}[constraint.relation]))
        side = f"({show(constraint.left)})" if isinstance(constraint.left, Call) else show(constraint.left)
        quantity = {"terminal": f"{side}(T)", "integral": f"integral of {side}"}.get(constraint.kind)
        residuals.append(left[row, i] - right[row, i])
        miss = _relative(excess(residuals[-1], problem.residual_bounds[:, i]), scales.constraint[i])
        quantity = quantity or f"{side}({t[rows[row], 0]:.4g})"
        margins.append(Margin(constraint.text, quantity, constraint.relation, left[row, i], right[row, i], miss))

    sizes = scales.of_bounds(problem)
    for end, i in zip(*np.nonzero(np.isfinite(problem.state_bounds)), strict=True):
        name, bound, relation = case.states[i].name, problem.state_bounds[end, i], (">=", "<=")[end]
        row = int(np.argmax(x[:, i]) if end else np.argmin(x[:, i]))
        miss = _relative(np.maximum(x[row, i] - bound if end else bound - x[row, i], 0), sizes[end, i])
        margins.append(
            Margin(f"{name} {relation} {bound:g}", f"{name}({t[row, 0]:.4g})", relation, x[row, i], bound, miss)
        )
    return Playback(flow[..., :count], float(flow[-1, -1, count] + terminal[-1, 0]), margins, np.array(residuals))


def _relative(miss: Array, size: float) -> float:
    return float(abs(miss) / size) if np.isfinite(miss) else np.inf
