"""Numbers, names and tables as people read them, on the terminal, in figures and in the report."""

import math
import re
from collections.abc import Iterable, Sequence

from ocp.case import Case, Control, State

# Control characters but the newline, direction overrides, and halves of surrogate pairs.
UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
COUNTED_UNITS = ("second", "minute", "hour", "day", "week", "month", "year", "cycle")  # "day 3", but not "h 3"


def printable(text: str) -> str:
    """`text` with what could drive a terminal, or spoil an SVG file, spelt out."""
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def number(value: float | None, digits: int = 7) -> str:
    """`digits` significant digits, but whole numbers below ten million in full."""
    if value is None or math.isnan(value):
        return "-"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def exactly(value: float | None) -> str:
    """Return the usual seven digits, or up to twelve if the value has just so many."""
    return number(value, 12 if value is not None and float(f"{value:.12g}") == value else 7)


def title(variable: State | Control) -> str:
    return one_line(variable.label) or variable.name


def exposure_word(case: Case, control: Control) -> str:
    """Return what its sum or its integral is called. Where there are doses, readers take exposure for the AUC."""
    return "Total dose" if control.adds or control.dosing or case.dosing or case.amounts else "Exposure"


def caption_of_name(case: Case, name: str) -> tuple[str, str]:
    """Return the label and the unit of a definition or an outcome. Any other name is its own label."""
    caption = case.captions.get(name)
    return (one_line(caption.label) or name, one_line(caption.unit)) if caption else (name, "")


def few(names: Iterable[str], most: int = 8) -> str:
    """Return the first of them, and how many more there are."""
    listed = list(map(one_line, names))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of text in columns. Importing Rich for its tables would slow every solve."""
    cells = [[one_line(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
