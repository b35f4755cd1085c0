"""A table that the user gives: a file, or from Python a mapping of columns."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from ocp.case import InputError
from ocp.case.errors import quote, suggest
from ocp.tables.reading import Table, headings_in, read_table

Source = str | Path | Mapping[str, Any]


def given_headings(source: Source, known: Collection[str]) -> set[str]:
    """Those of the `known`, which are in lower case, that it has in any letter case."""
    if isinstance(source, str | Path):
        return headings_in(source, known)
    return {str(name).lower() for name in (source.keys() if hasattr(source, "keys") else ())} & set(known)


def given_table(source: Source, known: Collection[str], what: str, records: bool = False) -> Table:
    """Messages call a mapping `what`, and count its rows as lines from 1. `records` may have any column besides."""
    if isinstance(source, str | Path):
        table = read_table(source, known, records)
        _check_letter_case(source, table, known)
        return table

    def heading(name: str) -> str:
        if not records or name in known:
            return name
        return next((each for each in known if each.casefold() == str(name).casefold()), str(name))

    try:
        columns = {heading(name): [_cell(value) for value in column] for name, column in source.items()}
        rows = tuple(zip(*columns.values(), strict=True))
    except (AttributeError, TypeError, ValueError):
        rows = ()
    if not rows:
        raise InputError("expected a file, or a mapping from names to columns of one length.", place=what)
    for name in columns:
        if name not in known and not records:
            raise InputError(f"unknown column {quote(name)}. {suggest(str(name), known)}", place=what)
    return Table(what, tuple(columns), tuple(range(1, len(rows) + 1)), rows, "", (), tuple(map(str, source.keys())))


def refusal(table: Table, row: int, cause: str) -> InputError:
    return InputError(cause, place=f"{table.place}, line {table.lines[row]}")


def _check_letter_case(path: str | Path, table: Table, known: Collection[str]) -> None:
    """Under `PATIENT,B,ALPHA`, the column `B` may well be `b`, although there is a `B` too."""
    twins = [(name, twin) for name in table.columns for twin in known if twin != name and twin.lower() == name.lower()]
    written: tuple[str, ...] = ()
    with suppress(InputError):
        written = read_table(path).columns if twins else ()
    for recase in (str.upper, str.capitalize, str.lower):
        if any(name not in written and recase(name) in written for name in table.columns):
            for name, twin in twins:
                if recase(twin) == name:
                    cause = f"the header's letter case was changed, so {quote(name)} could be {quote(twin)}."
                    raise InputError(f"{cause} Write every heading in its exact case.", place=table.place)


def _cell(value: Any) -> str | float:
    if isinstance(value, Real):
        return "" if math.isnan(value) else float(value)  # as pandas holds an empty cell
    return "" if value is None else str(value).strip()
