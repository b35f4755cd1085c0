"""A simulation's key figures and tables."""

from ocp.case import Case
from ocp.output.result import MOST_VALUES, final_time_text, listed
from ocp.output.tabular import Tabular
from ocp.studies.simulate.simulation import Simulation, tolerance
from ocp.words.regimen import regimen_in_words
from ocp.words.text import number, with_unit


def key_figures(simulation: Simulation) -> list[tuple[str, str]]:
    case = simulation.case
    rows = [
        ("Objective", (number(simulation.objective) + " (maximised)" * case.maximize) * case.has_objective),
        ("Chosen", listed(simulation.chosen, None)),
        (with_unit("Final time", case.time_unit), final_time_text(case, simulation.final_time, simulation.stopped)),
        ("Exposure", listed(simulation.exposure, MOST_VALUES)),
        ("Final state", listed(simulation.final_state, MOST_VALUES) or "-"),
        ("Outcomes", listed(simulation.outcomes, None)),
        *(("Regimen", sentence) for sentence in regimen_in_words(case, simulation.amounts).values()),
    ]
    return [row for row in rows if row[1]]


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
