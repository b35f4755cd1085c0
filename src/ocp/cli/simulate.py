"""`ocp simulate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ocp.cli import options
from ocp.cli.console import ExitCode, tell
from ocp.cli.delivery import Delivery
from ocp.cli.study import MOST_ROWS
from ocp.output.files import FigureFormat
from ocp.output.text import aligned, one_line

SCHEDULE_HELP = "A table of start, end and a column a control; a trajectory.csv or doses.csv; or a run folder."


def simulate(
    source: options.CaseArgument,
    schedule: Annotated[Path, typer.Option(metavar="FILE", help=SCHEDULE_HELP, show_default=False)],
    assignments: options.Set = None,
    out: options.Out = options.RUNS,
    no_figures: options.NoFigures = False,
    format: options.Format = FigureFormat.PNG,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Play a given schedule through the model.

    \b
    Examples:
      ocp simulate daily --schedule regimen.csv
      ocp simulate caseA --schedule runs/2026-12-20T10-15-03_caseA --set alpha=0.9
    """
    case = options.load_case(source, assignments)

    from ocp.output.studies.simulate import key_figures, report_simulation, tables, write_simulation
    from ocp.output.studies.tabular import terminal_text
    from ocp.studies import simulate as numerics
    from ocp.studies.schedule import read_schedule

    regimen = read_schedule(schedule, case)
    delivery = Delivery(out, no_figures, format, quiet, json)
    with delivery.start(case) as (folder, _):
        simulation = numerics.simulate(case, regimen)
    failed = simulation.status == "failed"
    try:
        summary = write_simulation(folder, simulation)
    finally:  # on a full disk, the terminal is the one place left for the answer
        show = tell if failed else delivery.show
        sound = simulation.constraints_met and simulation.doses_within_bounds
        show(f"{one_line(case.name)}: {simulation.status}", "red" if failed else "green" if sound else "yellow")
        show(simulation.message)
        delivery.warn(simulation.warnings)
        delivery.show("\n" + aligned(key_figures(simulation), "  "))
        for table in tables(simulation):
            delivery.show("\n" + terminal_text(table, MOST_ROWS))
    delivery.finish(folder, summary, partial(report_simulation, simulation=simulation))
    raise typer.Exit(ExitCode.NOT_SOLVED if failed else ExitCode.DONE)
