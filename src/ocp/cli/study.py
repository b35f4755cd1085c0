"""What every study's command shares: its options, and the way from a plan to a finished folder."""

import shlex
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ocp.case import InputError
from ocp.cli import options
from ocp.cli.console import ExitCode, progress_display, tell
from ocp.cli.delivery import Delivery

if TYPE_CHECKING:
    from ocp.studies.engine import Execution
    from ocp.studies.plan import Plan
    from ocp.studies.study import Study

COLOURS = {"verified": "green", "approximate": "yellow"}
MOST_ROWS = 40  # on the terminal
MOST_FAULTS = 3


class StartFrom(StrEnum):
    WARM = "warm"
    SWARM = "swarm"


EXAMPLE = "caseA"  # what `ocp sweep --umax 1,1.5,2` means
CaseOrExample = Annotated[
    str, typer.Argument(metavar="[CASE]", help=options.CASE_HELP, autocompletion=options.complete_case)
]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes that solve. By default, one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Start = Annotated[
    StartFrom | None,
    typer.Option(
        "--start",
        case_sensitive=False,
        help="Start each point from a solved neighbour, or search afresh. By default warm, unless the case "
        "has several optima.",
    ),
]
Accuracy = Annotated[
    str | None,
    typer.Option("--accuracy", metavar="1e-8|off", help="Refine each mesh until the relative error is below this."),
]


def begin(
    plan: "Plan",
    delivery: Delivery,
    workers: int | None,
    scheduler: str | None,
    start: str | None,
    conductor: Callable[..., NoReturn] | None = None,
) -> NoReturn:
    """Run a plan in a new folder, and exit. `conductor` takes the place of `conduct`."""
    from ocp.output.folder import create_folder
    from ocp.output.studies.ledger import write_plan
    from ocp.studies.engine import Execution

    execution = Execution(workers, scheduler, start and str(start))
    folder = create_folder(delivery.out, plan.case)
    write_plan(folder, plan, {"start": start, "no_figures": delivery.no_figures, "format": delivery.format})
    try:
        (conductor or conduct)(plan, folder, delivery, execution)
    except InputError:
        if not (folder / "results.csv").exists():  # nothing ran, so there is no run to list
            shutil.rmtree(folder)
        raise


def conduct(plan: "Plan", folder: Path, delivery: Delivery, execution: "Execution") -> NoReturn:
    """Solve the points that the folder lacks, hand over the result, and exit."""
    from ocp.output.studies import report_study, study_tables, write_study
    from ocp.output.studies.ledger import open_ledger
    from ocp.output.studies.tabular import terminal_text
    from ocp.studies.engine import run

    with resumable(folder), open_ledger(folder, plan) as ledger:
        (folder / "summary.json").unlink(missing_ok=True)
        with progress_display(not delivery.quiet, time_left=True) as progress:
            study = run(plan, execution, ledger, progress)
        if study.status != "interrupted":
            ledger.sort_results()
        tables = study_tables(study)
        summary = write_study(folder, study, tables)
        code = exit_code(study.status)
        _show_status(study, code, delivery)
        for table in tables:
            delivery.show("\n" + terminal_text(table, MOST_ROWS))
        if code == ExitCode.INTERRUPTED:
            tell_how_to_resume(folder)
        delivery.finish(folder, summary, partial(report_study, study=study, tables=tables))
    raise typer.Exit(code)


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Say how to go on after a full disk or the like."""
    try:
        yield
    except OSError:
        tell_how_to_resume(folder)
        raise


def tell_how_to_resume(folder: Path) -> None:
    tell(f"Finished points are kept. To go on: ocp resume {shlex.quote(folder.as_posix())}")


def exit_code(status: str) -> ExitCode:
    if status == "interrupted":
        return ExitCode.INTERRUPTED
    return ExitCode.DONE if status in (*COLOURS, "simulated") else ExitCode.NOT_SOLVED


def _show_status(study: "Study", code: ExitCode, delivery: Delivery) -> None:
    from ocp.output.studies import unsolved
    from ocp.output.text import one_line

    # The reason for an exit code other than 0 is a message, and no option hides it.
    show = tell if code else delivery.show
    show(f"{study._plan.command} of {one_line(study._plan.title)}: {study.status}", COLOURS.get(study.status, "red"))
    show(study.message)
    for labels, status, reason in unsolved(study, MOST_FAULTS):
        tell(one_line(f"{labels}: {status}. {reason}"))
    delivery.warn(study.findings.get("warnings", ()))
