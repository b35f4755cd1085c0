"""A schedule's records as the doses that are played, and as a table that gives them again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.case import Case, InputError, values
from ocp.patients.records import Actions
from ocp.problem import Amounts
from ocp.problem.amounts import MODELLED, Recorded
from ocp.simulation.bare import Setting, arriving
from ocp.simulation.resets import Resets


@dataclass(frozen=True)
class Recording:
    case: Case
    actions: Actions
    place: str  # for messages

    @property
    def has_details(self) -> bool:
        """Whether they say more than each dose's time, amount and duration."""
        actions = self.actions
        in_part = np.array([*(each.bioavailability is not None for each in self.case.controls), False])[actions.control]
        return bool((actions.sets_states | (actions.rate == MODELLED) | ((actions.rate > 0) & in_part)).any())

    def amounts(self) -> Amounts:
        """Return the doses, in order of time and of the controls. None comes of one that a reset follows at once."""
        own = self.actions[self.actions.gives_a_dose & (self.actions.time < self.actions.until)]
        own = own[np.lexsort((own.control, own.time))]
        durations, known = own.duration.copy(), self._nominal(1).named(self.case)
        for j, control in enumerate(self.case.controls):
            mine = own.control == j
            if not control.adds:  # the rate stays as it is, up to the reset
                durations[mine] = np.minimum(own.duration, own.until - own.time)[mine]
            elif (modelled := mine & (own.rate == MODELLED)).any():
                durations[modelled] = arriving(self.case, j, own[modelled], known)[1]
        cut = (durations < own.duration) & (own.rate != MODELLED)
        amounts = own.amount * np.divide(durations, own.duration, where=cut, out=np.ones(len(own)))
        recorded = Recorded(own.rate, own.interval, own.until) if self.has_details else None
        return Amounts(own.time, own.control, amounts, durations, recorded)

    def resets(self) -> Actions | None:
        """Return the resets and the steady doses, if there are any, or refuse one that means nothing here."""
        if not len(resets := self.actions[self.actions.sets_states]):
            return None
        times = dict(zip(resets.row.tolist(), resets.time.tolist(), strict=True))

        def refuse(row: int, cause: str) -> InputError:
            return InputError(cause, place=f"{self.place}, at time {times[row]:.12g}")

        Resets(self.case, values(self.case).horizon[1], 1).check(resets, self._nominal(len(resets)), refuse)
        return resets

    def of_amounts(self) -> "Recording":
        """Return them without the doses of the rates."""
        is_rate = np.array([*(not each.adds for each in self.case.controls), False])[self.actions.control]
        own = replace(self.actions, control=np.where(is_rate, -1, self.actions.control))
        return replace(self, actions=own[~is_rate | own.resets])

    def table(self) -> dict[str, list[Any]]:
        names = [control.name for control in self.case.controls]
        if not self.has_details:
            return {name: column.tolist() for name, column in self.amounts().table(names).items()}
        own = self.actions[np.argsort(self.actions.time, kind="stable")]
        dosing = own.control >= 0
        columns = {
            "TIME": own.time,
            "EVID": np.where(dosing, np.where(own.resets, 4, 1), 3),
            "CMT": np.array([*names, ""], dtype=object)[own.control],
            "AMT": own.amount * dosing,
            "RATE": own.rate * dosing,
            "DUR": own.duration * (own.rate == 0) * dosing,
            "SS": own.steady.astype(int),
            "II": own.interval,
        }
        return {name: column.tolist() for name, column in columns.items()}

    def _nominal(self, count: int) -> Setting:
        numbers = values(self.case)
        return Setting(np.tile(numbers.parameters, (count, 1)), np.tile(numbers.initial, (count, 1)))
