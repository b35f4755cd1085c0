"""A simulation's key figures."""

from ocp.output.result import MOST_VALUES, exposure_rows, final_time_text, listed, outcomes_text
from ocp.studies.simulate.simulation import Simulation
from ocp.words.text import number, with_unit


def key_figures(simulation: Simulation) -> list[tuple[str, str]]:
    case = simulation.case
    rows = [
        ("Objective", (number(simulation.objective) + " (maximised)" * case.maximize) * case.has_objective),
        ("Chosen", listed(simulation.chosen, None)),
        (with_unit("Final time", case.time_unit), final_time_text(case, simulation.final_time, simulation.stopped)),
        *exposure_rows(case, simulation.exposure, MOST_VALUES),
        ("Final state", listed(simulation.final_state, MOST_VALUES) or "-"),
        ("Outcomes", outcomes_text(case, simulation.outcomes)),
    ]
    return [row for row in rows if row[1]]
