"""`ocp cohort`."""

from pathlib import Path
from typing import Annotated

import typer

from ocp.cli import options, study
from ocp.cli.simulate import SCHEDULE_HELP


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
    *,
    shared: study.StudyOptions,
) -> None:
    """Play a schedule on patients who differ, or find one that serves them all.

    \b
    Examples:
      ocp cohort daily --spread b,alpha=10% --size 200
      ocp cohort daily --spread b,alpha=10% --robust
      ocp cohort daily --patients patients.csv --schedule regimen.csv --personal
    """
    case = shared.load_case(source, seed)

    from ocp.studies.cohort.plan import CohortPlan

    plan = CohortPlan(case, patients, spread or None, size, schedule, personal, robust)
    study.begin(plan, shared)
