"""Files that appear whole or not at all, and hold the same bytes in every locale."""

import csv
import io
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Any


class FigureFormat(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def write_file(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Write beside `path`, then rename. An OSError names `path`, and leaves what was there before."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        if isinstance(data, bytes):
            partial.write_bytes(data)
        else:  # pieces, of a file too large to hold
            with partial.open("wb") as file:
                file.writelines(data)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_or_beside(path: Path, content: Callable[[], str | Iterable[bytes]]) -> tuple[str, ...]:
    """On Windows, a file that is open in a spreadsheet program cannot be replaced. A note then says where it went."""
    try:
        write_file(path, content())
    except PermissionError:
        if not path.is_file():
            raise
        write_file(other := path.with_stem(f"{path.stem}-new"), content())
        return (f"{path.name} is open in another program, so it is out of date. The whole of it is in {other.name}.",)
    return ()


def json_text(data: Any) -> str:
    """Strict JSON, in ASCII: NaN and the infinities become null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False) + "\n"


def _plain(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if hasattr(data, "tolist"):  # NumPy's arrays and scalars
        return _plain(data.tolist())
    return None if isinstance(data, float) and not math.isfinite(data) else data


def cell(value: Any) -> str:
    """One CSV cell: numbers at full precision, nothing for None or NaN, and text that stays text."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0
    if isinstance(value, str) and _like_formula(value):
        return "'" + value
    return "" if value is None else str(value)


def text_of(cell: str) -> str:
    """The text that `cell` was given."""
    return cell[1:] if cell.startswith("'") and _like_formula(cell[1:]) else cell


def _like_formula(text: str) -> bool:
    """Whether a spreadsheet would run it."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in rows)
    return text.getvalue().replace("\r\n", "\n")


def columns_text(columns: Mapping[str, Iterable[Any]]) -> str:
    lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    return csv_text(chain([columns.keys()], zip(*lists, strict=True)))


def rows_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """The first row's keys are the header."""
    first = next(rows := iter(rows))
    return csv_text(chain([first.keys(), first.values()], (row.values() for row in rows)))
