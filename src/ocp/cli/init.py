"""`ocp init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ocp.case import InputError, dependencies, examples
from ocp.case.errors import quote, suggest
from ocp.cli import options
from ocp.cli.console import say
from ocp.output.files import write_file


def init(
    example: Annotated[
        str,
        typer.Argument(metavar="EXAMPLE", help="One of `ocp examples`.", autocompletion=options.complete_example),
    ] = "caseA",
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """Copy an example and its model, as the start of your own case.

    \b
    Examples:
      ocp init
      ocp init caseB my-study
    """
    source = _find(example)
    files = [source, *dependencies(source)]
    root = Path(os.path.commonpath([file.resolve().parent for file in files]))
    copies = {directory / file.resolve().relative_to(root): file.read_bytes() for file in files}
    # Two examples may share a model, so a file that is already there and the same is no obstacle.
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError("this file exists, so nothing was written. Name another folder.", place=str(path))
    for path, content in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, content)
        say(f"Wrote {path}")
    say(f"\nEdit the case, then run: ocp solve {shlex.quote(next(iter(copies)).as_posix())}")


def _find(example: str) -> Path:
    shipped = examples()
    for name, path in shipped.items():
        if name.lower() == example.lower():
            return path
    raise InputError(
        f"there is no example {quote(example)}. {suggest(example, shipped)} "
        "A folder comes second, as in `ocp init caseA my-study`."
    )
