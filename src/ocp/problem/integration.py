"""Adaptive, stiff-capable integration of a schedule. It shares no formula with the transcriptions."""

from functools import lru_cache
from math import comb

import casadi as ca
import numpy as np

from ocp.problem.batch import Array, call
from ocp.problem.functions import Functions
from ocp.problem.piecewise import Schedule
from ocp.problem.problem import Problem

_EXPLICIT_STEPS = 300  # to an interval of the schedule


def integrate(
    problem: Problem,
    schedule: Schedule,
    fractions: Array,
    tolerance: float,
    scale: Array,
    max_steps: int = 20_000,
    stiff: bool = False,
) -> Array:
    """States, running cost and constraint integrals of the exact model under `schedule`.

    The result is shaped (interval, fraction, component); `fractions` must rise from 0 to 1. `scale` gives
    each component the size below which its error is absolute. From where the integration fails, it is NaN.
    `stiff` saves finding that out.
    """
    count = len(schedule.coefficients)
    start = np.append(problem.initial, np.zeros(len(scale) - len(problem.initial)))
    pieces = np.column_stack(
        [np.arange(count), schedule.breaks[:-1], schedule.widths, schedule.coefficients.reshape(count, -1)]
    )
    # The explicit method needs no Jacobian, which is wrong on a kink and infinite for sqrt(x) at 0. If it
    # needs many steps, the model is stiff, and the Rosenbrock method takes over.
    for method, steps in (("erk", _EXPLICIT_STEPS // (len(fractions) - 1)), ("rosenbrock", max_steps))[stiff:]:
        grid = (count, schedule.degree, tuple(fractions[1:]))
        integrator = _integrator(problem.functions, method, *grid, tolerance, min(max(steps, 20), max_steps))
        inner = call(integrator, start / scale, np.empty(0), np.append(problem.p, scale), pieces)[0]
        if np.isfinite(inner).all():
            break
    inner = inner.reshape(count, len(fractions) - 1, -1) * scale
    return np.concatenate([np.vstack([start, inner[:-1, -1]])[:, None], inner], axis=1)


@lru_cache(maxsize=16)
def _integrator(
    functions: Functions,
    method: str,
    count: int,
    degree: int,
    fractions: tuple[float, ...],
    tolerance: float,
    max_steps: int,
) -> ca.Function:
    # Interval k runs over [k, k + 1] on the integrator's clock, so no step crosses a break of the schedule.
    options = {
        "reltol": tolerance,
        "abstol": tolerance,
        "control_group_size": [len(fractions)] * count,
        "max_num_steps": max_steps,
        "show_eval_warnings": False,
    }
    grid = (np.arange(count)[:, None] + fractions).ravel().tolist()
    return ca.integrator("replay", method, _equations(functions, degree), 0, grid, options)


@lru_cache(maxsize=16)
def _equations(functions: Functions, degree: int) -> dict[str, ca.SX]:
    flow = ca.Function("flow", functions.inputs, [functions.flow(functions.exact)])
    scaled, scale = ca.SX.sym("y", flow.size1_out(0)), ca.SX.sym("scale", flow.size1_out(0))
    clock, index, start, width = (ca.SX.sym(name) for name in ("clock", "index", "start", "width"))
    coefficients = ca.SX.sym("c", functions.u.numel(), degree + 1)
    s = ca.fmin(ca.fmax(clock - index, 0), 1)  # rounding must not carry a control past its bound
    u = sum(comb(degree, k) * s**k * (1 - s) ** (degree - k) * coefficients[:, k] for k in range(degree + 1))
    x = (scaled * scale)[: functions.x.numel()]
    return {
        "x": scaled,
        "t": clock,
        "p": ca.vertcat(functions.p, scale),
        "u": ca.vertcat(index, start, width, ca.vec(coefficients)),
        "ode": ca.cse(ca.densify(width * flow(x, u, start + width * s, functions.p) / scale)),
    }
