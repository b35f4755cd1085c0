"""figures/ and report.html. Both come after the numbers, and a fault here costs only itself."""

import base64
from pathlib import Path

import jinja2

from ocp.output.files import write_file
from ocp.output.statement import statement
from ocp.output.style import render
from ocp.output.typeset import mathml_rows
from ocp.output.view import View
from ocp.version import __version__
from ocp.words.text import number, printable


def write_report(folder: Path, view: View, format: str) -> list[str]:
    """Draw the plots into figures/ and into the page. Returns what could not be made."""
    # Browsers do not show a PDF as an image.
    shown, media = ("svg", "image/svg+xml") if format == "svg" else ("png", "image/png")
    images, faults = [], []
    for plot in view.plots():
        try:
            files = render(plot, sorted({format, shown}))
            (folder / "figures").mkdir(exist_ok=True)
            write_file(folder / "figures" / f"{plot.name}.{format}", files[format])
        except Exception as error:  # whatever Matplotlib raises, the other figures are still wanted
            faults.append(f"The figure {plot.name} could not be made: {error}")
        else:
            images.append((plot, f"data:{media};base64,{base64.b64encode(files[shown]).decode()}"))
    overview = view.overview
    context = {**vars(overview), **overview.context, "tables": view.tables}
    context["regimen_first"] = overview.leads_with_the_regimen
    page = environment().get_template(overview.template).render(context, images=images, faults=faults, run=folder.name)
    try:
        write_file(folder / "report.html", page)
    except OSError as error:
        faults.append(f"report.html could not be written: {error.strerror}")
    return faults


def environment() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    found.filters["number"] = number
    found.globals.update(version=__version__, statement=statement, mathml_rows=mathml_rows)
    return found
