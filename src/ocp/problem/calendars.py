"""When each control may take a new value, and when the states jump."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ocp.case import Calendar, Case, Expression, Timing, evaluate, limits
from ocp.case.timing import ROUNDING, DoseNumbers
from ocp.problem.amounts import Amounts
from ocp.problem.operations import ON_ARRAYS
from ocp.problem.piecewise import Schedule
from ocp.runtime.batch import Array


@dataclass(frozen=True, eq=False)
class Calendars:
    """A schedule holds an amount as it does a dosed rate: as a value that lasts from one dose to the next."""

    case: Case
    period: float | None  # that all rates share
    events: tuple[Calendar, ...]
    doses: tuple[DoseNumbers, ...]  # of each control

    def under(self, known: Mapping[str, float], longest: float) -> "Calendars":
        """For other values of the chosen parameters."""
        case = self.case

        def value(expression: Expression | None) -> float:
            return max(float(evaluate(expression, known, ON_ARRAYS)), 0.0) if expression else 0.0

        def calendar(timing: Timing) -> Calendar:
            offsets = tuple(map(value, timing.offsets)) or (0.0,)
            every = max(value(timing.every), len(offsets) * longest / limits.EVENT_TIMES) if timing.every else None
            count = max(round(value(timing.count)), 1) if timing.count else None
            return Calendar(tuple(map(value, timing.at)), every, value(timing.first), count, offsets)

        doses = [
            replace(own, calendar=calendar(c.dosing.timing), over=value(c.dosing.over), lag=value(c.lag))
            if c.dosing and c.dosing.timing
            else own
            for own, c in zip(self.doses, case.controls, strict=True)
        ]
        return replace(self, events=tuple(calendar(event.timing) for event in case.events), doses=tuple(doses))

    def times(self, j: int, end: float) -> Array | None:
        """Of the doses of control j, or from 0 the starts of its periods. None if it may change at any time."""
        control, calendar = self.case.controls[j], self.doses[j].calendar
        if calendar and control.dosing:
            times = np.array(calendar.times(end))
            times = times[times < end * (1 - ROUNDING)]
            return times if control.adds else np.union1d(0, times)
        blocks = (control.dosing and control.dosing.blocks) or (self.case.dosing and self.case.dosing.blocks)
        period = end / blocks if blocks else self.period
        return None if period is None else period * np.arange(max(np.ceil(end / period - 1e-9), 1))

    def starts(self, j: int, end: float) -> Array | None:
        """From 0, the times from which it has each of its values."""
        times, dosing = self.times(j, end), self.case.controls[j].dosing
        return None if times is None else np.append(0, times[:: dosing.group if dosing else 1][1:])

    def fractions(self, end: float) -> Array:
        """The ends of periods that no clock keeps, inside the horizon. They stretch with it."""
        found = [self.starts(j, end) for j, c in enumerate(self.case.controls) if not (c.dosing and c.dosing.timing)]
        return np.unique(np.concatenate([[0], *(each for each in found if each is not None)]))[1:]

    def periods(self, end: float) -> Array | None:
        """From 0 to the end, if every rate is constant between them."""
        starts = [self.starts(j, end) for j, control in enumerate(self.case.controls) if not control.adds]
        if not starts or any(each is None for each in starts):
            return None
        ends = np.unique(np.concatenate([[end], *(each for each in starts if each is not None)]))
        return ends[np.diff(ends, prepend=-np.inf) > 1e-9 * end]

    def values(self, j: int, rates: Schedule) -> Array:
        """Those of a dosed control, one for each of its `starts`."""
        starts = self.starts(j, rates.final_time)
        assert starts is not None
        return rates((starts + np.append(starts[1:], rates.final_time)) / 2)[:, j]

    def held(self, rates: Schedule, values: Mapping[int, Array] | None = None) -> Schedule:
        """With each dosed control constant where it must be: at its given `values`, or else as it is halfway."""
        starts = {j: own for j in range(len(self.doses)) if (own := self.starts(j, rates.final_time)) is not None}
        split = rates.split(np.concatenate([np.empty(0), *starts.values()]))
        coefficients, middles = split.coefficients.copy(), split.times(np.array([0.5]))
        for j, own in starts.items():
            levels = values[j] if values and j in values else self.values(j, rates)
            coefficients[..., j] = levels[np.minimum(np.searchsorted(own, middles, "right"), len(levels)) - 1]
        return Schedule(split.breaks, coefficients)

    def amounts(self, rates: Schedule) -> Amounts:
        rows = [np.empty((0, 4))]
        for j, control in enumerate(self.case.controls):
            if control.adds and control.dosing and (times := self.times(j, rates.final_time)) is not None:
                amounts = self.values(j, rates)[np.arange(len(times)) // control.dosing.group]
                rows.append(np.column_stack([times, j + 0 * times, amounts, self.doses[j].over + 0 * times]))
        return Amounts.of(np.vstack(rows))

    def jumps(self, end: float) -> list[Array]:
        """The times of each kind of jump, in the order of `Functions.jump_kinds`."""
        events = [np.array(calendar.times(end)) for calendar in self.events]
        boluses, given = [], []
        for j, control in enumerate(self.case.controls):
            if control.adds and (times := self.times(j, end)) is not None:
                arrivals = times + self.doses[j].lag
                arrivals = np.sort(arrivals % end) if self.case.steady else arrivals[arrivals <= end]
                is_infused = self.doses[j].over > 0
                boluses.append(times[:0] if is_infused else arrivals)
                given.append(times if is_infused or control.lag else times[:0])
        return events + boluses + given
