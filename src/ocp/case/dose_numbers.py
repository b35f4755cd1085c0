"""A control's own dosing as numbers, checked against the horizon and the bounds."""

import math
from collections.abc import Callable
from itertools import pairwise

from ocp.case import limits
from ocp.case.case import Control
from ocp.case.errors import InputError, Key
from ocp.case.timing import ROUNDING, Calendar, DoseNumbers, Levels
from ocp.case.tree import Expression

_ON_LEVEL = 1e-9  # relative


def dose_numbers(
    control: Control,
    calendar: Calendar | None,
    value: Callable[[Expression, Key], float],
    bounds: tuple[float, float],
    longest: float | None,
) -> DoseNumbers:
    """`longest` is the horizon to check the calendar against, or None if that waits for a choice."""
    dosing, key = control.dosing, ("dosing", control.name)
    if dosing is None:
        return DoseNumbers()
    over = value(dosing.over, (*key, "over")) if dosing.over else 0.0
    if over < 0:
        raise InputError(f"an infusion's duration must be 0 or more, not {over:.12g}.", (*key, "over"))
    if calendar and longest is not None:
        _check_calendar(calendar, over, longest, key)
    levels = level_numbers(Levels(dosing.levels, dosing.step), value, bounds, key)
    return DoseNumbers(calendar, over, levels, value(control.lag, key) if control.lag else 0.0)


def check_ruled_lag(control: Control, numbers: DoseNumbers, longest: float, steady: bool) -> None:
    """A rule keeps only its last dose, so that must have arrived before the next is decided."""
    times = numbers.calendar.times(longest) if numbers.calendar else ()
    gap = min((b - a for a, b in pairwise([*times, longest] if steady else times)), default=math.inf)
    if numbers.lag + numbers.over > gap * (1 + _ON_LEVEL) or numbers.lag >= gap:
        cause = f"with a rule, a dose must have arrived by the next, or by the end of a steady cycle, {gap:.12g} later."
        fix = f"This one takes {numbers.lag + numbers.over:.12g}. Shorten the lag, or model it by transit states."
        raise InputError(f"{cause} {fix}", ("model", "controls", control.name, "lag"))


def _check_calendar(calendar: Calendar, over: float, longest: float, key: Key) -> None:
    try:
        times = calendar.times(longest)
    except InputError as error:
        raise InputError(error.cause, (*key, "every")) from None
    last = max(calendar.at, default=calendar.first + min(calendar.offsets))
    if calendar.every and calendar.count:
        last = calendar.first + (calendar.count - 1) * calendar.every + max(calendar.offsets)
    if last >= longest * (1 - ROUNDING):
        cause = f"a dose at t = {last:.12g} is outside the horizon, which ends at {longest:.12g}."
        raise InputError(f"{cause} Give fewer or earlier doses, or lengthen the horizon.", key)
    if times[-1] + over > longest * (1 + ROUNDING):
        cause = f"the infusion at t = {times[-1]:.12g} would end outside the horizon, after {longest:.12g}."
        raise InputError(f"{cause} Give a `count`, or lengthen the horizon.", (*key, "over"))
    if (gap := min((b - a for a, b in pairwise(times)), default=math.inf)) < over * (1 - _ON_LEVEL):
        raise InputError(
            f"an infusion of {over:.12g} would run into the next, {gap:.12g} later. Shorten it.", (*key, "over")
        )


def level_numbers(
    allowed: Levels, value: Callable[[Expression, Key], float], bounds: tuple[float, float], key: Key
) -> tuple[float, ...]:
    """Return the allowed values of a dose or a chosen parameter, in rising order."""
    low, high = bounds
    if allowed.step is None:
        levels = [value(each, (*key, "levels", i)) for i, each in enumerate(allowed.listed)]
        for i, level in enumerate(levels):
            if not low - _ON_LEVEL * abs(level) <= level <= high + _ON_LEVEL * abs(level):
                cause = f"the level {level:.12g} is outside the bounds [{low:.12g}, {high:.12g}]."
                raise InputError(f"{cause} Remove it, or widen them.", (*key, "levels", i))
        return tuple(sorted(set(levels)))
    key = (*key, "step")
    if (step := value(allowed.step, key)) <= 0:
        raise InputError(f"a step must be above 0, not {step:.12g}.", key)
    if not (high - low) / step < limits.LEVELS:
        raise InputError(
            f"this gives more than {limits.LEVELS:,} levels. Give a `min` and a `max`, or a larger step.",
            key,
        )
    multiples = range(math.ceil(low / step - _ON_LEVEL), math.floor(high / step + _ON_LEVEL) + 1)
    if not multiples:
        raise InputError(f"no multiple of {step:.12g} is within the bounds [{low:.12g}, {high:.12g}]. Widen them.", key)
    return tuple(float(f"{k * step:.15g}") for k in multiples)
