"""A schedule in words: "Chemotherapy: full dose to day 2.34, tapering to day 3.17, then off"."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from ocp.case import Case, values
from ocp.problem import Array, Table
from ocp.verify import Arc
from ocp.words.regimen import every_digit_matters, regimen_in_words
from ocp.words.text import COUNTED_UNITS, exactly, number, one_line, title

MOST_ARCS = 7  # a longer sentence keeps only its beginning and its end
BRIEF = 0.05  # of an arc's duration
LEVEL = 0.1  # a dose that changes by less than this share of itself is nearly steady


class Scheduled(Protocol):
    """What the words need of a solution."""

    @property
    def case(self) -> Case: ...
    @property
    def chosen(self) -> Mapping[str, float]: ...
    @property
    def arcs(self) -> Mapping[str, tuple[Arc, ...]]: ...
    @property
    def trajectory(self) -> Table: ...
    @property
    def amounts(self) -> Table: ...
    @property
    def doses(self) -> Table: ...


def schedule_in_words(solution: Scheduled) -> dict[str, str]:
    """A sentence for each control, by its name. Empty where there is no answer."""
    if not solution.arcs:
        return {}
    case, rows = solution.case, solution.trajectory
    numbers, amounts = values(case, solution.chosen), regimen_in_words(case, solution.amounts, rows["t"][-1])
    return {
        control.name: amounts.get(control.name)
        or f"{title(control)}: "
        + describe(
            [
                replace(arc, start=arc.start + case.origin, end=arc.end + case.origin)
                for arc in _by_periods(solution.arcs[control.name], solution.doses, control.name)
            ],
            rows["t"] + case.origin,
            rows[control.name],
            (low, high),
            case.time_unit,
            exact=bool(control.dosing or case.dosing) and every_digit_matters(case, control),
        )
        for control, low, high in zip(case.controls, numbers.control_min, numbers.control_max, strict=True)
    }


def _by_periods(arcs: Sequence[Arc], doses: Table, name: str) -> Sequence[Arc]:
    """Return the arcs cut wherever a rate that is held on periods changes, if so few can each be told."""
    if name not in doses:
        return arcs
    rates = doses[name]
    changes = doses["start"][1:][np.abs(np.diff(rates)) > 1e-4 * np.abs(rates).max()].tolist()
    found: list[Arc] = []
    for arc in arcs:
        cuts = [time for time in changes if arc.start < time < arc.end and arc.kind not in ("min", "max")]
        found += [Arc("interior", *ends) for ends in pairwise([arc.start, *cuts, arc.end])] if cuts else [arc]
    return found if len(found) <= MOST_ARCS else arcs


def describe(
    arcs: Sequence[Arc], t: Array, u: Array, bounds: tuple[float, float], time_unit: str, exact: bool = False
) -> str:
    """Return the arcs of one control, whose rows are `t` and `u`. If `exact`, a steady rate has all its digits."""
    phrases = [_phrase(arc.kind, *_on_arc(arc, t, u), bounds, float(np.ptp(u)), exact) for arc in arcs]
    if len(arcs) == 1:
        return f"{phrases[0]} throughout"
    unit, ends = one_line(time_unit), [arc.end for arc in arcs]
    timed = [_at(number(arc.start, 3), unit) if arc.kind == "bolus" else "" for arc in arcs]
    if len(arcs) > MOST_ARCS:
        phrases[3:-1], timed[3:-1] = [f"{len(arcs) - 4} more phases"], [""]
        del ends[3:-2]
    whens = [at or _until(time, unit) for at, time in zip(timed, _distinct(ends), strict=True)]
    steps = [f"{phrase} {when}" for phrase, when in zip(phrases[:-1], whens, strict=False)]
    return ", ".join([*steps, f"then {phrases[-1]} {timed[-1]}".rstrip()])


def _on_arc(arc: Arc, t: Array, u: Array) -> tuple[Array, Array]:
    """The control's rows on the arc. Of a jump at either end, only the near side."""
    first = max(np.searchsorted(t, arc.start), np.searchsorted(t, arc.start, side="right") - 1)
    last = min(np.searchsorted(t, arc.end), np.searchsorted(t, arc.end, side="right") - 1)
    if first <= last:
        return t[first : last + 1], u[first : last + 1]
    middle = np.array([(arc.start + arc.end) / 2])
    return middle, np.interp(middle, t, u)


def _phrase(kind: str, t: Array, u: Array, bounds: tuple[float, float], size: float, exact: bool) -> str:
    """One arc. Only a control that runs from zero up to a limit is spoken of as a dose."""
    low, high = bounds
    dose = low == 0 and np.isfinite(high)
    if kind == "min":
        return "off" if low == 0 else f"at its minimum ({number(low, 3)})"
    if kind == "max":
        return "full dose" if dose else f"at its maximum ({number(high, 3)})"

    if kind == "bolus":
        return f"a bolus of {number(float(np.trapezoid(u, t)), 3)}"

    if exact and exactly(u.min()) == exactly(u.max()):
        return f"steady at {exactly(u[0])}"
    # A dose that is not off is never noise, however small beside a loading spike.
    noise = 1e-3 * (min(size, float(np.median(_evenly(t, u)))) if low >= 0 else size)
    first, last, least, most = (_rounded(value, noise) for value in (u[0], u[-1], u.min(), u.max()))
    if kind == "singular":
        return f"{_bulk(t, u, noise)} on a singular arc"
    if kind != "interior":
        cause = "held by a constraint" if kind == "constrained" else "undetermined, since the dose hardly matters"
        return f"{cause} ({_bulk(t, u, noise)})"
    if least == most or np.ptp(u) <= noise:
        return f"steady at {most}"
    if dose and np.ptp(u) <= LEVEL * u.max():
        return f"nearly steady (between {least} and {most})"
    steps = np.diff(u)
    rise, fall, ripple = steps[steps > 0].sum(), -steps[steps < 0].sum(), 0.05 * np.ptp(u)
    if rise <= ripple:
        return "tapering" if dose else f"falling from {first} to {last}"
    if fall <= ripple:
        return "ramping up" if dose else f"rising from {first} to {last}"
    if dose and rise <= u.max() - u[0] + ripple and fall <= u.max() - u[-1] + ripple:
        return f"a pulse (peak {most})"
    return f"varying between {least} and {most}"


def _bulk(t: Array, u: Array, noise: float) -> str:
    """The values that the control takes, leaving out a brief spike that would make up most of their range."""
    low, high = np.quantile(_evenly(t, u), [BRIEF, 1 - BRIEF])
    spiked = np.ptp(u) > max(2 * (high - low), noise)
    if not spiked:
        low, high = u.min(), u.max()
    least, most = _rounded(low, noise), _rounded(high, noise)
    text = f"at {most}" if least == most or high - low <= noise else f"between {least} and {most}"
    return f"mostly {text}" if spiked else text


def _evenly(t: Array, u: Array) -> Array:
    """Evenly in time, since the rows crowd around a spike."""
    return np.interp(np.linspace(t[0], t[-1], 401), t, u)


def _rounded(value: float, noise: float) -> str:
    return number(0 if abs(value) < noise else value, 3)


def _distinct(times: Sequence[float]) -> list[str]:
    """The times to three digits, or as many more as tell them apart."""
    for digits in range(3, 10):
        texts = [number(time, digits) for time in times]
        if len(set(texts)) == len(texts):
            break
    return texts


def _until(time: str, unit: str) -> str:
    word = unit.lower().removesuffix("s")
    return f"to {word} {time}" if word in COUNTED_UNITS else f"until t = {time} {unit}".rstrip()


def _at(time: str, unit: str) -> str:
    return "at " + _until(time, unit).split(" ", 1)[1]
