"""How a command that computes hands over its result, under the options that they all share."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ocp.case import Case, InputError
from ocp.cli import options
from ocp.cli.console import ExitCode, Progress, progress_display, say, tell
from ocp.output.files import FigureFormat, json_text
from ocp.words.text import aligned, one_line

if TYPE_CHECKING:
    from ocp.output.tabular import Tabular
    from ocp.output.view import Overview, View

# On the terminal. The run folder has the rest.
_MOST_ROWS = 40
_MOST_UNSOLVED = 3


@dataclass(frozen=True)
class Reporter:
    """Its fields are the options themselves."""

    out: options.Out = options.RUNS
    no_figures: options.NoFigures = False
    format: options.Format = FigureFormat.PNG
    quiet: options.Quiet = False
    json: options.Json = False

    @contextmanager
    def start(self, case: Case, data: bool = False) -> Iterator[tuple[Path, Progress]]:
        """A new run folder, and a progress callback, for the length of the computation. It may keep the `data`."""
        from ocp.output.folder import create_folder

        folder = create_folder(self.out, case, data)
        first_files = set(folder.iterdir())
        try:
            with progress_display(not self.quiet) as progress:
                yield folder, progress
        except InputError:
            # Bad input that only the numerics could see. Nothing ran, so there is no run to list.
            if set(folder.iterdir()) == first_files:
                shutil.rmtree(folder)
            raise

    def show(self, text: str, colour: str | None = None) -> None:
        """Part of the result, for a person."""
        if not (self.quiet or self.json):
            say(text, colour)

    def present(self, folder: Path, view: "View", strict: bool = False, if_interrupted: str = "") -> ExitCode:
        """Write the numbers, show the result, and draw. With `strict`, only a flawless result has the code 0."""
        from ocp.output.writer import write_numbers

        overview, tables = view.overview, view.tables
        code = ExitCode.of(overview.status)
        colour = "red" if code else "green" if overview.flawless else "yellow"
        if strict and not code and not overview.flawless:
            code = ExitCode.NOT_SOLVED
        try:
            summary = write_numbers(folder, view)
        finally:  # on a full disk, the terminal is the one place left for the answer
            self._show_status(overview, code, colour)
            self._show_numbers(overview, tables, code)
        for note in (
            note for note in summary["warnings"] if note not in overview.warnings and code != ExitCode.INTERRUPTED
        ):
            tell(f"Warning: {note}", "yellow")
        if code == ExitCode.INTERRUPTED and if_interrupted:
            tell(if_interrupted)
        if self.json:
            say(json_text(summary).rstrip())
        self._draw(folder, view)
        return code

    def _show_status(self, overview: "Overview", code: ExitCode, colour: str) -> None:
        # The reason for an exit code other than 0 is a message, and no option hides it.
        show = tell if code else self.show
        show(f"{one_line(overview.title)}: {overview.status}", colour)
        if overview.message and (code or not overview.leads_with_the_regimen):
            show(overview.message)
        for labels, status, reason in overview.unsolved[:_MOST_UNSOLVED]:
            tell(one_line(f"{labels}: {status}. {reason}"))
        for warning in () if self.quiet else overview.warnings:
            tell(f"Warning: {warning}", "yellow")

    def _show_numbers(self, overview: "Overview", tables: Sequence["Tabular"], code: ExitCode) -> None:
        from ocp.output.tabular import terminal_text

        blocks = [aligned(overview.key_figures, "  "), *(terminal_text(table, _MOST_ROWS) for table in tables)]
        lead = [
            "\n".join(f"  {sentence}" for sentence in overview.regimen),
            terminal_text(overview.targets, _MOST_ROWS) if overview.targets else "",
            overview.message if overview.leads_with_the_regimen and not code else "",
        ]
        for block in filter(None, [*lead, *([overview.text] if overview.text else blocks)]):
            self.show("\n" + block)

    def _draw(self, folder: Path, view: "View") -> None:
        from ocp.output.writer import draw

        try:
            if not self.no_figures:
                with progress_display(not self.quiet) as progress:
                    progress("figures", 0, None)
                    faults = draw(folder, view, self.format)
                for fault in faults:
                    tell(f"Warning: {fault}", "yellow")
        finally:  # the numbers are there, whatever became of the figures
            report = folder / "report.html"
            self.show(f"\nSaved in {folder}" + (f"\nOpen {report}" if report.exists() else ""))
