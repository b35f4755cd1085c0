"""`ocp compare`."""

from typing import Annotated

import typer

from ocp.cli import options, study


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
    *,
    shared: study.StudyOptions,
) -> None:
    """Solve several cases, and set them side by side.

    \b
    Examples:
      ocp compare caseA caseB caseC
      ocp compare caseA caseB --baseline caseA --set u.max=2
    """
    from ocp.studies.compare.plan import plan_comparison

    plan = plan_comparison(sources, baseline, shared.overrides())
    study.begin(plan, shared)
