"""Doses that are given as amounts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.runtime.batch import Array

MODELLED = -2  # in place of a RATE: the model says how long the infusion takes


@dataclass(frozen=True, eq=False)
class Recorded:
    """What records say of each dose besides its time, its amount and its duration."""

    rate: Array  # at which it runs whatever share arrives; MODELLED; or 0 if its duration stands
    interval: Array  # at which it has been given for ever; or 0
    until: Array  # when a reset cancels what is left of it


@dataclass(frozen=True, eq=False)
class Amounts:
    """An entry for each dose, in order of time."""

    time: Array
    control: Array  # its position among all the controls
    amount: Array
    duration: Array  # 0 for a bolus
    recorded: Recorded | None = None

    @classmethod
    def of(cls, rows: Array) -> "Amounts":
        """From rows of those four, in any order."""
        time, control, amount, duration = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
        return cls(time, control.astype(int), amount, duration)

    def of_control(self, j: int) -> "Amounts":
        return self.among(self.control == j)

    def among(self, own: Array) -> "Amounts":
        recorded = self.recorded and Recorded(*(column[own] for column in vars(self.recorded).values()))
        return Amounts(self.time[own], self.control[own], self.amount[own], self.duration[own], recorded)

    def table(self, controls: Sequence[str]) -> dict[str, Array]:
        """The columns of amounts.csv."""
        names = np.array(controls, dtype=object)[self.control]
        return {"time": self.time, "control": names, "amount": self.amount, "duration": self.duration}

    def infused(self, t: Array, ends: Array | None = None) -> tuple[Array, Array]:
        """Return, at these times, the share of a dose that runs in per unit of time, and that dose. Overlaps add up.

        Each infusion runs for its duration, unless its end is given.
        """
        running = self.duration > 0
        starts, lengths = self.time[running], self.duration[running]
        ends = starts + lengths if ends is None else ends[running]
        each = np.column_stack([np.ones(len(starts)), 1 / lengths, self.amount[running] / lengths])
        order = np.argsort(ends)
        begun, ended = (np.vstack([np.zeros(3), rows.cumsum(axis=0)]) for rows in (each, each[order]))
        count, share, rate = (begun[np.searchsorted(starts, t)] - ended[np.searchsorted(ends[order], t)]).T
        reach = (self.amount.min(), self.amount.max()) if len(self.time) else (0, 0)  # which rounding must not pass
        dose = np.clip(np.divide(rate, share, where=count > 0, out=0 * rate), *reach)
        return np.where(count > 0, share, 0), dose
