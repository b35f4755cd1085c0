"""One schedule integrated for many patients at once, with a NumPy array for each state.

The adaptive integrator takes milliseconds a patient. Classical Runge-Kutta steps over whole arrays take a
twentieth of that. Halving the step shows each patient's error, and those for whom it stays too large, such as the
patients of a stiff model, go to the adaptive integrator after all.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.case import Case, Expression, evaluate
from ocp.problem import Array, Problem, integrate
from ocp.studies.cohort.patients import Patients
from ocp.studies.simulate import Course

ON_ARRAYS: Mapping[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")},
}

_AGREEMENT = 1e-6  # between two step sizes; on a smooth model the error of the finer is a fifteenth of it
_ADAPTIVE = 1e-9
_STEPS = (1, 2, 4, 8, 16)  # between two recorded times
_BREAK_EVEN = 40  # patients who take the adaptive integrator as long as the arrays take at one step


def flows(problem: Problem, course: Course, patients: Patients, chosen: Array, tick: Callable[[int], None]) -> Array:
    """What `integrate` gives, for the chosen patients: (component, piece, fraction, patient).

    `tick` is told how many of them are finished.
    """
    scale = course.scales.of_flow(problem)
    result = np.full((len(scale), *course.times.shape, len(chosen)), np.nan)
    settled, trying = np.zeros(len(chosen), dtype=bool), np.arange(len(chosen))
    for steps in _STEPS:
        if len(trying) < _BREAK_EVEN * max(steps, 3):
            break
        finer = _runge_kutta(problem, course, patients, chosen[trying], steps)
        agrees = np.ones(len(trying), dtype=bool)
        for new, old, size in zip(finer, result, scale, strict=True):
            agrees &= (np.abs(new - old[..., trying]) < _AGREEMENT * np.maximum(np.abs(new), size)).all(axis=(0, 1))
            old[..., trying] = new
        settled[trying[agrees]] = True
        trying = trying[~agrees & ((steps < 4) | np.isfinite(finer[:, -1, -1]).all(axis=0))]

    for done, place in enumerate(np.flatnonzero(~settled), settled.sum()):
        tick(done)
        known = parameters(problem, patients, chosen[place])
        p = np.append(list(known.values()), problem.p[len(known) :])
        own = replace(problem, p=p, initial=patients.initial[chosen[place]])
        result[..., place] = np.moveaxis(integrate(own, course.schedule, course.fractions, _ADAPTIVE, scale), -1, 0)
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


def _runge_kutta(problem: Problem, course: Course, patients: Patients, chosen: Array, steps: int) -> Array:
    case, schedule, known = problem.case, course.schedule, parameters(problem, patients, chosen)
    integrands: list[Expression] = [case.running, *(case.constraints[i].left for i in problem.functions.integral)]
    rates = [*(state.rate for state in case.states), *integrands]
    gaps = len(course.fractions) - 1
    halves = np.linspace(0, 1, 2 * gaps * steps + 1)
    times, controls = schedule.times(halves), schedule.sample(halves)

    def slope(y: Array, piece: int, half: int) -> Array:
        names, found = scope(case, known, y, controls[piece, half], times[piece, half]), np.empty_like(y)
        for row, rate in zip(found, rates, strict=True):
            row[:] = evaluate(rate, names, ON_ARRAYS)
        return found

    y = np.vstack([patients.initial[chosen].T, np.zeros((len(integrands), len(chosen)))])
    result = np.empty((len(y), *course.times.shape, len(chosen)))
    for piece, h in enumerate(schedule.widths / (gaps * steps)):
        result[:, piece, 0] = y
        for step in range(gaps * steps):
            k1 = slope(y, piece, 2 * step)
            k2 = slope(y + h / 2 * k1, piece, 2 * step + 1)
            k3 = slope(y + h / 2 * k2, piece, 2 * step + 1)
            k4 = slope(y + h * k3, piece, 2 * step + 2)
            y = y + h / 6 * (k1 + k4 + 2 * (k2 + k3))
            if (step + 1) % steps == 0:
                result[:, piece, (step + 1) // steps] = y
    result[len(case.states)] *= problem.sign
    return result
