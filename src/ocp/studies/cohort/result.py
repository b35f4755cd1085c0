"""What a cohort found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ocp.case import Case
from ocp.problem import Array, Schedule
from ocp.solution import Solution
from ocp.studies.cohort.plan import CohortPlan
from ocp.studies.cohort.replay import Replay
from ocp.studies.cohort.statistics import Predictor, Share, predictors
from ocp.studies.outcome import Row, blank_row, final_column
from ocp.studies.schedule import outside_bounds
from ocp.studies.simulate import Simulation
from ocp.studies.study import Study

SCHEDULES = {"nominal": "the nominal optimum", "given": "the given schedule", "robust": "the robust schedule"}
_WORST_FIRST = ("interrupted", "failed", "infeasible", "approximate", "verified", "simulated")


@dataclass(frozen=True)
class Trial:
    """A schedule, and what it does to the patients. If none was found, there is only the solution that says why."""

    kind: str  # a key of SCHEDULES
    solution: Solution | None  # None if the schedule was given
    schedule: Schedule | None = None
    nominal: Simulation | None = None  # on the patient with the case's own values
    played: Replay | None = None


@dataclass(frozen=True)
class Cohort:
    """Iterate over it for the rows of results.csv."""

    _plan: CohortPlan = field(repr=False)
    _trial: Trial | None = field(repr=False)  # of the schedule under test; None if interrupted
    _before: Trial | None = field(default=None, repr=False)  # the schedule that a robust one replaces
    fresh: Share | None = None
    personal: Study | None = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Row]:
        plan, played = self._plan, self._played
        blank = blank_row(plan.states, plan.controls)
        own = {key: f"personal_{key}" for key in blank if key != "point" and not key.startswith("share_at_max_")}
        keys = ["constraints_met", "objective", *map(final_column, plan.states), "broken"]
        taken = {"patient", *keys, *own.values()}
        given = {f"parameters.{name}" if name in taken else name: v for name, v in plan.patients.given.items()}
        finished = {} if self.personal is None else self.personal._outcomes
        met, holds = (played.met, played.holds) if played else (np.empty(0), np.empty(0))
        for index, name in enumerate(plan.patients.names):
            row: Row = {"patient": name, **{address: float(column[index]) for address, column in given.items()}}
            row |= dict.fromkeys(keys)
            if played:
                row["constraints_met"] = bool(met[index])
                row["broken"] = "the equations cannot be integrated"
            if played and np.isfinite(played.objective[index]):
                broken = "; ".join(played.rules[i].constraint.text for i in np.flatnonzero(~holds[index]))
                measures = [float(played.objective[index]), *played.final_state[index].tolist(), broken]
                row.update(zip(keys[1:], measures, strict=True))
            if plan.personal:
                solved = finished[index].row if index in finished else blank
                row |= {column: solved[key] for key, column in own.items()}
            yield row

    @property
    def rows(self) -> list[Row]:
        return list(self)

    @property
    def case(self) -> Case:
        return self._plan.case

    @property
    def nominal(self) -> Simulation | None:
        """The schedule under test, played on the patient with the case's own values."""
        return self._trial.nominal if self._trial else None

    @property
    def objective(self) -> float | None:
        """The mean over the patients."""
        return mean_objective(self._played)

    @property
    def success(self) -> Share | None:
        return self._share(self._trial)

    @property
    def bands(self) -> Mapping[str, Array]:
        return self._played.bands if self._played else {}

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        if not (played := self._played):
            return ()
        rule = self._deciding_rule
        outcome = played.objective if rule is None else played.value[:, rule] - played.target[:, rule]
        return predictors(self._plan.patients.given, played.met, outcome)

    @property
    def status(self) -> str:
        """That of the worst solve, or `simulated` where nothing was solved."""
        if self._trial is None:
            return "interrupted"
        found = [self._trial.solution.status.value if self._trial.solution else "simulated"]
        if self._played and not self._played.sound.any():
            found.append("failed")
        if self.personal is not None:
            found.append(self.personal.status)
        return min(found, key=_WORST_FIRST.index)

    @property
    def message(self) -> str:
        if (trial := self._trial) is None:
            return "Interrupted before there was an answer."
        lines = [self._verdict(trial)]
        if trial.solution and trial.solution.status != "verified":
            lines.append(trial.solution.message)
        if self.fresh:
            lines.append(f"On a fresh sample, to which it was not fitted, it does so for {in_words(self.fresh)}.")
        if self._before and self._before.played:
            lines.append(self._verdict(self._before))
        if self.personal is not None:
            lines.append(f"Personal optima: {self.personal.message.replace('point', 'patient')}")
        return "\n".join(lines)

    @property
    def warnings(self) -> tuple[str, ...]:
        plan, trial, played = self._plan, self._trial, self._played
        found = []
        if plan.refined:
            found.append(
                f"The case has solver.accuracy off. It is set to {plan.case.solver.accuracy:g} here, because a "
                "schedule from an unrefined grid misses its constraints even for the nominal patient."
            )
        if plan.regimen:
            found += plan.regimen.warnings
            found += outside_bounds(plan.case, plan.regimen.schedule, plan.patients.control_bounds)
        elif trial and trial.schedule:
            found += outside_bounds(plan.case, trial.schedule, plan.patients.control_bounds)
        if trial and trial.solution:
            found += trial.solution.warnings
        for rule, holds in zip(played.rules, played.holds.T, strict=True) if played else ():
            if rule.constraint.relation == "==" and not holds.all():
                found.append(
                    f"One schedule cannot meet `{rule.constraint.text}` exactly for patients who differ, so even "
                    "those who do better count as failures. Write `<=` or `>=` in place of `==`."
                )
        if played and (lost := int((~played.sound).sum())):
            found.append(
                f"For {lost:,} of the patients the equations cannot be integrated to the end. They count as "
                "failures, and are left out of the means and percentiles."
            )
        return tuple(found)

    @property
    def _played(self) -> Replay | None:
        return self._trial.played if self._trial else None

    @cached_property
    def _deciding_rule(self) -> int | None:
        """The rule that most patients break, or else the case's constraint that is nearest to being broken."""
        played = self._played
        if not played or not played.sound.any():
            return None
        broken = (played.miss > played.tolerance).sum(axis=0)
        if broken.any():
            return int(broken.argmax())
        nearest = played.miss[played.sound, : len(self.case.constraints)].max(axis=0)
        return int(nearest.argmax()) if len(nearest) else None

    def _share(self, trial: Trial | None) -> Share | None:
        if not (trial and trial.played):
            return None
        # The patients that a schedule was fitted to say nothing about how sure its success is.
        return Share.of(trial.played.met, sampled=self._plan.spread is not None and trial.kind != "robust")

    def _verdict(self, trial: Trial) -> str:
        subject = SCHEDULES[trial.kind].capitalize()
        if (share := self._share(trial)) is None:
            return f"{subject} was not found."
        return f"{subject} meets the constraints for {in_words(share)}."


def mean_objective(played: Replay | None) -> float | None:
    return float(played.objective[played.sound].mean()) if played and played.sound.any() else None


def percentage(share: float) -> str:
    """Never rounded to all or none."""
    digits = next(d for d in range(1, 8) if share in (0, 1) or 0 < round(100 * share, d) < 100 or d == 7)
    return f"{100 * share:.{digits}f}".removesuffix(".0") + "%"


def in_words(share: Share) -> str:
    interval = "; 95% interval {} to {}".format(*map(percentage, share.interval)) if share.interval else ""
    return f"{share.met:,} of {share.patients:,} patients ({percentage(share.share)}{interval})"
