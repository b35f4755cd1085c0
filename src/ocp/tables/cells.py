"""Rows of cells from delimited text or a workbook, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from ocp.case import limits
from ocp.case.errors import InputError, quote

Cell = str | float  # a float only where a workbook stores a number
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))
_END = "\x00end"  # cannot occur in decoded text


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    merged: list[tuple[str, int]]  # each merged range, with its last row


class Size(NamedTuple):
    """The most that a table may hold."""

    bytes: int
    rows: int
    cells: int

    def exceeded(self, place: str) -> InputError:
        return InputError(
            f"the table is over the limit of {self.rows:,} rows, {limits.TABLE_COLUMNS:,} columns, "
            f"{self.cells:,} cells or {self.bytes / 1e6:g} MB.",
            place=place,
        )


TABLE = Size(limits.TABLE_BYTES, limits.TABLE_ROWS, limits.TABLE_CELLS)
RECORDS = Size(limits.RECORD_BYTES, limits.RECORD_ROWS, limits.RECORD_CELLS)  # as text. A workbook is a TABLE


def text_rows(text: str, delimiter: str, place: str, size: Size = TABLE) -> Iterator[Row]:
    """The rows that hold anything."""
    if text.count(delimiter) > size.cells or text.count("\n") > 10 * size.rows:
        raise size.exceeded(place)

    def lines() -> Iterator[str]:
        yield from (line[0] + "\n" for line in re.finditer("^.*$", text, re.MULTILINE))
        # csv's strict mode refuses padding after a quote. Without it, only this shows a quote left open.
        yield _END

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            runs_on = reader.line_num > line
            if runs_on and any("\n" in cell and (_END in cell or delimiter in cell) for cell in cells):
                break
            if any(tidy := list[Cell](map(_tidy, cells))):
                yield Row(line, tidy)
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        'a cell runs on too far. Close its `"` on the same line, or shorten it.',
        place=f"{place}, line {line}",
    )


@lru_cache(maxsize=50_000)  # so that the many equal cells of a long table are one object
def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def within_limits(rows: Iterable[Row], place: str, size: Size = TABLE) -> list[Row]:
    kept: list[Row] = []
    for row in rows:
        too_wide = len(row.cells) > limits.TABLE_COLUMNS and any(c != "" for c in row.cells[limits.TABLE_COLUMNS :])
        if len(kept) > size.rows or too_wide:
            raise size.exceeded(place)
        kept.append(row)
    return kept


def workbook_sheets(data: bytes, place: str) -> list[Sheet]:
    """The visible sheets that hold anything."""
    from openpyxl.reader.excel import ExcelReader

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise TABLE.exceeded(place)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            # The reader behind load_workbook, which also says where each sheet is in the archive.
            results, formulas = (
                ExcelReader(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            results.read()
            formulas.read()
            paths = {sheet.name: link.target for sheet, link in results.parser.find_sheets()}
            # A program that cannot calculate stores 0 for each formula, and asks whoever opens the file to do it.
            stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(results.parser.workbook_part_name)))
            sheets, budget = [], [limits.TABLE_CELLS]
            for sheet, source in zip(results.wb.worksheets, formulas.wb.worksheets, strict=True):
                if sheet.sheet_state == "visible":
                    # In read-only mode openpyxl does not report merged cells.
                    markup = archive.read(paths[sheet.title])
                    ranges = re.findall(rb'mergeCell ref="(\w+:[A-Z]+(\d+))"', markup)
                    has_formulas = re.search(rb"[<:]f[ >]", markup)
                    rows = _sheet_rows(sheet, source if has_formulas else None, stale, budget, place)
                    merged = [(cells.decode(), int(last)) for cells, last in ranges]
                    sheets.append(Sheet(sheet.title, within_limits(rows, place), merged))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever the damage leads to
        raise InputError("this is not a readable .xlsx workbook. Save it as .xlsx or CSV.", place=place) from error
    return [sheet for sheet in sheets if sheet.rows]


def _sheet_rows(sheet: Any, source: Any, stale: bool, budget: list[int], place: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a size that would cut rows off
    if source:
        source.reset_dimensions()
    written = source.iter_rows() if source else None
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        budget[0] -= max(len(cells), 1)
        if budget[0] < 0:
            raise TABLE.exceeded(place)
        for cell, formula in zip(cells, next(written) if written else (), strict=False):
            # A formula whose result is empty text has the type `str`.
            missing = (cell.value is None and cell.data_type != "str") or (stale and cell.value in (0, "0"))
            if formula.data_type == "f" and missing:
                raise InputError(
                    f"the formula in {quote(formula.coordinate)} has no stored result: it was never calculated. "
                    "Open the workbook in Excel and save it. In LibreOffice, recalculate first, with Ctrl+Shift+F9.",
                    place=f"{place}, line {line}",
                )
        row = [_cell(cell.value) for cell in cells]
        if any(cell != "" for cell in row):
            yield Row(line, row)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _tidy(str(value))
