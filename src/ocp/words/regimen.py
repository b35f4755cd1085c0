"""Amounts in words: "Docetaxel: 289 mg on day 0, then about 315 mg every 21 days, 6 doses, 1,864 mg in all"."""

import re
from collections.abc import Collection

import numpy as np

from ocp.case import Case, Control
from ocp.case.jumps import meets_a_jump
from ocp.problem import Array, Table
from ocp.words.clock import MOST_LISTED, Clock
from ocp.words.text import exactly, number, one_line, title

_ALIKE = 0.02  # doses within this share of the largest among them are spoken of as one
_NONE = 1e-6  # of the largest dose: an interior-point solver stops this near 0, never on it
_MOST_RUNS = 7


def regimen_in_words(case: Case, amounts: Table, final_time: float) -> dict[str, str]:
    """A sentence for each amount, by its name. `amounts` has the columns of amounts.csv."""
    return {
        control.name: f"{title(control)}: " + _describe(case, control, *doses_of(amounts, control), final_time)
        for control in (case.amounts if amounts else ())
    }


def in_brief(case: Case, regimens: Collection[str], shared: bool = True) -> tuple[dict[str, str], str]:
    """Return each regimen's sentences as the cell of a table, such as "750 mg every 12 h".

    An infusion's length that all have is `shared`: it is left out, and returned as a sentence of its own.
    """
    briefs = {}
    for regimen in regimens:
        text = regimen.removeprefix(f"{title(case.controls[0])}: ") if len(case.controls) == 1 else regimen
        briefs[regimen] = re.sub(r", [\d,]+ doses, [^;]* in all", "", text)
    lengths = {tuple(re.findall(r", over ([^,;]+)", text)) for text in briefs.values()}
    note = ""
    if shared and len(case.controls) == 1 and len(lengths) == 1 and (length := lengths.pop()):
        note = f"Each dose is infused over {length[0]}."
        briefs = {regimen: text.replace(f", over {length[0]}", "") for regimen, text in briefs.items()}
    return {regimen: re.sub(r"(?<=\d) hours?\b", " h", text) for regimen, text in briefs.items()}, note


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


def _describe(case: Case, control: Control, times: Array, amounts: Array, durations: Array, end: float) -> str:
    if not amounts.any():
        return "none"
    times = times + case.origin
    exact, chosen = (
        every_digit_matters(case, control),
        any(map(case.is_open, control.dosing.clocks if control.dosing else ())),
    )
    given = without_residue(amounts, exact)
    clock = Clock.of(case.time_unit, chosen)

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
        if not _is_even(gaps) or (case.steady and len(run) <= MOST_LISTED):
            return f"{dose} {clock.uneven(t)}"
        in_step = np.isclose(t[0] - times[run.start - 1], gaps[0], rtol=1e-6, atol=0) if run.start else t[0] == 0
        since, until = f" from {clock.time(t[0])}" * (not in_step), f" to {clock.time(t[-1])}" * (not last)
        return f"{dose} {clock.every(gaps[0])}{since}{until}"

    runs = _runs(given, 0 if exact else _ALIKE)
    over = clock.over(durations[given != 0])
    around = np.diff(times, append=times[0] + end)
    if case.steady and len(runs) == 1 and _is_even(around) and (times[0] == 0 or len(case.controls) == 1):
        return f"{quantity(float(given.mean()))} {clock.every(around[0])}{over}"
    phrases = [phrase(run) for run in runs]
    if len(runs) > _MOST_RUNS:
        rest = given[runs[3].start : runs[-1].start]
        span = f"between {quantity(rest.min())} and {quantity(rest.max())}"
        phrases[3:-1] = [f"{span} to {clock.time(times[runs[-1].start - 1])}"]
    text = ", ".join([*phrases[:-1], "then " * (len(phrases) > 1) + phrases[-1]])
    if case.steady:
        return f"{text}{over}, all repeated {clock.every(end)}"
    count = np.count_nonzero(given)
    return f"{text}{over}, {count:,} doses, {quantity(given.sum(), 4)} in all" if count > 1 else text + over


def _is_even(gaps: Array) -> bool:
    return bool(gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=1e-6, atol=0))


def _runs(amounts: Array, alike: float) -> list[range]:
    """Of doses in a row that are much the same."""
    starts, least, most = [0], amounts[0], amounts[0]
    for k, amount in enumerate(amounts.tolist()):
        least, most = min(least, amount), max(most, amount)
        if most - least > (alike + 1e-9) * max(most, -least):
            starts.append(k)
            least = most = amount
    return [range(*ends) for ends in zip(starts, [*starts[1:], len(amounts)], strict=True)]
