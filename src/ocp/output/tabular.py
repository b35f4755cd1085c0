"""A table for people to read: on the terminal, in the report, and as files to paste into a paper."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ocp.output.files import write_file
from ocp.words.text import aligned, number, one_line


@dataclass(frozen=True)
class Tabular:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    name: str = ""  # the stem of its Markdown and LaTeX files; without one it has none
    data: str = ""  # if given, the content of a CSV file of that stem


def signed(value: float | None) -> str:
    """A change in per cent."""
    if value is None:
        return "-"
    return f"{round(value, 2) + 0.0:+.2f}" if abs(value) < 1e6 else number(value, 3)


def evenly_spaced(size: int, most: int) -> list[int]:
    """Up to `most` of the indices below `size`, evenly apart, with both ends."""
    return sorted({round(step * (size - 1) / (most - 1)) for step in range(most)})


def terminal_text(table: Tabular, most: int) -> str:
    hidden = len(table.rows) - most
    more = f"\n  and {hidden:,} more rows" if hidden > 0 else ""
    return f"{one_line(table.caption)}\n\n{aligned([table.header, *table.rows[:most]], '  ')}{more}"


def write_tabular(folder: Path, table: Tabular) -> None:
    if table.name:
        write_file(folder / f"{table.name}.md", markdown(table))
        write_file(folder / f"{table.name}.tex", latex(table))
    if table.data:
        write_file(folder / f"{table.name}.csv", table.data)


def markdown(table: Tabular) -> str:
    header, *rows = (" | ".join(map(_markdown_text, row)) for row in (table.header, *table.rows))
    lines = [header, " | ".join(["---"] * len(table.header)), *rows]
    return "".join(f"| {line} |\n" for line in lines) + f"\n{_markdown_text(table.caption)}\n"


def _markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|~$^#@]", r"\\\g<0>", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(table: Tabular) -> str:
    """A tabular for a paper's own table environment."""
    # The empty group keeps a row that begins with [ or * from being read as an option of the \\ before it.
    header, *rows = (
        re.sub(r"^[\[*]", r"{}\g<0>", " & ".join(map(latex_text, row))) + r" \\" for row in (table.header, *table.rows)
    )
    lines = [
        f"% {one_line(table.caption)}",
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{l{'c' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"),
    ]
    return "\n".join(lines) + "\n"


_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# The Greek letters that TeX has a command for. pdfLaTeX stops at the characters themselves.
GREEK = {
    letter: (str.capitalize if letter.isupper() else str.lower)(
        unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    )
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}


def latex_text(text: str) -> str:
    escaped = "".join(f"$\\{GREEK[c]}$" if c in GREEK else _LATEX.get(c, c) for c in one_line(text))
    return re.sub(r"^-(?=\d)", "$-$", escaped)
