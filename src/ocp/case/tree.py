"""Expressions as trees, and the one walk that gives them a value."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    """A state, control, parameter, definition, or the time `t`."""

    name: str


@dataclass(frozen=True)
class Call:
    """An operation on its arguments.

    It is one of `ARITHMETIC`, in which a condition is 1 or 0; one of `OVER_HORIZON`; or `delay` of a name, by a length.
    """

    function: str
    arguments: tuple["Expression", ...]


Expression = Number | Name | Call

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")
OVER_HORIZON = ("initial", "integral", "peak", "nadir", "total", "at")


def evaluate(expression: Expression, values: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    """The expression's value, in whatever arithmetic `values` and `functions` use."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
    if expression.function == "if":
        condition = evaluate(expression.arguments[0], values, functions)
        if isinstance(condition, float) and condition in (0, 1):  # the other branch need have no value
            return evaluate(expression.arguments[2 - int(condition)], values, functions)
        return functions["if"](condition, *(evaluate(a, values, functions) for a in expression.arguments[1:]))
    return functions[expression.function](*(evaluate(a, values, functions) for a in expression.arguments))


def names(expression: Expression) -> frozenset[str]:
    """The names that the expression itself holds, without looking into definitions."""
    found, pending = set(), [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, Name):
            found.add(node.name)
        elif isinstance(node, Call):
            pending += node.arguments
    return frozenset(found)


def calls(*expressions: Expression) -> Iterator[Call]:
    """Every operation in them, without looking into definitions."""
    pending = list(expressions)
    while pending:
        if isinstance(node := pending.pop(), Call):
            yield node
            pending += node.arguments


def substituted(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """Return it with each of these names written out."""
    if isinstance(expression, Call):
        return Call(expression.function, tuple(substituted(each, meanings) for each in expression.arguments))
    return meanings.get(expression.name, expression) if isinstance(expression, Name) else expression
