"""The expression language's operations, on CasADi symbols and on NumPy arrays. In both, 1/0 is inf.

A NaN in any argument gives NaN, so that every mode of simulation fails where another does.
"""

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

_SAME_NAME = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")

ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in _SAME_NAME},
}


def _lifted(function: Callable[..., ca.SX]) -> Callable[..., ca.SX]:
    """Plain numbers become symbols first, or Python would raise on 1/0."""
    return lambda first, *rest: function(ca.SX(first) if isinstance(first, float) else first, *rest)


def _larger(a: ca.SX, b: ca.SX) -> ca.SX:
    """CasADi's own `fmax` would drop a NaN."""
    return ca.if_else(a >= b, a, ca.if_else(a < b, b, np.nan))


ON_SYMBOLS = {
    name: _lifted(function)
    for name, function in {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": operator.pow,
        "neg": operator.neg,
        "abs": ca.fabs,
        "min": lambda a, b: -_larger(-a, -b),
        "max": _larger,
        "atan": ca.atan,
        **{name: getattr(ca, name) for name in _SAME_NAME},
    }.items()
}
