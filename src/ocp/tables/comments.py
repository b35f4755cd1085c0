"""The comments of a file of records: rows that start with `#` or `@`, or with `C` in a first column of that name."""

import re
from collections.abc import Sequence

from ocp.case.errors import InputError, quote
from ocp.tables.cells import Cell, Row

MARKS = ("#", "@")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z]+(/0)?!)")  # a cell that went wrong, in a row that was meant
_LINES_NAMED = 5


def without_quotes(text: str) -> str:
    """Return the text with no quotation mark in a comment, where one might be left open."""
    return re.sub(r'(?m)^[ \t]*[#@].*".*$', lambda line: line[0].replace('"', ""), text) if '"' in text else text


def is_marked(row: Row) -> bool:
    return str(row.cells[0]).startswith(MARKS)


def unmarked(header: Row, delimiter: str) -> Row:
    """Return a header such as `#ID,TIME` or `# ID TIME` without its mark."""
    first, *rest = header.cells
    if not is_marked(header):
        return header
    name = str(first).lstrip("#@ ")
    return Row(header.line, rest if delimiter == " " and not name else [name or first, *rest])


def without_comments(rows: Sequence[Row], first_heading: Cell, place: str) -> tuple[list[Row], list[str]]:
    """Return the rows below a header that are no comments, and a note on any others."""
    marks = (*MARKS, "C", "c") if first_heading in ("C", "c") else MARKS
    marked = [row for row in rows if str(row.cells[0]).startswith(marks)]
    for row in marked:
        if row.cells[1:] and _SPREADSHEET_ERROR.fullmatch(str(row.cells[0])):
            cause = f"{quote(row.cells[0])} is a spreadsheet's error. Mend the cell, or remove the row."
            raise InputError(cause, place=f"{place}, line {row.line}")
    lines = [row.line for row in marked]
    if not lines:
        return list(rows), []
    named = ", ".join(map(str, lines[:_LINES_NAMED]))
    more = f" and {len(lines) - _LINES_NAMED:,} more" if len(lines) > _LINES_NAMED else ""
    skipped, which = set(lines), f"lines {named}{more} are comments" if lines[1:] else f"line {named} is a comment"
    return [row for row in rows if row.line not in skipped], [f"{place}: {which}, and skipped."]
