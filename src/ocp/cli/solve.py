"""`ocp solve`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ocp.case import require_solvable
from ocp.cli import options
from ocp.cli.console import ExitCode, tell
from ocp.cli.delivery import Delivery
from ocp.output.files import FigureFormat

if TYPE_CHECKING:
    from ocp.solution import Solution

COLOURS = {"verified": "green", "approximate": "yellow"}


def solve(
    source: options.CaseArgument,
    accuracy: Annotated[
        str | None,
        typer.Option(metavar="1e-8|off", help="Refine the mesh until the relative error is below this."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The swarm's random seed.")] = None,
    warm_start: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Start from this run's schedule, not from the swarm.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the answer is verified.")] = False,
    assignments: options.Set = None,
    out: options.Out = options.RUNS,
    no_figures: options.NoFigures = False,
    format: options.Format = FigureFormat.PNG,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Find a case's optimal schedule, and check it.

    \b
    Examples:
      ocp solve caseA
      ocp solve caseC --accuracy 1e-8 --format pdf
      ocp solve caseA --set B=0.5 --set u.max=2 --no-figures --json
    """
    case = options.load_case(source, assignments, {"solver.accuracy": accuracy, "qpso.seed": seed})
    require_solvable(case)

    from ocp import pipeline
    from ocp.output.run import read_start, write_run

    start = read_start(warm_start, case) if warm_start else None
    delivery = Delivery(out, no_figures, format, quiet, json)
    with delivery.start(case) as (folder, progress):
        solution = pipeline.solve(case, start=start, progress=progress)
    code = _exit_code(solution, strict)
    try:
        summary = write_run(folder, solution)
    finally:  # on a full disk, the terminal is the one place left for the answer
        _show(solution, code, delivery)
    delivery.finish(folder, summary, partial(_draw, solution))
    raise typer.Exit(code)


def _exit_code(solution: "Solution", strict: bool) -> ExitCode:
    if solution.status == "interrupted":
        return ExitCode.INTERRUPTED
    good = solution.status == "verified" if strict else solution.status.solved
    return ExitCode.DONE if good else ExitCode.NOT_SOLVED


def _show(solution: "Solution", code: ExitCode, delivery: Delivery) -> None:
    from ocp.output.result import headline, result_text

    # The reason for an exit code other than 0 is a message, and no option hides it.
    show = tell if code else delivery.show
    show(headline(solution), COLOURS.get(solution.status, "red"))
    if solution.message:
        show(solution.message)
    delivery.warn(solution.warnings)
    if solution.status.solved:
        delivery.show("\n" + result_text(solution))


def _draw(solution: "Solution", folder: Path, format: str) -> list[str]:
    from ocp.output.report import report_solution

    return report_solution(folder, format, solution)
