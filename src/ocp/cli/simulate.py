"""`ocp simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from ocp.cli import options
from ocp.cli.reporter import Reporter

SCHEDULE_HELP = "A table of start, end and a column a control; a trajectory.csv or doses.csv; or a run folder."


def simulate(
    source: options.CaseArgument,
    schedule: Annotated[Path, typer.Option(metavar="FILE", help=SCHEDULE_HELP, show_default=False)],
    assignments: options.Set = None,
    *,
    reporter: Reporter,
) -> None:
    """Play a given schedule through the model.

    \b
    Examples:
      ocp simulate daily --schedule regimen.csv
      ocp simulate caseA --schedule runs/2026-12-20T10-15-03_caseA --set alpha=0.9
    """
    case = options.load_case(source, assignments)

    from ocp.studies.simulate.schedule import read_schedule
    from ocp.studies.simulate.simulation import simulate as play
    from ocp.studies.simulate.view import SimulationView

    regimen = read_schedule(schedule, case)
    with reporter.start(case) as (folder, _):
        simulation = play(case, regimen)
    raise typer.Exit(reporter.present(folder, SimulationView(simulation)))
