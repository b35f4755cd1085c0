"""When something happens: as the case writes it, and as numbers."""

import math
from dataclasses import dataclass, replace

from ocp.case import limits
from ocp.case.errors import InputError
from ocp.case.tree import Call, Expression

ROUNDING = 1e-14  # relative: 3*0.1 is a rounding error above 0.3


@dataclass(frozen=True)
class Timing:
    """Either the times `at`, or cycles of length `every`."""

    at: tuple[Expression, ...] = ()
    every: Expression | None = None
    first: Expression | None = None  # None is 0
    count: Expression | None = None  # None for all that start before the end
    offsets: tuple[Expression, ...] = ()  # the times within each cycle; none is 0 alone

    def later_by(self, lag: Expression) -> "Timing":
        def shifted(time: Expression) -> Expression:
            return Call("+", (time, lag))

        if self.every is None:
            return Timing(tuple(map(shifted, self.at)))
        return replace(self, first=shifted(self.first) if self.first else lag)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        written = (*self.at, self.every, self.first, self.count, *self.offsets)
        return tuple(each for each in written if each is not None)


@dataclass(frozen=True)
class Calendar:
    """The numbers of a Timing."""

    at: tuple[float, ...] = ()
    every: float | None = None
    first: float = 0.0
    count: int | None = None
    offsets: tuple[float, ...] = (0.0,)

    def times(self, until: float) -> tuple[float, ...]:
        """In order. One that `at` or `count` asks for may fall on `until`, but an open-ended cycle starts before it."""
        if self.every is None:
            times = sorted(self.at)
        else:
            cycles = min(max((until - self.first) / self.every, 0), self.count or math.inf)
            # A given schedule may run far beyond the horizon that was checked.
            if (count := cycles * len(self.offsets)) > limits.EVENT_TIMES + 1:
                raise InputError(
                    f"a cycle of {self.every:.12g} comes {count:,.6g} times by t = {until:.12g}, and the limit is "
                    f"{limits.EVENT_TIMES:,}. Lengthen `every`, or give a `count`."
                )
            starts = [self.first + k * self.every for k in range(math.floor(cycles) + 2)][: self.count]
            times = sorted(_as_written(start + offset) for start in starts for offset in self.offsets)
            if self.count is None:
                return tuple(time for time in times if time < until * (1 - ROUNDING))
        return tuple(min(time, until) for time in times if time <= until * (1 + ROUNDING))


def _as_written(time: float) -> float:
    """3*0.7 is 2.1 to a rule that compares it with 2.1."""
    short = float(f"{time:.12g}")
    return short if abs(short - time) <= 2 * math.ulp(time) else time


@dataclass(frozen=True)
class Levels:
    """The only values that a dose or a chosen parameter may take: those `listed`, or the multiples of a `step`."""

    listed: tuple[Expression, ...] = ()
    step: Expression | None = None


@dataclass(frozen=True)
class OwnDosing:
    """One control's: the times of an amount's doses, or those at which a rate may change."""

    timing: Timing | None = None  # for a rate, None leaves it to `blocks`, or else to the case's own `dosing`
    blocks: int | None = None
    over: Expression | None = None  # the duration of an infusion
    levels: tuple[Expression, ...] = ()
    step: Expression | None = None
    group: int = 1  # so many in a row share one value
    rule: Expression | None = None  # computes the value at each of the times
    previous: Expression | None = None  # the value before the first. None is 0

    @property
    def clocks(self) -> tuple[Expression, ...]:
        """All that says when."""
        return (*(self.timing.expressions if self.timing else ()), *filter(None, [self.over]))

    @property
    def discrete(self) -> bool:
        return bool(self.levels or self.step)


@dataclass(frozen=True)
class DoseNumbers:
    """The numbers of an OwnDosing."""

    calendar: Calendar | None = None
    over: float = 0.0
    levels: tuple[float, ...] = ()  # rising
    lag: float = 0.0
