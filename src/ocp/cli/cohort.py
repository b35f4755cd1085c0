"""`ocp cohort`."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ocp.cli import options, study
from ocp.cli.console import ExitCode, progress_display, tell
from ocp.cli.delivery import Delivery
from ocp.cli.simulate import SCHEDULE_HELP
from ocp.output.files import FigureFormat
from ocp.output.text import aligned, one_line

if TYPE_CHECKING:
    from ocp.studies.cohort.plan import CohortPlan
    from ocp.studies.cohort.result import Cohort
    from ocp.studies.engine import Execution


def cohort(
    source: options.CaseArgument,
    patients: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A row a patient: optionally `patient`, then parameters or x.initial."),
    ] = None,
    spread: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES=PCT", help="Draw patients within this share of the case's values. Repeatable."),
    ] = None,
    size: Annotated[int | None, typer.Option(metavar="N", help="How many to draw. By default 200.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The random seed of the draw and the swarm.")] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Test this, not the nominal optimum. {SCHEDULE_HELP}")
    ] = None,
    personal: Annotated[bool, typer.Option("--personal", help="Add each patient's own optimum.")] = False,
    robust: Annotated[
        bool, typer.Option("--robust", help="Find one schedule that meets the constraints for all, at least mean cost.")
    ] = False,
    accuracy: study.Accuracy = None,
    assignments: options.Set = None,
    workers: study.Workers = None,
    scheduler: study.Scheduler = None,
    start: study.Start = None,
    out: options.Out = options.RUNS,
    no_figures: options.NoFigures = False,
    format: options.Format = FigureFormat.PNG,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Play a schedule on patients who differ, or find one that serves them all.

    \b
    Examples:
      ocp cohort daily --spread b,alpha=10% --size 200
      ocp cohort daily --spread b,alpha=10% --robust
      ocp cohort daily --patients patients.csv --schedule regimen.csv --personal
    """
    case = options.load_case(source, assignments, {"solver.accuracy": accuracy, "qpso.seed": seed})

    from ocp.studies.cohort.plan import CohortPlan

    plan = CohortPlan(case, patients, spread or None, size, schedule, personal, robust)
    study.begin(plan, Delivery(out, no_figures, format, quiet, json), workers, scheduler, start, conduct)


def conduct(plan: "CohortPlan", folder: Path, delivery: Delivery, execution: "Execution") -> NoReturn:
    """Play the schedule, solve the personal optima that the folder lacks, hand over the result, and exit."""
    from ocp.output.studies.cohort import report_cohort, write_cohort_summary, write_numbers, write_patients
    from ocp.output.studies.ledger import locked, open_ledger
    from ocp.studies.cohort.trial import add_personal, try_schedule

    with study.resumable(folder), locked(folder), ExitStack() as held:
        ledger = None
        if plan.personal:
            (folder / "personal").mkdir(exist_ok=True)
            ledger = held.enter_context(open_ledger(folder / "personal", plan))
        (folder / "summary.json").unlink(missing_ok=True)
        write_patients(folder, plan)
        with progress_display(not delivery.quiet, time_left=True) as progress:
            result = try_schedule(plan, progress)
            write_numbers(folder, result)
            if plan.personal:
                result = add_personal(result, execution, ledger, progress)
        if ledger is not None and result.status != "interrupted":
            ledger.sort_results()
            write_numbers(folder, result)
        summary = write_cohort_summary(folder, result)
        code = study.exit_code(result.status)
        _show(result, code, delivery)
        if code == ExitCode.INTERRUPTED:
            study.tell_how_to_resume(folder)
        delivery.finish(folder, summary, partial(report_cohort, cohort=result))
    raise typer.Exit(code)


def _show(result: "Cohort", code: ExitCode, delivery: Delivery) -> None:
    from ocp.output.studies import unsolved
    from ocp.output.studies.cohort import key_figures, tables
    from ocp.output.studies.tabular import terminal_text

    # The reason for an exit code other than 0 is a message, and no option hides it.
    show = tell if code else delivery.show
    everyone = result.success and result.success.share == 1 and result.status != "approximate"
    show(
        f"cohort of {one_line(result.case.name)}: {result.status}", "red" if code else "green" if everyone else "yellow"
    )
    show(result.message)
    if code == ExitCode.INTERRUPTED:
        return
    for labels, status, reason in () if result.personal is None else unsolved(result.personal, study.MOST_FAULTS):
        tell(one_line(f"{labels}: {status}. {reason}"))
    delivery.warn(result.warnings)
    delivery.show("\n" + aligned(key_figures(result), "  "))
    for table in tables(result):
        delivery.show("\n" + terminal_text(table, study.MOST_ROWS))
