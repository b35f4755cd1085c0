"""figures/ and report.html. Both come after the numbers, and a fault here costs only itself."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from ocp import __version__
from ocp.output.figures import solution_plots
from ocp.output.files import write_file
from ocp.output.result import dose_rows, key_figures
from ocp.output.schedule import schedule_in_words
from ocp.output.statement import statement
from ocp.output.style import Plot, render
from ocp.output.text import number, printable
from ocp.solution import Solution


def write_report(folder: Path, format: str, plots: Iterable[Plot], template: str, **context: Any) -> list[str]:
    """Draw the plots into figures/ and into a page made from `template`. Returns what could not be made.

    A template extends base.html, which needs `case`, `status` and `message` in the context.
    """
    # Browsers do not show a PDF as an image.
    shown, media = ("svg", "image/svg+xml") if format == "svg" else ("png", "image/png")
    images, faults = [], []
    for plot in plots:
        try:
            files = render(plot, sorted({format, shown}))
            (folder / "figures").mkdir(exist_ok=True)
            write_file(folder / "figures" / f"{plot.name}.{format}", files[format])
        except Exception as error:  # whatever Matplotlib raises, the other figures are still wanted
            faults.append(f"The figure {plot.name} could not be made: {error}")
        else:
            images.append((plot, f"data:{media};base64,{base64.b64encode(files[shown]).decode()}"))
    page = _environment().get_template(template).render(images=images, faults=faults, run=folder.name, **context)
    try:
        write_file(folder / "report.html", page)
    except OSError as error:
        faults.append(f"report.html could not be written: {error.strerror}")
    return faults


def report_solution(folder: Path, format: str, solution: Solution) -> list[str]:
    elasticities = sorted(solution.elasticities.items(), key=lambda item: -abs(item[1]))
    return write_report(
        folder,
        format,
        solution_plots(solution),
        "solve.html",
        case=solution.case,
        status=solution.status.value,
        message=solution.message,
        solution=solution,
        schedule=schedule_in_words(solution),
        key_figures=key_figures(solution),
        doses=dose_rows(solution),
        elasticities=[(name, number(value, 4)) for name, value in elasticities],
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["number"] = number
    environment.globals.update(version=__version__, statement=statement)
    return environment
