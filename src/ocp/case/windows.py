"""Values over one window of the horizon, such as `nadir(C, 48, 72)`, and at one time, such as `at(C, 48)`.

Like a dosing interval, a window holds a dose at its start, and ends just before one at its end.
"""

import math
from collections.abc import Iterator, Mapping

from ocp.case.case import Case
from ocp.case.errors import InputError, quote
from ocp.case.numbers import finite
from ocp.case.printer import show
from ocp.case.timing import ROUNDING
from ocp.case.tree import OVER_HORIZON, Call, Expression, Name, Number, calls

_T = Name("t")
_INSET = 1e-13  # relative: 3*0.1 is a rounding error after the dose at 0.3, and may as well be one before it
_EARLY = 1e-9  # relative: a solver places a chosen dose, and so the window that starts with it, no more exactly


def times_of(call: Call) -> tuple[Expression, ...]:
    """Return the two ends of a window, or the one time of `at`; and nothing for any other operation."""
    return call.arguments[1:] if call.function in OVER_HORIZON else ()


def inside(call: Call) -> Expression:
    """Return the condition that holds between the jumps at the two ends of its window."""
    start, end = times_of(call)
    return Call("and", (Call(">", (_T, _scaled(start, 1 + _INSET))), Call("<", (_T, _scaled(end, 1 - _INSET)))))


def per_dose(total: Call) -> Expression:
    """Return what each dose adds to a `total`."""
    if not times_of(total):
        return total.arguments[0]
    start, end = (_scaled(each, 1 - _EARLY) for each in times_of(total))
    within = Call("and", (Call(">=", (_T, start)), Call("<", (_T, end))))
    return Call("if", (within, total.arguments[0], Number(0.0)))


def reached(time: Expression) -> Expression:
    """Return the condition that the horizon has come so far."""
    return Call(">=", (_T, _scaled(time, 1 - _EARLY)))


def check_windows(case: Case, known: Mapping[str, float], shortest: float) -> None:
    """Refuse one that is empty, or not within every horizon. What waits for a choice becomes a constraint instead."""
    for window in case.windows:
        times, text = times_of(window.call), quote(show(window.call))
        if any(map(case.is_open, times)):
            continue
        first, *_, last = [finite(known, time, window.key) for time in (*times, times[-1])]
        if len(times) > 1 and not first < last:
            cause = f"in {text}, the window ends at {last:.12g}, which is not after its start, {first:.12g}."
            raise InputError(f"{cause} Give the start first, and then the end.", window.key)
        longest = math.inf if any(map(case.is_open, case.horizon)) or "horizon" in case.lacks else shortest
        if first < 0 or last > longest * (1 + ROUNDING):
            horizon = "horizon" if case.horizon[0] == case.horizon[1] else "shortest horizon"
            cause = f"in {text}, the time {first if first < 0 else last:.12g} is outside the {horizon}"
            raise InputError(f"{cause}, from 0 to {shortest:.12g}. Change one of them.", window.key)


def comparisons_from(case: Case) -> Iterator[tuple[Call, Expression]]:
    """Yield each comparison such as `t >= 24` that brings a limit or an extreme into force, and its time."""
    sides = [side for each in case.constraints for side in (each.left, each.right)]
    extremes = [c for c in calls(case.terminal, *sides, *case.outcomes.values()) if c.function in ("peak", "nadir")]
    watched = [side for each in case.constraints if each.kind == "path" for side in (each.left, each.right)]
    watched += [call.arguments[0] for call in extremes]
    used = frozenset().union(*map(case.reach, watched))
    watched += [formula for name, formula in case.definitions.items() if name in used]
    states = {state.name for state in case.states}
    for choice in (call for call in calls(*watched) if call.function == "if"):
        condition, if_so, if_not = choice.arguments
        for branch, time_first, time_second in ((if_so, ">=", "<="), (if_not, "<", ">")):
            for test in calls(condition) if case.reach(branch) & states else ():
                if test.function == time_first and test.arguments[0] == _T:
                    yield test, test.arguments[1]
                elif test.function == time_second and test.arguments[1] == _T:
                    yield test, test.arguments[0]


def _scaled(time: Expression, factor: float) -> Expression:
    return Number(time.value * factor) if isinstance(time, Number) else Call("*", (time, Number(factor)))
