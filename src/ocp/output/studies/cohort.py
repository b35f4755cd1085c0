"""A cohort's folder and tables."""

from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ocp.output.files import csv_text, write_file, write_table
from ocp.output.folder import write_summary
from ocp.output.result import MOST_VALUES, dose_rows, listed
from ocp.output.schedule import schedule_in_words
from ocp.output.studies import unsolved
from ocp.output.studies.simulate import constraints_caption, write_schedule
from ocp.output.studies.tabular import Tabular
from ocp.output.text import number, with_unit
from ocp.problem import Array
from ocp.studies.cohort.plan import CohortPlan
from ocp.studies.cohort.replay import PERCENTILES
from ocp.studies.cohort.result import SCHEDULES, Cohort, mean_objective, percentage
from ocp.studies.outcome import final_column
from ocp.studies.simulate import tolerance

_MOST_NAMES = 8


def write_patients(folder: Path, plan: CohortPlan) -> None:
    write_table(folder / "patients.csv", {"patient": plan.patients.names, **plan.patients.given})


def write_numbers(folder: Path, cohort: Cohort) -> None:
    """Everything but the summary."""
    if cohort._trial is None:
        return
    rows = iter(cohort)
    first = next(rows)
    write_file(folder / "results.csv", csv_text(chain([first.keys()], (row.values() for row in chain([first], rows)))))
    if cohort.nominal:
        write_schedule(folder, cohort.nominal)
    if cohort.bands:
        write_table(folder / "bands.csv", cohort.bands)
    if cohort._trial.solution:
        write_file(folder / "solver.log", cohort._trial.solution.log)


def write_cohort_summary(folder: Path, cohort: Cohort) -> dict[str, Any]:
    plan, trial, before, nominal = cohort._plan, cohort._trial, cohort._before, cohort.nominal
    solution = trial.solution if trial and nominal else None
    course = solution or nominal  # a solution's own exposure is exact, where its rows are only very near
    personal = cohort.personal
    fields = {
        "name": cohort.case.name,
        "status": cohort.status,
        "message": cohort.message,
        "warnings": cohort.warnings,
        "tested": trial and trial.kind,
        "objective": cohort.objective,
        "final_time": course and course.final_time,
        "exposure": course.exposure if course else {},
        "final_state": nominal.final_state if nominal else {},
        "schedule": schedule_in_words(solution) if solution else {},
        "arcs": {name: [asdict(arc) for arc in arcs] for name, arcs in solution.arcs.items()} if solution else {},
        "checks": {name: asdict(check) for name, check in solution.checks.items()} if solution else {},
        "patients": plan.size,
        "spread": plan.spread,
        "success": _plain(cohort.success),
        "fresh": _plain(cohort.fresh),
        "before": before
        and {
            "tested": before.kind,
            "objective": mean_objective(before.played),
            "success": _plain(cohort._share(before)),
        },
        "constraints": [{"constraint": text, "met": met} for text, met in _met_by_rule(cohort)],
        "tolerance": tolerance(cohort.case),
        "percentiles": {
            name: dict(zip(map(str, PERCENTILES), levels, strict=True)) for name, levels in _percentiles(cohort).items()
        },
        "predictors": [asdict(predictor) for predictor in cohort.predictors],
        "personal": None if personal is None else _personal(cohort),
        "seed": cohort.case.qpso.seed,
    }
    return write_summary(folder, "cohort", fields)


def _plain(value: Any) -> dict[str, Any] | None:
    return None if value is None else asdict(value)


def _personal(cohort: Cohort) -> dict[str, Any]:
    study = cohort.personal
    assert study is not None
    if study.status == "interrupted":
        return {"finished": len(study), "counts": None, "objective": None}
    solved = personal_column(cohort, "objective")
    mean = float(np.nanmean(solved)) if np.isfinite(solved).any() else None
    return {"finished": len(study), "counts": study.counts, "objective": mean}


def personal_column(cohort: Cohort, key: str) -> Array:
    """NaN for a patient without an optimum, and empty unless every patient was tried."""
    study = cohort.personal
    return np.array([] if study is None or study.status == "interrupted" else [row[key] for row in study], dtype=float)


def _met_by_rule(cohort: Cohort) -> list[tuple[str, int]]:
    played = cohort._played
    if not played:
        return []
    return [(rule.constraint.text, met) for rule, met in zip(played.rules, played.holds.sum(axis=0), strict=True)]


def _percentiles(cohort: Cohort) -> dict[str, Array]:
    """By the column of results.csv."""
    columns = {}
    if played := cohort._played:
        finals = zip(map(final_column, cohort._plan.states), played.final_state.T, strict=True)
        columns = {"objective": played.objective, **dict(finals)}
    columns |= {f"personal_{key}": personal_column(cohort, key) for key in ("objective", "final_time")}
    return {name: np.nanpercentile(v, PERCENTILES) for name, v in columns.items() if np.isfinite(v).any()}


def key_figures(cohort: Cohort) -> list[tuple[str, str]]:
    plan, trial, before, played = cohort._plan, cohort._trial, cohort._before, cohort._played
    spread = ", ".join(f"{name} ±{pct:g}%" for name, pct in (plan.spread or {}).items())
    how = f"uniform in {spread} (seed {plan.case.qpso.seed})" if spread else f"differing in {_few(plan.patients.given)}"
    rows = [("Patients", f"{plan.size:,}, {how}")]
    if trial and trial.nominal and played:
        course = trial.solution or trial.nominal
        mean = number(cohort.objective) + " (maximised)" * plan.case.maximize
        if before and before.played:
            mean += f", against {number(mean_objective(before.played))} for {SCHEDULES[before.kind]}"
        rows += [
            ("Mean objective", mean),
            (with_unit("Final time", plan.case.time_unit), number(course.final_time)),
            ("Exposure", listed(course.exposure, MOST_VALUES)),
        ]
        if trial.kind == "robust" and (tight := _tight(cohort)):
            rows.append(("On a limit", f"patient{'s' * (len(tight) > 1)} {_few(tight)}"))
    if cohort.personal is not None and (mean_own := _personal(cohort)["objective"]) is not None:
        rows.append(("Personal optima", f"mean objective {number(mean_own)}"))
    return rows


def _tight(cohort: Cohort) -> list[str]:
    """The patients on the limit of a constraint that leaves others room: those who decide the schedule."""
    played = cohort._played
    assert played is not None
    on_limit = played.miss[:, : len(cohort.case.constraints)] > -played.tolerance
    tight = on_limit[:, ~on_limit.all(axis=0)].any(axis=1)
    return [cohort._plan.patients.names[index] for index in np.flatnonzero(tight).tolist()]


def _few(names: Any) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(list(names)[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def tables(cohort: Cohort) -> list[Tabular]:
    found, size = [], cohort._plan.size
    solution = cohort._trial.solution if cohort._trial and cohort._played else None
    if solution and (doses := dose_rows(solution)):
        found.append(Tabular("The doses.", doses[0], doses[1:]))
    if rows := [(text, f"{met:,} of {size:,}", percentage(met / size)) for text, met in _met_by_rule(cohort)]:
        found.append(Tabular(constraints_caption(cohort.case), ("Constraint", "Met by", "Share"), rows))
    if levels := [(name, *(number(v, 4) for v in column)) for name, column in _percentiles(cohort).items()]:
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
    rule, played = cohort._deciding_rule, cohort._played
    return "the objective" if rule is None or played is None else played.rules[rule].quantity


def _hundredths(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 2) + 0.0:.2f}"


def report_cohort(folder: Path, format: str, cohort: Cohort) -> list[str]:
    """Draw the figures and the page. Returns what could not be made."""
    from ocp.output.report import write_report
    from ocp.output.studies.cohort_figures import plots

    return write_report(
        folder,
        format,
        plots(cohort),
        "played.html",
        case=cohort.case,
        status=cohort.status,
        message=cohort.message,
        heading="Cohort",
        warnings=cohort.warnings,
        key_figures=key_figures(cohort),
        tables=tables(cohort),
        unsolved=() if cohort.personal is None else unsolved(cohort.personal),
    )


def save_cohort(folder: Path, cohort: Cohort, figures: bool, format: str) -> list[str]:
    """Write a cohort from memory as its command would have."""
    from ocp.output.studies.ledger import locked, open_ledger, write_plan

    write_plan(folder, cohort._plan, {"start": None, "no_figures": not figures, "format": format})
    with locked(folder):
        write_patients(folder, cohort._plan)
        if cohort.personal is not None:
            (folder / "personal").mkdir()
            with open_ledger(folder / "personal", cohort._plan) as ledger:
                ledger.update(sorted(cohort.personal._outcomes.items()))
        write_numbers(folder, cohort)
        write_cohort_summary(folder, cohort)
    return report_cohort(folder, format, cohort) if figures and cohort.status != "interrupted" else []
