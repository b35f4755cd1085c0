"""Options that several commands share, declared once as the fields of a dataclass.

Typer reads options only from a function's own parameters, so it is given a function that has the fields as those.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each parameter whose type is a dataclass replaced by that class's fields."""

    @wraps(command)
    def expanded(**values: Any) -> None:
        _call(command, values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in _flattened(command)]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _flattened(function: Any) -> Iterator[inspect.Parameter]:
    for each in inspect.signature(function).parameters.values():
        yield from _flattened(each.annotation) if is_dataclass(each.annotation) else [each]


def _call(function: Any, values: Mapping[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[name]
        for name, each in inspect.signature(function).parameters.items()
    }
    return function(**arguments)
