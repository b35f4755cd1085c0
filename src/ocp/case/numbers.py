"""The value of one expression of parameters, and the message if it has none."""

import math
from collections.abc import Mapping

from ocp.case.arithmetic import ARITHMETIC
from ocp.case.errors import InputError, Key, quote
from ocp.case.printer import show
from ocp.case.tree import Expression, Number, evaluate, names


def number_of(expression: Expression, known: Mapping[str, float]) -> float:
    """Return its value, or NaN if it has none."""
    if isinstance(expression, Number):
        return expression.value
    try:
        return evaluate(expression, known, ARITHMETIC)
    except (ArithmeticError, ValueError):
        return math.nan


def finite(known: Mapping[str, float], expression: Expression, key: Key) -> float:
    if not math.isfinite(value := number_of(expression, known)):
        raise not_finite(expression, known, key)
    return value


def not_finite(expression: Expression, known: Mapping[str, float], key: Key) -> InputError:
    where = ", ".join(f"{name} = {known[name]:.12g}" for name in sorted(names(expression))[:10])
    return InputError(f"{quote(show(expression))} is not a finite number{where and f' at {where}'}.", key)
