"""A table that the user gives: a file, or from Python a mapping of columns."""

from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from ocp.case import InputError
from ocp.case.errors import quote, suggest
from ocp.case.tables import Table, read_table

Source = str | Path | Mapping[str, Any]


def given_table(source: Source, known: Collection[str], what: str) -> Table:
    """Messages call a mapping `what`, and count its rows as lines from 1."""
    if isinstance(source, str | Path):
        return read_table(source, known)
    try:
        columns = {name: [_cell(value) for value in column] for name, column in source.items()}
        rows = tuple(zip(*columns.values(), strict=True))
    except (AttributeError, TypeError, ValueError):
        rows = ()
    if not rows:
        raise InputError("expected a file, or a mapping from names to columns of one length.", place=what)
    for name in columns:
        if name not in known:
            raise InputError(f"unknown column {quote(name)}. {suggest(str(name), known)}", place=what)
    return Table(what, tuple(columns), tuple(range(1, len(rows) + 1)), rows, "")


def refusal(table: Table, row: int, cause: str) -> InputError:
    return InputError(cause, place=f"{table.place}, line {table.lines[row]}")


def _cell(value: Any) -> str | float:
    return float(value) if isinstance(value, Real) else "" if value is None else str(value).strip()
