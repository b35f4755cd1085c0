"""Times in words: "at hour 48", "every 21 days", "on days 1, 8 and 15 of each 28-day cycle, 3 cycles"."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array
from ocp.words.text import COUNTED_UNITS, exactly, number, one_line

_HOURS = ("h", "hr")
_HOURS_IN_A_DAY = 24
MOST_LISTED = 6


@dataclass(frozen=True)
class Clock:
    """A time is told on the model's own clock. Only the days of a cycle count from 1, as they do on a ward."""

    unit: str
    chosen: bool = False  # whether the times are chosen, so that they may lie just beside another

    @classmethod
    def of(cls, unit: str, chosen: bool) -> "Clock":
        word = one_line(unit).lower().removesuffix("s")
        return cls("hour" if word in _HOURS else word if word in COUNTED_UNITS else one_line(unit), chosen)

    def time(self, t: float) -> str:
        text = self._number(t)
        return f"{self.unit} {text}" if self.unit in COUNTED_UNITS else f"t = {text} {self.unit}".rstrip()

    def at(self, t: float) -> str:
        return f"{self._preposition} {self.time(t)}"

    def every(self, gap: float) -> str:
        if self._is_in_days(gap):
            return Clock("day", self.chosen).every(gap / _HOURS_IN_A_DAY)
        is_one = self._number(gap) == "1" and self.unit in COUNTED_UNITS
        return f"every {self.unit}" if is_one else f"every {self._span(gap)}"

    def over(self, durations: Array) -> str:
        """Return the clause that says how long the infusions take, or nothing for boluses."""
        if not durations.any():
            return ""
        shortest = self._number(durations.min())
        since = f"{shortest} to " if shortest != self._number(durations.max()) else ""
        return f", over {since}{self._span(durations.max())}"

    def uneven(self, times: Array) -> str:
        """Return several times: as whole cycles, as a short list, or else by their ends."""
        is_uneven = np.ptp(np.diff(times)) > 1e-9 * times[-1]
        for size in (size for size in range(2, len(times) // 2 + 1) if len(times) % size == 0 and is_uneven):
            lengths = times[size:] - times[:-size]
            if lengths[0] > 0 and np.allclose(lengths, lengths[0], rtol=1e-9, atol=0):
                return self._cycles(times[:size], float(lengths[0]), len(times) // size)
        if len(times) <= MOST_LISTED:
            return self.listed(times)
        return f"each time from {self.time(times[0])} to {self.time(times[-1])}"

    def _cycles(self, times: Array, length: float, count: int) -> str:
        start = length * np.floor(times[0] / length + 1e-9)
        start = start if times[-1] - start < length * (1 - 1e-9) else times[0]
        offsets, since, clock = times - start, f" from {self.time(start)}" if start else "", self
        if self._is_in_days(length) and _are_whole(offsets / _HOURS_IN_A_DAY):
            offsets, length, clock = offsets / _HOURS_IN_A_DAY, length / _HOURS_IN_A_DAY, Clock("day")
        counted = offsets + 1 if clock.unit == "day" and _are_whole(offsets) else offsets
        cycle = (
            f"{self._number(length)}-{clock.unit} cycle"
            if clock.unit in COUNTED_UNITS
            else f"cycle of {self._span(length)}"
        )
        return f"{clock.listed(counted)} of each {cycle}{since}, {count:,} cycles"

    def listed(self, times: Array) -> str:
        *earlier, last = map(self._number, times.tolist())
        is_a_stretch = len(times) > 2 and _are_whole(times) and (np.diff(times).round() == 1).all()
        text = f"{earlier[0]} to {last}" if is_a_stretch and self.unit == "day" else f"{', '.join(earlier)} and {last}"
        return (
            f"{self._preposition} {self.unit}s {text}"
            if self.unit in COUNTED_UNITS
            else f"at t = {text} {self.unit}".rstrip()
        )

    @property
    def _preposition(self) -> str:
        return "on" if self.unit == "day" else "at"

    def _span(self, length: float) -> str:
        text = self._number(length)
        if self.unit in COUNTED_UNITS:
            return f"{text} {self.unit}{'' if text == '1' else 's'}"
        return f"{text} {self.unit or ('unit of time' if text == '1' else 'units of time')}"

    def _is_in_days(self, length: float) -> bool:
        """Whether a span of hours is better told in days. Wards say "every 48 hours", but "every 7 days"."""
        return self.unit == "hour" and length > 3 * _HOURS_IN_A_DAY and _are_whole(np.array(length / _HOURS_IN_A_DAY))

    def _number(self, t: float) -> str:
        return exactly(t) if self.chosen else number(t, 4)


def _are_whole(values: Array) -> bool:
    return bool(np.allclose(values, values.round(), rtol=0, atol=1e-12))
