"""An answer's tables are read here into a point for the simulator, and refused if the case does not allow them."""

import numpy as np
from drawn.solving import Answer

from drawn_regimens.problem import Dosing, Problem, Unknown
from drawn_regimens.simulator import due_times

_ROUNDING = 1e-7  # of an unknown's size, or of the horizon


class NotAllowed(Exception):
    """The answer is off the case's calendar, bounds or levels."""


def point_of(problem: Problem, answer: Answer) -> np.ndarray:
    """Return the answer's value for each unknown. A dose that never falls due gets its lowest value."""
    if missing := [choice.name for choice in problem.choices if choice.name not in answer.chosen]:
        raise NotAllowed(f"{missing[0]} was not chosen")
    values = {choice.name: answer.chosen[choice.name] for choice in problem.choices}
    if problem.free_time:
        values["T"] = answer.final_time
    if not problem.rule:
        for dosing in problem.dosings:
            values |= _doses(problem, dosing, answer, values)
    for unknown in problem.unknowns:
        _check(unknown, values.setdefault(unknown.name, unknown.low if unknown.allowed is None else unknown.allowed[0]))
    return np.array([values[unknown.name] for unknown in problem.unknowns], float)


def _check(unknown: Unknown, value: float) -> None:
    rounding = _ROUNDING * unknown.high
    if not unknown.low - rounding <= value <= unknown.high + rounding:
        raise NotAllowed(f"{unknown.name} = {value:.10g} is outside its bounds")
    if unknown.allowed is not None and np.abs(unknown.allowed - value).min() > rounding:
        raise NotAllowed(f"{unknown.name} = {value:.10g} is off its levels")


def _rows(dosing: Dosing, answer: Answer) -> list[tuple[float, float]]:
    """Return the time and the value of each of the control's doses or periods."""
    name = dosing.dose.name
    if dosing.is_rate:
        return list(zip(answer.doses.get("start", ()), answer.doses.get(name, ()), strict=True))
    columns = (answer.amounts.get(column, ()) for column in ("control", "time", "amount", "duration"))
    own = [row for control, *row in zip(*columns, strict=True) if control == name]
    if any(abs(duration - dosing.over) > _ROUNDING * dosing.over for *_, duration in own):
        raise NotAllowed(f"a dose of {name} does not last {dosing.over:g}")
    return [(time, amount) for time, amount, _ in own]


def _doses(problem: Problem, dosing: Dosing, answer: Answer, known: dict[str, float]) -> dict[str, float]:
    """Return the value of each of the control's unknowns that the answer settles."""
    columns = {name: np.array([value]) for name, value in (problem.parameters | known).items()}
    calendar, rounding = due_times(problem, dosing, columns)[:, 0], _ROUNDING * problem.horizon
    by_slot: dict[int, float] = {}
    for time, value in _rows(dosing, answer):
        slot = int(np.abs(calendar - time).argmin())
        if abs(calendar[slot] - time) <= rounding and slot not in by_slot:
            by_slot[slot] = value
        elif value or dosing.is_rate:
            raise NotAllowed(f"{dosing.dose.name} is given at t = {time:.12g}, which is not on its calendar")
    for slot in np.flatnonzero(calendar < answer.final_time - rounding).tolist():
        by_slot.setdefault(slot, by_slot.get(slot - 1, 0) if dosing.is_rate else 0)
    values: dict[str, float] = {}
    for slot, value in by_slot.items():
        if abs(values.setdefault(dosing.unknown_of(slot), value) - value) > _ROUNDING * dosing.dose.high:
            raise NotAllowed(f"the doses of the group {dosing.unknown_of(slot)} differ")
    return values
