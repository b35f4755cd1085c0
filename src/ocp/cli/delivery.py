"""How a command that computes hands over its result, under the options that they all share."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ocp.case import Case, InputError
from ocp.cli.console import Progress, progress_display, say, tell
from ocp.output.files import FigureFormat, json_text


@dataclass(frozen=True)
class Delivery:
    """Use in this order: `start`, `show`, write the numbers, `finish`."""

    out: Path
    no_figures: bool
    format: FigureFormat
    quiet: bool
    json: bool

    @contextmanager
    def start(self, case: Case, time_left: bool = False) -> Iterator[tuple[Path, Progress]]:
        """A new run folder, and a progress callback, for the length of the computation."""
        from ocp.output.folder import create_folder

        folder = create_folder(self.out, case)
        try:
            with progress_display(not self.quiet, time_left) as progress:
                yield folder, progress
        except InputError:
            # Bad input that only the numerics could see. Nothing ran, so there is no run to list.
            if [path.name for path in folder.iterdir()] == ["case.yaml"]:
                shutil.rmtree(folder)
            raise

    def show(self, text: str, colour: str | None = None) -> None:
        """Part of the result, for a person."""
        if not (self.quiet or self.json):
            say(text, colour)

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in () if self.quiet else warnings:
            tell(f"Warning: {warning}", "yellow")

    def finish(self, folder: Path, summary: Mapping[str, Any], draw: Callable[[Path, str], list[str]]) -> None:
        """Print the summary if asked, draw, and print the path. `draw` returns its faults."""
        if self.json:
            say(json_text(summary).rstrip())
        try:
            if not self.no_figures and summary["status"] != "interrupted":
                with progress_display(not self.quiet) as progress:
                    progress("figures", 0, None)
                    faults = draw(folder, self.format)
                for fault in faults:
                    tell(f"Warning: {fault}", "yellow")
        finally:  # the numbers are there, whatever became of the figures
            report = folder / "report.html"
            self.show(f"\nSaved in {folder}" + (f"\nOpen {report}" if report.exists() else ""))
