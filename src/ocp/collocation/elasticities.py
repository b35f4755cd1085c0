"""d ln J / d ln p for every parameter, from the multipliers: no problem is solved again."""

import casadi as ca
import numpy as np

from ocp.case import Expression, evaluate, names
from ocp.collocation.extremal import Extremal
from ocp.problem import Problem
from ocp.problem.operations import ON_SYMBOLS


def elasticities(problem: Problem, extremal: Extremal) -> dict[str, float]:
    """A parameter acts directly, and through every initial value, bound, time and parameter written with it."""
    case = problem.case
    if extremal.cost == 0:
        return {}
    values = problem.parameters
    slopes = extremal.slopes["parameters"][: len(values)].copy()
    position = {name: i for i, name in enumerate(case.parameters)}

    def pass_on(expression: Expression, slope: float) -> None:
        if (used := sorted(names(expression))) and slope != 0:
            symbols, places = ca.SX.sym("p", len(used)), [position[name] for name in used]
            value = evaluate(expression, dict(zip(used, ca.vertsplit(symbols), strict=True)), ON_SYMBOLS)
            gradient = ca.Function("gradient", [symbols], [ca.gradient(value, symbols)])
            slopes[places] += slope * gradient(values[places]).full().ravel()

    written = {
        "initial": [state.initial for state in case.states],
        "state_min": [state.min for state in case.states],
        "state_max": [state.max for state in case.states],
        "control_min": [control.min for control in case.controls],
        "control_max": [control.max for control in case.controls],
        "horizon": list(case.horizon),
        "times": [constraint.time for constraint in case.constraints if constraint.time is not None],
    }
    for field, expressions in written.items():
        for expression, slope in zip(expressions, extremal.slopes[field], strict=True):
            pass_on(expression, slope)
    for name in reversed(list(case.parameters)):
        pass_on(case.parameters[name], slopes[position[name]])

    # The cost is not differentiable in a dosing period: the number of periods is whole.
    undefined = names(case.dosing.every) if case.dosing and case.dosing.every else frozenset()
    relative = np.where(values == 0, 0.0, values * slopes / extremal.cost)
    return {
        name: float(value)
        for name, value in zip(case.parameters, relative, strict=True)
        if np.isfinite(value) and name not in undefined
    }
