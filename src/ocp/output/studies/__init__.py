"""What a user sees of a study.

Each kind has a module of its name here with `tables(study)`, and one ending in `_figures` with `plots(study)`.
"""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ocp.output.folder import write_summary
from ocp.output.studies.ledger import open_ledger, write_plan
from ocp.output.studies.tabular import Tabular, write_tabular
from ocp.studies.study import Study

MOST_FAULTS = 20


def study_tables(study: Study) -> list[Tabular]:
    if study.status == "interrupted":
        return []
    return import_module(f"{__name__}.{study._plan.kind}").tables(study)


def write_study(folder: Path, study: Study, tables: list[Tabular]) -> dict[str, Any]:
    """Write what follows the last point, and return the summary."""
    for table in tables:
        write_tabular(folder, table)
    nominal = study.nominal
    reference = nominal and {
        "status": nominal.status.value,
        "objective": nominal.objective,
        "final_time": nominal.final_time,
        "exposure": nominal.exposure,
    }
    fields = {
        "name": study._plan.title,
        "status": study.status,
        "message": study.message,
        "warnings": [],
        "points": study._plan.size,
        "finished": len(study),
        "counts": None if study.status == "interrupted" else study.counts,  # no time to count after Ctrl-C
        "start": study.start,
        "nominal": reference,
    }
    return write_summary(folder, study._plan.command, fields | study.findings)


def save_study(folder: Path, study: Study, figures: bool, format: str) -> list[str]:
    """Fill a new folder with a study that was held in memory. Returns what could not be drawn."""
    write_plan(folder, study._plan, {"start": study.start, "no_figures": not figures, "format": format})
    with open_ledger(folder, study._plan) as ledger:
        ledger.update(sorted(study._outcomes.items()))
    tables = study_tables(study)
    write_study(folder, study, tables)
    return report_study(folder, format, study, tables) if figures and study.status != "interrupted" else []


def unsolved(study: Study, most: int = MOST_FAULTS) -> list[tuple[str, str, str]]:
    """The first points without an answer: their labels, status and reason."""
    found: list[tuple[str, str, str]] = []
    if study.status in ("failed", "infeasible"):
        for row in study:
            if row["objective"] is None and len(found) < most:
                labels = study._plan.point(row["point"]).labels
                named = ", ".join(f"{k} = {f'{v:.7g}' if isinstance(v, float) else v}" for k, v in labels.items())
                found.append((named, row["status"], row["message"]))
    return found


def report_study(folder: Path, format: str, study: Study, tables: list[Tabular]) -> list[str]:
    """Draw the figures and the page. Returns what could not be made."""
    from ocp.output.report import write_report

    title, note = study._plan.title, f"The problem at the end of this page is {study.case.name}."
    return write_report(
        folder,
        format,
        import_module(f"{__name__}.{study._plan.kind}_figures").plots(study),
        "study.html",
        case=study.case if title == study.case.name else replace(study.case, name=title, description=note),
        status=study.status,
        message=study.message,
        command=study._plan.command,
        warnings=study.findings.get("warnings", ()),
        tables=tables,
        unsolved=unsolved(study),
    )
