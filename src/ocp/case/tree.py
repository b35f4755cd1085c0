"""Expressions as trees, and the one walk that gives them a value."""

from collections.abc import Callable, Mapping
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

    Two arguments: `+ - * / ^ min max`. One: `neg exp log log10 sqrt sin cos tan tanh atan abs`.
    """

    function: str
    arguments: tuple["Expression", ...]


Expression = Number | Name | Call


def evaluate(expression: Expression, values: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    """The expression's value, in whatever arithmetic `values` and `functions` use."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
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
