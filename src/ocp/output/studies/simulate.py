"""A simulation's folder and tables."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ocp.case import Case
from ocp.output.files import write_table
from ocp.output.folder import write_summary
from ocp.output.result import MOST_VALUES, listed
from ocp.output.studies.tabular import Tabular
from ocp.output.text import number, with_unit
from ocp.studies.simulate import Simulation, tolerance


def write_simulation(folder: Path, simulation: Simulation) -> dict[str, Any]:
    """Write every number, and return the summary."""
    write_schedule(folder, simulation)
    fields = {
        "name": simulation.case.name,
        "status": simulation.status,
        "message": simulation.message,
        "warnings": simulation.warnings,
        "objective": simulation.objective,
        "final_time": simulation.final_time,
        "exposure": simulation.exposure,
        "final_state": simulation.final_state,
        "constraints_met": simulation.constraints_met,
        "constraints": [asdict(standing) for standing in simulation.constraints],
        "tolerance": tolerance(simulation.case),
        "doses_within_bounds": simulation.doses_within_bounds,
    }
    return write_summary(folder, "simulate", fields)


def write_schedule(folder: Path, simulation: Simulation) -> None:
    write_table(folder / "trajectory.csv", simulation.trajectory)
    if simulation.doses:
        write_table(folder / "doses.csv", simulation.doses)


def key_figures(simulation: Simulation) -> list[tuple[str, str]]:
    case = simulation.case
    return [
        ("Objective", number(simulation.objective) + " (maximised)" * case.maximize),
        (with_unit("Final time", case.time_unit), number(simulation.final_time)),
        ("Exposure", listed(simulation.exposure, MOST_VALUES)),
        ("Final state", listed(simulation.final_state, MOST_VALUES) or "-"),
    ]


def tables(simulation: Simulation) -> list[Tabular]:
    rows = [
        (
            each.constraint,
            "met" if each.met else "BROKEN",
            f"{each.quantity} = {number(each.value)}",
            number(each.target),
        )
        for each in simulation.constraints
    ]
    header = ("Constraint", "Outcome", "At its worst", "Limit")
    return [Tabular(constraints_caption(simulation.case), header, rows)] if rows else []


def constraints_caption(case: Case) -> str:
    return f"The constraints and the states' bounds. Each counts as met within {100 * tolerance(case):g}% of its size."


def report_simulation(folder: Path, format: str, simulation: Simulation) -> list[str]:
    """Draw the figures and the page. Returns what could not be made."""
    from ocp.output.report import write_report
    from ocp.output.studies.simulate_figures import plots

    return write_report(
        folder,
        format,
        plots(simulation),
        "played.html",
        case=simulation.case,
        status=simulation.status,
        message=simulation.message,
        heading="Simulation",
        warnings=simulation.warnings,
        key_figures=key_figures(simulation),
        tables=tables(simulation),
        unsolved=(),
    )
