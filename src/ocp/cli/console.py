"""The terminal: results go to standard output, progress and messages to standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TextIO

import typer

from ocp.words.text import printable

Progress = Callable[[str, int, int | None], None]  # stage, done, total


class ExitCode(IntEnum):
    DONE = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130

    @classmethod
    def of(cls, status: str) -> "ExitCode":
        if status == "interrupted":
            return cls.INTERRUPTED
        return cls.DONE if status in ("verified", "approximate", "simulated") else cls.NOT_SOLVED


def say(text: str, colour: str | None = None) -> None:
    """A result. It is never read as markup, and its control characters are spelt out."""
    _write(sys.stdout, text, colour)


def tell(text: str, colour: str | None = None) -> None:
    """A message."""
    _write(sys.stderr, text, colour)


def _write(stream: TextIO | None, text: str, colour: str | None) -> None:
    if stream is None:  # closed before we started
        return
    text = printable(text)
    if colour and _is_terminal(stream) and not os.environ.get("NO_COLOR"):
        typer.secho(text, stream, fg=colour, bold=True)
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # What is left in the buffer would fail again as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # `ocp solve caseA | head -1` still finishes its run
            raise


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def progress_display(wanted: bool = True, time_left: bool = False) -> Iterator[Progress]:
    """A callback that shows the current stage on a terminal, and nothing in a pipe."""
    if not (wanted and _is_terminal(sys.stderr)):
        yield lambda stage, done, total: None
        return

    from rich import progress
    from rich.console import Console

    console = Console(file=sys.stderr)  # this stream itself: a solve swaps sys.stderr to capture its log
    display = progress.Progress(
        progress.SpinnerColumn("line" if console.options.ascii_only else "dots"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeRemainingColumn() if time_left else progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    tasks: dict[tuple[str, int | None], progress.TaskID] = {}

    def show(stage: str, done: int, total: int | None) -> None:
        count = f"{done}/{total}" if total else str(done or "")
        if (stage, total) not in tasks:
            if tasks:
                display.remove_task(tasks.popitem()[1])
            tasks[stage, total] = display.add_task(printable(stage), total=total, count=count)
        display.update(tasks[stage, total], completed=done, count=count)

    with display:
        yield show
