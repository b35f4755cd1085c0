"""The arguments and options that commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ocp.case import Case, examples, load
from ocp.case.options import assignment
from ocp.output.files import FigureFormat

RUNS = Path("runs")


def complete_example(incomplete: str) -> list[str]:
    return [name for name in examples() if name.startswith(incomplete)]


def complete_case(incomplete: str) -> list[str]:
    """Examples and the case files here. Given no match, the shell completes paths by itself."""
    if not (names := complete_example(incomplete)):
        return []
    here = sorted(path.name for path in Path().iterdir() if path.is_dir() or path.suffix in (".yaml", ".yml"))
    return names + [name for name in here if name.startswith(incomplete) and not name.startswith(".")]


CASE_HELP = "A case file, a run folder, or the name of an example."
CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help=CASE_HELP, autocompletion=complete_case, show_default=False)
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change one value, such as xi=0.6, u.max=2 or solver.intervals=200. Repeatable.",
    ),
]
Effort = Annotated[
    str | None,
    typer.Option("--effort", metavar="quick|normal|thorough", help="How hard to look for other optima."),
]
Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="FILE", help="Records of doses and measurements, in place of the case's `data`."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder that holds the run folders.")]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Write no figures and no report.")]
Format = Annotated[FigureFormat, typer.Option("--format", case_sensitive=False, help="The figures' file format.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress and no result, only what went wrong.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary, alone, on standard output.")]


def overrides(assignments: Iterable[str] | None, shortcuts: dict[str, Any] | None = None) -> dict[str, Any]:
    """Those of --set, then of options such as --seed, given by address and None where not used."""
    given = dict(assignment(text, "--set") for text in assignments or ())
    return given | {address: value for address, value in (shortcuts or {}).items() if value is not None}


def load_case(source: str, assignments: Iterable[str] | None, shortcuts: dict[str, Any] | None = None) -> Case:
    return load(source, overrides(assignments, shortcuts))
