"""When something happens: as the case writes it, and as numbers."""

import math
from dataclasses import dataclass

from ocp.case import limits
from ocp.case.errors import InputError
from ocp.case.tree import Expression

ROUNDING = 1e-14  # relative: 3*0.1 is a rounding error above 0.3


@dataclass(frozen=True)
class Timing:
    """Either the times `at`, or cycles of length `every`."""

    at: tuple[Expression, ...] = ()
    every: Expression | None = None
    first: Expression | None = None  # None is 0
    count: int | None = None  # None for all that start before the end

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(each for each in (*self.at, self.every, self.first) if each is not None)


@dataclass(frozen=True)
class Calendar:
    """The numbers of a Timing."""

    at: tuple[float, ...] = ()
    every: float | None = None
    first: float = 0.0
    count: int | None = None

    def times(self, until: float) -> tuple[float, ...]:
        """In order. One that `at` or `count` asks for may fall on `until`, but an open-ended cycle starts before it."""
        if self.every is None:
            times = sorted(self.at)
        else:
            cycles = min(max((until - self.first) / self.every, 0), self.count or math.inf)
            if cycles > limits.EVENT_TIMES + 1:  # a given schedule may run far beyond the horizon that was checked
                raise InputError(
                    f"a cycle of {self.every:.12g} comes {cycles:,.6g} times by t = {until:.12g}, and the limit is "
                    f"{limits.EVENT_TIMES:,}. Lengthen `every`, or give a `count`."
                )
            times = [self.first + k * self.every for k in range(math.floor(cycles) + 2)][: self.count]
            if self.count is None:
                return tuple(time for time in times if time < until * (1 - ROUNDING))
        return tuple(min(time, until) for time in times if time <= until * (1 + ROUNDING))
