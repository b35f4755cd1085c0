"""The one reader for tables: CSV, TSV and .xlsx, as spreadsheets save them and people type them."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path

from ocp.case import limits
from ocp.case.errors import InputError, quote, suggest
from ocp.case.files import decode, read_bytes
from ocp.case.spelling import MINUS_SIGNS, canonical, plain_number
from ocp.tables import comments
from ocp.tables.cells import RECORDS, TABLE, Cell, Row, text_rows, within_limits, workbook_sheets

_TITLE_ROWS = 100  # how far down the header may be
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "stdev", "std", "cv", "cv%")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PLAIN = MINUS_SIGNS | {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+eE"}  # from their full-width forms
_NO_VALUE = re.compile(r"n/?a|nan|null|none|[-+]?inf.*|#.*|\?+|\.|tbd|missing|pending|unknown", re.IGNORECASE)
_QUANTITY = re.compile(r"(?!\d+(st|nd|rd|th)\b)[-+<>~≈]?\s*[.,]?\d")  # such as `5 mg`, but not `1st cycle`
_REMARK = re.compile(r"(note|remark|comment|memo|description|annotation)s?")  # a heading
_NO_NAME = re.compile(r"\W*(id|name|text|label|no)?\W*", re.IGNORECASE)  # what a row of units has for a patient
_UNIT_WITH_DIGITS = re.compile(r"1\s*/|10(\^|[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])")
# One mark before exactly three digits may be a decimal mark or a thousands separator.
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([.,'’ \xa0\u2009\u202f])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]+)?")


@dataclass(frozen=True)
class Table:
    place: str  # the file, for messages
    columns: tuple[str, ...]  # spelt as in `known`
    lines: tuple[int, ...]  # of each row in the file
    rows: tuple[tuple[Cell, ...], ...]
    delimiter: str
    notes: tuple[str, ...] = ()  # of what was skipped
    written: tuple[str, ...] = ()  # the columns as the header spells them

    def text(self, column: str) -> list[str]:
        """A column's cells without their padding."""
        return [_text(cell) for cell in self._cells(column)]

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """A column's finite numbers. An empty cell is `blank`, or an error if that is None."""
        cells, numbers = self._cells(column), {}
        for cell in dict.fromkeys(cells):
            try:
                numbers[cell] = blank if cell == "" and blank is not None else self._number(cell)
            except InputError as error:
                place = f"{self.place}, line {self.lines[cells.index(cell)]}, column {quote(column)}"
                raise InputError(error.cause, place=place) from None
        return [numbers[cell] for cell in cells]

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(self, lines=tuple(self.lines[k] for k in rows), rows=tuple(self.rows[k] for k in rows))

    def blanking(self, marks: Collection[str]) -> "Table":
        """With every cell that is one of these marks empty."""
        empty: dict[Cell, Cell] = dict.fromkeys(marks, "")
        return replace(self, rows=tuple(tuple(map(empty.get, row, row)) for row in self.rows))

    def _cells(self, column: str) -> list[Cell]:
        if column not in self.columns:
            found = ", ".join(map(quote, self.columns[:30]))
            raise InputError(f"the column {quote(column)} is missing. The header has {found}.", place=self.place)
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def _number(self, cell: Cell) -> float:
        if cell == "":
            raise InputError("the cell is empty. Give a number.")
        if isinstance(cell, str) and (doubt := _AMBIGUOUS.fullmatch(cell.translate(_PLAIN))):
            mark = doubt[1]
            usual = {"."} if self.delimiter != ";" else set()
            if (self._decimal_marks or usual) != {mark}:
                raise InputError(
                    f"{quote(cell)} is ambiguous: `{mark}` may mark decimals or thousands. "
                    f"Write {cell.replace(mark, '')} or {cell}0."
                )
        number = _reading(cell)[0] if isinstance(cell, str) else cell
        if number is None or not math.isfinite(number):
            raise InputError(f"{quote(cell)} is not a finite number. Write a plain number, without a unit.")
        return number

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the table's unambiguous numbers use."""
        cells = {cell.translate(_PLAIN) for cell in set(chain.from_iterable(self.rows)) if isinstance(cell, str)}
        return {_reading(cell)[1] for cell in cells if not _AMBIGUOUS.fullmatch(cell)} - {""}


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _reading(cell: str) -> tuple[float | None, str]:
    """A cell's number, if it is one, and the decimal mark that it shows or implies."""
    cell = cell.translate(_PLAIN)
    if (number := plain_number(cell.replace(",", "."))) is not None:
        return number, "," if "," in cell else "." if "." in cell else ""
    if grouped := _GROUPED.fullmatch(cell):
        whole, separator, fraction = grouped[1], grouped[2], grouped[3] or ""
        number = float(f"{whole.replace(separator, '')}.{fraction[1:]}")
        return number, fraction[:1] or {",": ".", ".": ","}.get(separator, "")
    return None, ""


def read_table(path: str | Path, known: Collection[str] = (), records: bool = False) -> Table:
    """Return the table in a file. Any `known` headings find the header, and a column besides is refused.

    A file of `records` may have any columns, and comments, and may be far longer.
    """
    headings = _Headings(known, records)
    rows, delimiter = _rows(path, headings)
    return _table(rows, headings, str(path), delimiter)


def headings_in(path: str | Path, known: Collection[str]) -> set[str]:
    """Those of the `known` that its header has, whatever is wrong with the rest."""
    headings = _Headings(known, records=True)
    rows = _rows(path, headings)[0]
    return {name for cell in (rows[headings.find(rows)].cells if rows else ()) for name in headings.matches(cell)}


def _rows(path: str | Path, headings: "_Headings") -> tuple[list[Row], str]:
    """With their delimiter, if they have one."""
    size = RECORDS if headings.records else TABLE
    place, data = str(path), read_bytes(Path(path), size.bytes)
    if data.startswith(_OLD_EXCEL):
        raise InputError("this is an old or locked Excel file. Save it as .xlsx or CSV.", place=place)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, headings, place), ""
    text = comments.without_quotes(decode(data, place)) if headings.records else decode(data, place)
    delimiters = [";", "\t", ",", "|"]  # the first suits a single column, whose commas can only be decimal
    if headings.records and not re.search(r"(?m)^(?![ \t]*[#@]).*[;\t]", text):
        delimiters.append(" ")  # as NONMEM's files may be
    if stated := re.match(r'"?sep=(.)"?[;,\t ]*$', text, re.IGNORECASE | re.MULTILINE):
        if stated[1] not in (*delimiters, " ", ":"):
            raise InputError(f"{quote(stated[1])} cannot separate columns. Use `,` or `;`.", place=place)
        delimiters, text = [stated[1]], text[stated.end() :]
    delimiter = max(delimiters, key=lambda delimiter: _fit(text, delimiter, headings))
    rows = within_limits(text_rows(text, delimiter, place, size), place, size)
    return rows, delimiter if delimiter in text else ""


def _fit(text: str, delimiter: str, headings: "_Headings") -> tuple[int, int]:
    """How well a delimiter suits the text: the known columns in the header, then all its columns."""
    rows: list[Row] = []
    # The rows before a fault are enough to judge by, and the full reading reports it.
    with suppress(InputError):
        rows.extend(islice(text_rows(text[:500_000], delimiter, ""), _TITLE_ROWS))
    if not rows:
        return 0, 0
    header = rows[headings.find(rows)]
    return headings.count(header), len(header.cells)


def _from_workbook(data: bytes, headings: "_Headings", place: str) -> list[Row]:
    sheets = workbook_sheets(data, place)
    fitting = [sheet for sheet in sheets if headings.count(sheet.rows[headings.find(sheet.rows)])] or sheets
    if len(fitting) > 1:
        titles = ", ".join(quote(sheet.name) for sheet in fitting[:10])
        raise InputError(f"the sheets {titles} could each be the table. Keep one, or save it as CSV.", place=place)
    if not fitting:
        return []
    _, rows, merged = fitting[0]
    for cells, last_line in merged:
        if rows[headings.find(rows)].line < last_line <= rows[-1].line:
            raise InputError(f"the cells {cells} are merged. Unmerge them, and fill in each.", place=place)
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > limits.TABLE_CELLS:
        raise InputError(f"the table is over the limit of {limits.TABLE_CELLS:,} cells.", place=place)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


class _Headings:
    """The column names that a caller knows."""

    def __init__(self, known: Collection[str], records: bool) -> None:
        self.known, self.records = list(known), records
        self.folded: dict[str, list[str]] = {}
        for name in dict.fromkeys(known):
            self.folded.setdefault(canonical(name).casefold(), []).append(name)

    def matches(self, cell: Cell) -> list[str]:
        name = canonical(_text(cell).lstrip("#@ ") if self.records else _text(cell))
        alike = self.folded.get(name.casefold(), [])
        return [known for known in alike if canonical(known) == name] or alike

    def count(self, row: Row) -> int:
        return sum(bool(self.matches(cell)) for cell in row.cells[: limits.TABLE_COLUMNS])

    def find(self, rows: Sequence[Row]) -> int:
        """The index of the header: the row with most known names, or else the last before the numbers."""
        top = rows[:_TITLE_ROWS]
        counts = [self.count(row) for row in top]
        if max(counts):  # a comment may well repeat the header
            return max(range(len(top)), key=lambda k: (counts[k], not comments.is_marked(top[k])))
        numeric = [_mostly_numbers(row) for row in top]
        return next((index for index, pair in enumerate(pairwise(numeric)) if pair == (False, True)), 0)

    def name(self, cell: Cell) -> str:
        matches = self.matches(cell)
        if len(matches) > 1:
            options = " or ".join(map(quote, matches))
            raise InputError(f"the column {quote(cell)} could be {options}. Write it in the exact letter case.")
        if self.known and not (matches or self.records):
            raise InputError(f"unknown column {quote(_text(cell))}. {suggest(_text(cell), self.known)}")
        return matches[0] if matches else _text(cell)


def _mostly_numbers(row: Row, share: float = 0.5) -> bool:
    cells = [_text(cell) for cell in row.cells[: limits.TABLE_COLUMNS] if cell != ""]
    return sum(_reading(cell)[0] is not None for cell in cells) >= share * len(cells)


def _holds_units(row: Row, header: Row, headings: _Headings) -> bool:
    for heading, cell in zip(header.cells, row.cells, strict=False):
        if "patient" in headings.matches(heading) and not _NO_NAME.fullmatch(_text(cell)):
            return False  # a patient whose values are missing
    cells = [_text(cell) for cell in row.cells if cell != ""]
    return not any(
        _NO_VALUE.fullmatch(cell) or (_QUANTITY.match(cell) and not _UNIT_WITH_DIGITS.match(cell)) for cell in cells
    )


def _remarks(header: Row, body: Sequence[Row], headings: _Headings) -> list[int]:
    """The columns that hold only text, under a heading that is like none of the known."""
    if headings.records or not headings.count(header):
        return []
    found = []
    for k in range(min(max(len(row.cells) for row in (header, *body)), limits.TABLE_COLUMNS)):
        heading = _text(header.cells[k]) if k < len(header.cells) else ""
        word = re.split(r"\s*[(\[]", canonical(heading).casefold())[0][:100]  # without a unit in brackets
        if heading and (
            headings.matches(heading) or _QUANTITY.match(heading) or get_close_matches(word, headings.folded, 1, 0.75)
        ):
            continue
        cells = [_text(row.cells[k]) for row in body if k < len(row.cells) and row.cells[k] != ""]
        quantities = cells and all(map(_QUANTITY.match, cells)) and not _REMARK.fullmatch(word)
        numeric = quantities or any(_reading(cell)[0] is not None for cell in cells)
        found += [k] * bool((heading or cells) and not numeric)
    return found


def _table(rows: list[Row], headings: _Headings, place: str, delimiter: str) -> Table:
    def refuse(row: Row, cause: str) -> InputError:
        return InputError(cause, place=f"{place}, line {row.line}")

    if not rows:
        raise InputError("the file is empty. Give a header and at least one row.", place=place)
    start = headings.find(rows)
    header, body = rows[start], rows[start + 1 :]
    if _mostly_numbers(header, share=1):
        raise refuse(header, "the header is missing. Put the columns' names above the numbers.")
    notes: list[str] = []
    if headings.records:
        header = comments.unmarked(header, delimiter)
        body, notes = comments.without_comments(body, header.cells[0], place)
    if len(body) > 1 and _holds_units(body[0], header, headings):
        notes.append(
            f"{place}, line {body[0].line}: this is taken as a row of units, and skipped. Nothing is converted."
        )
        body = body[1:]
    remarks = _remarks(header, body, headings)
    if named := [
        quote(_text(header.cells[k])) if header.cells[k : k + 1] not in ([], [""]) else str(k + 1) for k in remarks
    ]:
        notes.append(f"{place}: these columns hold only text, and are skipped: {', '.join(named[:10])}.")
    columns: dict[str, int] = {}
    for index, cell in enumerate(header.cells):
        try:
            if cell != "" and index not in remarks and columns.setdefault(name := headings.name(cell), index) != index:
                raise InputError(f"the column {quote(name)} appears twice. Keep one.")
        except InputError as error:
            raise refuse(header, error.cause) from None
    indices = set(columns.values())
    for row in (row for row in rows[:start] if not (headings.records and comments.is_marked(row))):
        filled = {index for index, cell in enumerate(row.cells) if cell != "" and index not in remarks}
        if filled == indices and _mostly_numbers(row, share=1 if len(filled) < 3 else 0.6):
            raise refuse(row, f"this looks like data, but the header is on line {header.line}. Move it below.")
    if not body:
        raise refuse(header, "there are no rows below the header.")
    if remarks:
        body = [row for row in body if any(row.cells[k : k + 1] not in ([], [""]) for k in indices)] or body
    label = next(_text(cell) for cell in body[-1].cells if cell != "")
    if len(body) > 1 and label.lower().rstrip(":") in _SUMMARIES:
        raise refuse(body[-1], f"{quote(label)} looks like a summary of the rows above. Remove or rename it.")
    width = max(indices) + 1
    is_plain = len(indices) == width
    for row in (row for row in body if not (is_plain and len(row.cells) == width)):
        if len(row.cells) < width:
            raise refuse(row, f"this row has only {len(row.cells)} of the {width} columns. Fill it in.")
        for index, cell in enumerate(row.cells):
            if cell != "" and index not in indices and index not in remarks:
                comma = " A decimal comma needs `;` between the columns." * (delimiter == "," and index >= width)
                cause = f"{quote(_text(cell))} is in column {index + 1}, which has no name in the header."
                raise refuse(row, f"{cause} Name the column or remove the value.{comma}")
    cells = tuple(tuple(map(row.cells.__getitem__, columns.values())) for row in body)
    written = tuple(_text(header.cells[index]) for index in columns.values())
    return Table(place, tuple(columns), tuple(row.line for row in body), cells, delimiter, tuple(notes), written)
