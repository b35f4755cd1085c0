"""One schedule integrated for many patients at once, with a NumPy array for each state.

On its own, a patient takes milliseconds. Dormand and Prince's explicit method, with one step size for whole arrays,
takes a tenth of that. Its error is controlled for every patient. Those who would hold the rest back, such as the
patients of a stiff model, are integrated one by one after all.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.case import Case, evaluate
from ocp.problem import Array, Problem, integrate
from ocp.problem.operations import ON_ARRAYS
from ocp.studies.cohort.patients import Patients
from ocp.studies.simulate.simulation import Course

# The tableau of RK5(4)7M (Dormand and Prince 1980). Its last stage is at the step's result.
_STAGES = [
    np.array(weights)
    for weights in (
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    )
]
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])

_TOGETHER, _ALONE = 1e-7, 1e-9  # tolerances of one step. Together, most patients are far inside theirs
_SHORTEST = 1 / 64  # step, of the gap between two recorded times
_BREAK_EVEN = 60  # patients who take as long alone as the arrays do at one step a gap
_MOST_STEPS = 12  # to a gap, on average


def flows(problem: Problem, course: Course, patients: Patients, chosen: Array, tick: Callable[[int], None]) -> Array:
    """What `integrate` gives, for the chosen patients: (component, piece, fraction, patient).

    `tick` is told how many of them are finished.
    """
    scale = course.scales.of_flow(problem)
    result = np.empty((len(scale), *course.times.shape, len(chosen)))
    settled = np.zeros(len(chosen), dtype=bool)
    if len(chosen) >= _BREAK_EVEN:
        settled = _together(problem, course, patients, chosen, result)
    for done, place in enumerate(np.flatnonzero(~settled), settled.sum()):
        tick(done)
        known = parameters(problem, patients, chosen[place])
        p = np.append(list(known.values()), problem.p[len(known) :])
        own = replace(problem, p=p, initial=patients.initial[chosen[place]])
        result[..., place] = np.moveaxis(integrate(own, course.schedule, course.fractions, _ALONE, scale), -1, 0)
    return result


def parameters(problem: Problem, patients: Patients, chosen: Array) -> dict[str, Any]:
    """Each parameter of the chosen patients: one number where they share it."""
    shared = dict(zip(problem.case.parameters, problem.p, strict=False))
    return shared | {name: column[chosen] for name, column in patients.parameters.items()}


def scope(case: Case, known: Mapping[str, Any], x: Array, u: Array, t: Any) -> dict[str, Any]:
    """The value of every name. States and controls run along the first axis of `x` and `u`."""
    found = {**known, "t": t}
    found.update(zip((state.name for state in case.states), x, strict=False))
    found.update(zip((control.name for control in case.controls), u, strict=True))
    for name, expression in case.definitions.items():
        found[name] = evaluate(expression, found, ON_ARRAYS)
    return found


def _together(problem: Problem, course: Course, patients: Patients, chosen: Array, result: Array) -> Array:
    """Fill `result`, and return for which patients it holds."""
    case, schedule, known = problem.case, course.schedule, parameters(problem, patients, chosen)
    integrands = [case.running, *(case.constraints[i].left for i in problem.functions.integral)]
    rates = [*(state.rate for state in case.states), *integrands]
    y = np.vstack([patients.initial[chosen].T, np.zeros((len(integrands), len(chosen)))])
    slopes, scale = np.empty((len(_NODES), *y.shape)), course.scales.of_flow(problem)[:, None]

    def step(piece: int, start: float, length: float) -> tuple[Array, Array]:
        """From and over fractions of a piece: the result, and each patient's error over the tolerance."""
        fractions, h = start + length * _NODES, length * schedule.widths[piece]
        u, t = schedule.within(np.array(piece), fractions), schedule.breaks[piece] + schedule.widths[piece] * fractions
        point, flat = y, slopes.reshape(len(slopes), -1)
        for stage, rows in enumerate(slopes):
            if stage:
                point = y + (h * _STAGES[stage - 1] @ flat[:stage]).reshape(y.shape)
            names = scope(case, known, point, u[stage], t[stage])
            for row, rate in zip(rows, rates, strict=True):
                row[:] = evaluate(rate, names, ON_ARRAYS)
        error = np.abs(h * _ERROR @ flat).reshape(y.shape) / np.maximum(np.abs(point), scale)
        return point, np.nan_to_num(error.max(axis=0) / _TOGETHER, nan=np.inf)

    gap, settled = course.fractions[1], np.ones(len(chosen), dtype=bool)
    budget, allowance, wanted = course.times.size, min(len(chosen) // _BREAK_EVEN, _MOST_STEPS), gap
    for piece in range(len(schedule.widths)):
        result[:, piece, 0] = y
        for place, end in enumerate(course.fractions[1:], 1):
            left, budget = gap, budget + allowance
            while left > 0:
                if (budget := budget - 1) < 0 or not settled.any():
                    return np.zeros_like(settled)
                length = left / np.ceil(left / wanted - 1e-9)
                point, errors = step(piece, end - left, length)
                if wanted <= _SHORTEST * gap:
                    settled &= errors <= 1
                worst = errors.max(where=settled, initial=0)
                if worst <= 1:
                    y, left = point, left - length
                wanted = np.clip(length * np.clip(0.9 * worst**-0.2, 0.2, 5), _SHORTEST * gap, gap)
            result[:, piece, place] = y
    result[len(case.states)] *= problem.sign
    return settled
