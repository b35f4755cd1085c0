"""`ocp sweep`."""

from typing import Annotated

import typer

from ocp.case import InputError
from ocp.case.errors import quote
from ocp.case.options import assignment
from ocp.cli import options, study
from ocp.cli.delivery import Delivery
from ocp.output.files import FigureFormat


def sweep(
    source: study.CaseOrExample = study.EXAMPLE,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help="A list such as 0.5,1,2, or start:stop:count. Repeat it for a grid."),
    ] = None,
    umax: Annotated[
        str | None, typer.Option(metavar="VALUES", help="Set the upper bound of every control to each value.")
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
    """Solve a case over a list or a grid of values.

    \b
    Examples:
      ocp sweep --umax 1,1.5,2
      ocp sweep caseA --vary B=0.1:1:10
      ocp sweep caseA --vary A=0.5,1,2 --vary xi=0.4:0.7:10
    """
    from ocp.studies.sweep import Sweep

    axes: dict[str, str] = {}
    for address, values in (assignment(text, "--vary") for text in vary or ()):
        if address in axes:
            raise InputError(f"{quote(address)} is given twice. Put its values in one list.", place="--vary")
        axes[address] = values
    plan = Sweep(options.load_case(source, assignments, {"solver.accuracy": accuracy}), axes, umax)
    study.begin(plan, Delivery(out, no_figures, format, quiet, json), workers, scheduler, start)
