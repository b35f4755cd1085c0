"""`ocp compare`."""

from typing import Annotated

import typer

from ocp.cli import options, study
from ocp.cli.delivery import Delivery
from ocp.output.files import FigureFormat


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...", help="Case files, run folders or examples.", autocompletion=options.complete_case
        ),
    ],
    baseline: Annotated[
        str | None, typer.Option(metavar="CASE", help="What the changes are measured against. By default, the last.")
    ] = None,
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
    """Solve several cases, and set them side by side.

    \b
    Examples:
      ocp compare caseA caseB caseC
      ocp compare caseA caseB --baseline caseA --set u.max=2
    """
    from ocp.studies.compare import plan_comparison

    plan = plan_comparison(sources, baseline, options.overrides(assignments, {"solver.accuracy": accuracy}))
    study.begin(plan, Delivery(out, no_figures, format, quiet, json), workers, scheduler, start)
