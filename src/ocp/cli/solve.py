"""`ocp solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ocp.case import require_solvable
from ocp.case.options import worker_count
from ocp.cli import options
from ocp.cli.reporter import Reporter
from ocp.runtime.parallel import processors


def solve(
    source: options.CaseArgument,
    accuracy: Annotated[
        str | None,
        typer.Option(metavar="1e-8|off", help="Refine the mesh until the relative error is below this."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The swarm's random seed.")] = None,
    effort: options.Effort = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores for the search. By default, all. The answer is the same.")
    ] = None,
    warm_start: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Start from this run's schedule. Discrete choices are still searched."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the answer is verified.")] = False,
    assignments: options.Set = None,
    *,
    reporter: Reporter,
) -> None:
    """Find a case's optimal schedule, and check it.

    \b
    Examples:
      ocp solve caseA
      ocp solve caseC --accuracy 1e-8 --format pdf
      ocp solve caseA --set B=0.5 --set u.max=2 --no-figures --json
    """
    case = options.load_case(
        source, assignments, {"solver.accuracy": accuracy, "qpso.seed": seed, "search.effort": effort}
    )
    require_solvable(case)
    cores = worker_count(workers) or processors()

    from ocp import pipeline
    from ocp.output.solve import SolveView
    from ocp.output.warm_start import read_start

    start = read_start(warm_start, case) if warm_start else None
    with reporter.start(case) as (folder, progress):
        solution = pipeline.solve(case, start=start, progress=progress, workers=cores)
    raise typer.Exit(reporter.present(folder, SolveView(solution), strict))
