"""The one way from a result to its run folder, for the commands and for `ocp.save`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ocp.output.files import write_file
from ocp.output.folder import write_summary
from ocp.output.tabular import write_tabular
from ocp.output.view import File, View


def write_numbers(folder: Path, view: View) -> dict[str, Any]:
    """Write everything but the figures and the report, and return the summary."""
    write_files(folder, view.files())
    for table in view.tables:
        write_tabular(folder, table)
    return write_summary(folder, view.overview.command, view.summary())


def write_files(folder: Path, files: Iterable[File]) -> None:
    for name, text in files:
        write_file(folder / name, text)


def draw(folder: Path, view: View, format: str) -> list[str]:
    """Write the figures and the report, unless the run was interrupted. Returns what could not be made."""
    if view.overview.status == "interrupted":
        return []
    from ocp.output.report import write_report

    return write_report(folder, view, format)
