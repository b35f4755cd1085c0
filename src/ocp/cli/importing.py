"""`ocp import`."""

import shlex
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from ocp.case import InputError
from ocp.cli.console import say, tell
from ocp.words.text import aligned, one_line


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="SBML, or Antimony as .ant.", show_default=False)],
    control: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Turn this parameter into a dose rate. Repeatable.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="MODEL.yaml", help="The file to write. By default, FILE's name, here.")
    ] = None,
) -> None:
    """Write a published model as a model file.

    \b
    Examples:
      ocp import BIOMD0000000909.xml
      ocp import BIOMD0000000909.xml --control v --to tumour.yaml
    """
    target = to or Path(f"{file.stem or 'model'}.yaml")
    exists = InputError("this file exists, so nothing was written. Name another with --to.", place=str(target))
    if target.exists():
        raise exists

    from ocp.sbml import import_model
    from ocp.sbml.starter import likely_doses, starter_case

    imported = import_model(file, [name.strip() for given in control or () for name in given.split(",")])
    case, model = imported.case, imported.model
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8", newline="\n") as written:
            written.write(imported.text)
    except FileExistsError:
        raise exists from None
    for warning in imported.warnings:
        tell(f"Warning: {one_line(warning)}", "yellow")
    counts = {"state": case.states, "control": case.controls, "parameter": case.parameters, "event": case.events}
    say(
        f"Wrote {target}: "
        + ", ".join(f"{len(own):,} {what}{'s' * (len(own) > 1)}" for what, own in counts.items() if own)
        + "."
    )

    if not control and (doses := likely_doses(case, model)):
        say(f"\nThese look like dose rates:\n\n{aligned(doses, '  ')}\n\nTo optimise one, import again, as in:")
        again = target.with_name(f"{target.stem}_dosed.yaml").as_posix()
        say(f"  ocp import {shlex.quote(file.as_posix())} --control {doses[0][0]} --to {shlex.quote(again)}")
    elif not control:
        say("\nNo parameter looks like a dose rate. Name one with --control, or add a control in your case.")
    starter = textwrap.indent(starter_case(case, model, target.as_posix()), "  ")
    name = "case.yaml" if target != Path("case.yaml") else "my_case.yaml"
    say(f"\nSave this as {name}, and make its numbers your own:\n\n{starter}")
    say(f"Then run: ocp {'solve' if control else 'simulate'} {name}")
