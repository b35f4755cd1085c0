"""`ocp runs`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ocp.case import InputError
from ocp.cli import options
from ocp.cli.console import say, tell
from ocp.output.files import json_text
from ocp.words.text import aligned, number

FIELDS = ("command", "name", "status", "objective", "final_time")


def runs(
    out: options.Out = options.RUNS,
    json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List past runs, oldest first.

    \b
    Examples:
      ocp runs
      ocp runs --out results --json
    """
    from ocp.output.folder import find_runs

    entries = [_entry(folder) for folder in find_runs(out)]
    if json:
        say(json_text(entries).rstrip())
    elif entries:
        keys = ("run", "command", "status", "objective", "final_time")
        say(aligned([keys, *([_text(entry[key]) for key in keys] for entry in entries)]))
    else:
        tell(f"No runs in {out}. `ocp solve caseA` makes one.")


def _entry(folder: Path) -> dict[str, Any]:
    from ocp.output.folder import read_summary

    try:
        summary = read_summary(folder) or {"status": "unfinished"}
    except InputError as error:
        tell(f"Warning: {error}", "yellow")
        summary = {"status": "unreadable"}
    return {"run": str(folder), **{field: summary.get(field) for field in FIELDS}}


def _text(value: Any) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)
