"""A cohort's key figures and tables."""

from typing import Any

import numpy as np

from ocp.output.result import MOST_VALUES, dose_tables, listed
from ocp.output.tabular import Tabular
from ocp.patients.patients import Population
from ocp.studies.cohort.bands import PERCENTILES
from ocp.studies.cohort.drawing import Draw
from ocp.studies.cohort.result import SCHEDULES, Cohort, mean_objective, percentage
from ocp.studies.cohort.statistics import Survival
from ocp.studies.cohort.summary import met_by_limit, percentiles, personal_summary
from ocp.studies.simulate.tables import constraints_caption
from ocp.words.regimen import regimen_in_words
from ocp.words.text import number, with_unit

_MOST_NAMES = 8


def key_figures(cohort: Cohort) -> list[tuple[str, str]]:
    plan, assessment, before, played = cohort.plan, cohort.tested, cohort.before, cohort.played
    rows = [("Patients", who(plan.population, plan.draw))]
    if assessment and assessment.nominal and played:
        course = assessment.solution or assessment.nominal
        mean = (number(cohort.objective) + " (maximised)" * plan.case.maximize) * plan.case.has_objective
        if before and before.played:
            mean += f", against {number(mean_objective(before.played))} for {SCHEDULES[before.kind]}"
        rows += [
            ("Mean objective", mean),
            ("Chosen", listed(course.chosen, None)),
        ]
        if cohort.survival:
            rows.append((with_unit("Median time to the stop", plan.case.time_unit), median_text(cohort.survival)))
        if not plan.case.reacts:
            rows += [
                (with_unit("Final time", plan.case.time_unit), number(course.final_time)),
                ("Exposure", listed(course.exposure, MOST_VALUES)),
                *(("Regimen", sentence) for sentence in regimen_in_words(plan.case, course.amounts).values()),
            ]
        if assessment.kind == "robust" and (tight := _tight(cohort)):
            rows.append(("On a limit", f"patient{'s' * (len(tight) > 1)} {_few(tight)}"))
    if cohort.personal is not None and (mean_own := personal_summary(cohort)["objective"]) is not None:
        rows.append(("Personal optima", f"mean objective {number(mean_own)}"))
    return [row for row in rows if row[1]]


def who(population: Population, draw: Draw | None) -> str:
    return f"{len(population.names):,}, {draw or f'differing in {_few(population.given)}'}"


def median_text(survival: Survival) -> str:
    median, low, high = ("not reached" if time is None else number(time, 4) for time in survival.median)
    return f"{median} ({low} to {high})"


def _tight(cohort: Cohort) -> list[str]:
    """The patients on the limit of a constraint that leaves others room: those who decide the schedule."""
    played = cohort.played
    assert played is not None
    on_limit = np.abs(played.miss[:, : len(cohort.case.constraints)]) < played.tolerance
    tight = on_limit[:, ~on_limit.all(axis=0)].any(axis=1)
    return [cohort.plan.patients.names[index] for index in np.flatnonzero(tight).tolist()]


def _few(names: Any) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(list(names)[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def tables(cohort: Cohort) -> list[Tabular]:
    found, size = [], cohort.plan.size
    solution = cohort.tested.solution if cohort.tested and cohort.played and not cohort.case.ruled else None
    for name, doses in dose_tables(solution).items() if solution else ():
        found.append(Tabular(f"The {name}.", doses[0], doses[1:]))
    if rows := [(text, f"{met:,} of {size:,}", percentage(met / size)) for text, met in met_by_limit(cohort)]:
        found.append(Tabular(constraints_caption(cohort.case), ("Constraint", "Met by", "Share"), rows))
    if levels := [(name, *(number(v, 4) for v in column)) for name, column in percentiles(cohort).items()]:
        found.append(Tabular("Percentiles over the patients.", ("", *(f"{share}%" for share in PERCENTILES)), levels))
    return found + _predictor_table(cohort)


def _predictor_table(cohort: Cohort) -> list[Tabular]:
    found, name = cohort.predictors, outcome_name(cohort)
    if any(each.auc is not None for each in found):
        caption = "What predicts failure. AUC: how often one who fails has a higher value than one who does not."
        header: tuple[str, ...] = ("Parameter", "Fails when", "AUC", f"Rank correlation with {name}")
        rows: list[tuple[str, ...]] = [
            (p.parameter, p.fails_when or "unclear", _hundredths(p.auc), _hundredths(p.correlation)) for p in found
        ]
    elif any(each.correlation is not None for each in found):
        caption, header = f"What goes with {name}.", ("Parameter", "Rank correlation")
        rows = [(p.parameter, _hundredths(p.correlation)) for p in found]
    else:
        return []
    return [Tabular(caption, header, rows)]


def outcome_name(cohort: Cohort) -> str:
    limit, played = cohort.deciding_limit, cohort.played
    return "the objective" if limit is None or played is None else played.quantities[limit]


def _hundredths(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 2) + 0.0:.2f}"
