"""Amounts in words: "Docetaxel: 289 mg on day 0, then about 315 mg every 21 days, 6 doses, 1,864 mg in all"."""

from dataclasses import dataclass

import numpy as np

from ocp.case import Case, Control
from ocp.case.jumps import meets_a_jump
from ocp.problem import Array, Table
from ocp.words.text import COUNTED_UNITS, exactly, number, one_line, title

_ALIKE = 0.02  # doses within this share of the largest among them are spoken of as one
_NONE = 1e-6  # of the largest dose: an interior-point solver stops this near 0, never on it
_MOST_RUNS = 7
_DAYS = {"hour": 24, "h": 24, "hr": 24}  # in the case's unit


def regimen_in_words(case: Case, amounts: Table) -> dict[str, str]:
    """A sentence for each amount, by its name. `amounts` has the columns of amounts.csv."""
    return {
        control.name: f"{title(control)}: " + _describe(case, control, *doses_of(amounts, control)[:2])
        for control in (case.amounts if amounts else ())
    }


def every_digit_matters(case: Case, control: Control) -> bool:
    """Whether its values must be printed in full, for what is printed to give the result when it is played."""
    return bool(control.dosing and control.dosing.discrete) or meets_a_jump(case, control)


def without_residue(values: Array, exact: bool) -> Array:
    """Return them with 0 where an interior-point solver has stopped just short of it.

    Values that are told `exact` would show even a larger residue. One with few digits is no residue, but meant.
    """
    small = np.abs(values) <= (100 * _NONE if exact else _NONE) * np.abs(values).max(initial=0)
    meant = np.array([float(f"{value:.7g}") == value for value in values.tolist()], dtype=bool) & exact
    return np.where(small & ~meant, 0, values)


def doses_of(amounts: Table, control: Control) -> tuple[Array, Array, Array]:
    """Their times, amounts and durations."""
    own = amounts["control"] == control.name
    return amounts["time"][own], amounts["amount"][own], amounts["duration"][own]


@dataclass(frozen=True)
class _Clock:
    unit: str
    length: float = 1  # in the case's unit
    chosen: bool = False  # whether the times are chosen, so that they may lie just beside another

    @classmethod
    def for_times(cls, times: Array, unit: str, chosen: bool) -> "_Clock":
        """Hours are told as days where every dose is on a whole one."""
        word = one_line(unit).lower().removesuffix("s")
        if (
            word in _DAYS
            and times.max() > _DAYS[word]
            and np.allclose(days := times / _DAYS[word], days.round(), rtol=0, atol=1e-12)
        ):
            return cls("day", _DAYS[word], chosen)
        return cls(word if word in COUNTED_UNITS else one_line(unit), 1, chosen)

    def _number(self, t: float) -> str:
        return exactly(t / self.length) if self.chosen else number(t / self.length, 4)

    def time(self, t: float) -> str:
        text = self._number(t)
        return f"{self.unit} {text}" if self.unit in COUNTED_UNITS else f"t = {text} {self.unit}".rstrip()

    def at(self, t: float) -> str:
        return f"{'on' if self.unit == 'day' else 'at'} {self.time(t)}"

    def every(self, gap: float) -> str:
        text = self._number(gap)
        if self.unit in COUNTED_UNITS:
            return f"every {self.unit}" if text == "1" else f"every {text} {self.unit}s"
        return f"every {text} {self.unit or 'units of time'}"


def _describe(case: Case, control: Control, times: Array, amounts: Array) -> str:
    if not amounts.any():
        return "none"
    exact, chosen = (
        every_digit_matters(case, control),
        any(map(case.is_open, control.dosing.clocks if control.dosing else ())),
    )
    given = without_residue(amounts, exact)
    clock = _Clock.for_times(times, case.time_unit, chosen)

    def quantity(value: float, digits: int = 3) -> str:
        text = exactly(value) if exact else number(value, digits)
        return f"{f'{int(text):,}' if text.lstrip('-').isdigit() else text} {one_line(control.unit)}".rstrip()

    def phrase(run: range) -> str:
        own, t, last = given[run], times[run], run.stop == len(times)
        if not own.any():
            return "none" if last else f"none {clock.at(t[0])}" if len(run) == 1 else f"none to {clock.time(t[-1])}"
        dose = "about " * (quantity(own.min()) != quantity(own.max())) + quantity(float(own.mean()))
        if len(run) == 1:
            return f"{dose} {clock.at(t[0])}"
        gaps = np.diff(t)
        if not np.allclose(gaps, gaps[0], rtol=1e-6, atol=0) or not gaps[0]:
            return f"{dose} each time from {clock.time(t[0])} to {clock.time(t[-1])}"
        in_step = np.isclose(t[0] - times[run.start - 1], gaps[0], rtol=1e-6, atol=0) if run.start else t[0] == 0
        since, until = f" from {clock.time(t[0])}" * (not in_step), f" to {clock.time(t[-1])}" * (not last)
        return f"{dose} {clock.every(gaps[0])}{since}{until}"

    runs = _runs(given, 0 if exact else _ALIKE)
    phrases = [phrase(run) for run in runs]
    if len(runs) > _MOST_RUNS:
        rest = given[runs[3].start : runs[-1].start]
        span = f"between {quantity(rest.min())} and {quantity(rest.max())}"
        phrases[3:-1] = [f"{span} to {clock.time(times[runs[-1].start - 1])}"]
    text = ", ".join([*phrases[:-1], "then " * (len(phrases) > 1) + phrases[-1]])
    count = np.count_nonzero(given)
    return f"{text}, {count:,} doses, {quantity(given.sum(), 4)} in all" if count > 1 else text


def _runs(amounts: Array, alike: float) -> list[range]:
    """Of doses in a row that are much the same."""
    starts, least, most = [0], amounts[0], amounts[0]
    for k, amount in enumerate(amounts.tolist()):
        least, most = min(least, amount), max(most, amount)
        if most - least > (alike + 1e-9) * max(most, -least):
            starts.append(k)
            least = most = amount
    return [range(*ends) for ends in zip(starts, [*starts[1:], len(amounts)], strict=True)]
