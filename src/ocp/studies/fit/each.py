"""A fit of each patient alone."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ocp.estimation.fitting import Fitting
from ocp.estimation.intervals import Estimated, estimated
from ocp.estimation.pooled import Pooled
from ocp.estimation.verdict import Verdict, judge
from ocp.problem import Array, Progress
from ocp.runtime.parallel import in_parallel, processors
from ocp.studies.fit import diagnostics
from ocp.studies.fit.plan import FitPlan
from ocp.studies.fit.result import Fit

_PATIENTS_TOGETHER = 16  # between two reports of progress


class _Alone(NamedTuple):
    """One patient's fit."""

    verdict: Verdict
    objective: float
    estimates: dict[str, Estimated]
    unknown: tuple[str, ...] = ()  # the estimates that their data say nothing about

    def known(self, name: str) -> float:
        return np.nan if name in self.unknown else self.estimates[name].value


def fit_each(plan: FitPlan, progress: Progress) -> Fit:
    likelihood, records = plan.likelihood, plan.likelihood.simulation.records
    who, alone = np.flatnonzero(likelihood.counts), list[_Alone]()
    for first in range(0, len(who), _PATIENTS_TOGETHER):
        progress("patients", first, len(who))
        alone += in_parallel([partial(_alone, plan, k) for k in who[first : first + _PATIENTS_TOGETHER]], processors())
    names, estimates = np.array(records.names, dtype=object)[who], likelihood.estimates
    statuses = np.array([own.verdict.status for own in alone], dtype=object)
    fitted = statuses != "failed"
    tally = ", ".join(f"{(statuses == status).sum():,} {status}" for status in sorted(set(statuses), reverse=True))
    lines = [
        f"ID {name}: {own.verdict.message}"
        for name, own in zip(names, alone, strict=True)
        if own.verdict.status != "verified"
    ]
    lines = [
        f"{len(who):,} patients, each alone: {tally}.",
        *lines[:3],
        *(["individuals.csv has the rest."] if lines[3:] else []),
    ]
    found = plan.unfinished(next(s for s in ("failed", "approximate", "verified") if s in statuses), "\n".join(lines))
    if not fitted.any():
        return found
    values = {name: np.array([own.estimates[name].value for own in alone]) for name in estimates.names}
    known = {name: np.array([own.known(name) for own in alone]) for name in values}
    medians = {
        name: float(np.nanmedian(own if np.isfinite(own).any() else values[name])) for name, own in known.items()
    }
    completed = {name: np.nan_to_num(own[fitted], nan=medians[name]) for name, own in known.items()}
    details: dict[str, Array] = {}
    for name in estimates.names:
        numbers = np.array([(own.estimates[name].se, *own.estimates[name].interval) for own in alone], dtype=float).T
        details |= dict(zip((f"se_{name}", f"low_{name}", f"high_{name}"), numbers, strict=True))
    objectives = np.array([own.objective for own in alone])
    messages = np.array([" ".join((own.verdict.message, *own.verdict.warnings)) for own in alone], dtype=object)
    given = {name: np.full(len(records.names), np.nan) for name in values}
    for name, column in values.items():
        given[name][who] = column
    persons = replace(likelihood.simulation.typical(len(records.names)), given=given)
    covariates = likelihood.simulation.first_covariates(who[fitted])
    return replace(
        found,
        objective=float(objectives.sum()) if fitted.all() else None,
        estimates={name: Estimated(median) for name, median in medians.items()},
        free_parameters=len(estimates) * len(who),
        predictions=diagnostics.own_predictions(likelihood, persons),
        individuals={
            "ID": names,
            **known,
            **details,
            "objective": objectives,
            "status": statuses,
            "message": messages,
        },
        patients={"patient": names[fitted], **completed, **covariates},
        persons={"own fit": persons},
    )


def _alone(plan: FitPlan, patient: int) -> _Alone:
    objective = Pooled(plan.likelihood, np.array([patient]))
    if (evidence := Fitting(objective, lambda stage, done, total: None).run(plan.profile)) is None:
        nothing = dict.fromkeys(objective.estimates.names, Estimated(np.nan))
        return _Alone(
            Verdict("failed", "No start gives a likelihood. Check the doses and the covariates.", {}),
            np.nan,
            nothing,
        )
    values = estimated(evidence.objective, evidence.minimum, evidence.curvature, evidence.sides, plan.profile)
    unknown = tuple(objective.estimates.names[group[0]] for group in evidence.curvature.flat if len(group) == 1)
    return _Alone(judge(evidence, values), evidence.minimum.value, values, unknown)
