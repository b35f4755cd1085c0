"""Naming the term of a model that has no value."""

import numpy as np

from ocp.case import Call, Expression, Name, evaluate, names, show
from ocp.problem import Array, Problem
from ocp.problem.operations import ON_ARRAYS


def undefined_term(problem: Problem, x: Array, u: Array, t: float, at_end: bool = False) -> str | None:
    """The first equation with no finite value at this point, its offending term, and the values in that."""
    case = problem.case
    symbols = [
        *(state.name for state in case.states),
        *(control.name for control in case.controls),
        *case.parameters,
    ]
    values = dict(zip(symbols, np.concatenate([x, u, problem.p]), strict=False)) | {"t": np.float64(t)}
    for name, expression in case.definitions.items():
        values[name] = evaluate(expression, values, ON_ARRAYS)

    def finite(expression: Expression) -> bool:
        return bool(np.isfinite(evaluate(expression, values, ON_ARRAYS)))

    equations = [(f"the rate of {state.name}", state.rate) for state in case.states]
    equations += [("the running cost", case.running), *[("the terminal cost", case.terminal)] * at_end]
    equations += [
        (f"the constraint {constraint.text}", side)
        for constraint in case.constraints
        if at_end or constraint.kind in ("path", "integral")
        for side in (constraint.left, constraint.right)
    ]
    for place, term in equations:
        if finite(term):
            continue
        while True:  # down to the innermost term whose parts are still finite
            parts = term.arguments if isinstance(term, Call) else ()
            if isinstance(term, Name) and term.name in case.definitions:
                parts = (case.definitions[term.name],)
            if (inner := next((part for part in parts if not finite(part)), None)) is None:
                break
            term = inner
        where = ", ".join(f"{name} = {values[name]:.6g}" for name in sorted(names(term) - {"t"}))
        value = evaluate(term, values, ON_ARRAYS)
        return f"In {place}, {show(term)} is {value} at t = {t:.4g}" + (f", where {where}." if where else ".")
    return None


def undefined_along(problem: Problem, x: Array, u: Array, t: Array) -> str | None:
    """The same along a simulated trajectory, given by rows, and just beyond where it stopped moving."""
    count = len(problem.initial)
    rates = problem.functions.evaluate(x, u, t[:, None], problem.p)[0][:, :count]
    # The integrator stops short of an undefined point, so look a few steps of Euler's method ahead.
    for steps in (0, 1, 3):
        ahead = np.where(np.isfinite(rates), x + steps * np.gradient(t)[:, None] * rates, x)
        flow, _, left, right = problem.functions.evaluate(ahead, u, t[:, None], problem.p)
        along = np.hstack([flow, (left - right)[:, problem.functions.path]])
        if (broken := np.flatnonzero(~np.isfinite(along).all(axis=1))).size:
            return undefined_term(problem, ahead[broken[0]], u[broken[0]], t[broken[0]])
    return undefined_term(problem, x[-1], u[-1], t[-1], at_end=True)
