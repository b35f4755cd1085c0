"""The numbers of a case, and the checks that only numbers allow."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

from ocp.case import limits
from ocp.case.absorption import KEYS, check_absorption
from ocp.case.case import Case, Control, State, Values
from ocp.case.dose_numbers import check_ruled_lag, dose_numbers, level_numbers
from ocp.case.errors import InputError, Key, quote, suggest
from ocp.case.numbers import finite, not_finite, number_of
from ocp.case.printer import show
from ocp.case.timing import ROUNDING, Calendar, DoseNumbers, Timing
from ocp.case.tree import OVER_HORIZON, Expression, Number, calls, names
from ocp.case.windows import check_windows


def values(case: Case, changes: Mapping[str, float] | None = None) -> Values:
    """Every number of the case. `changes` sets parameters and `x.initial`, and derived values follow."""
    changed = _checked(case, changes) if changes else {}
    known = _parameters(case, changed)
    state_min, state_max = zip(*[_bounds(case, state, known) for state in case.states], strict=True)
    control_bounds = [_bounds(case, control, known) for control in case.controls]
    initial = tuple(
        _initial(case, state, known, changed, low, high)
        for state, low, high in zip(case.states, state_min, state_max, strict=True)
    )
    horizon = _horizon(case, known)
    _check_targets(case, known)
    check_windows(case, known, horizon[0])
    bounds = {name: _choice(case, name, known) for name in case.choose}
    levels = {name: _choice_levels(case, name, known, bounds[name]) for name in case.choice_levels}
    choices = tuple((levels[name][0], levels[name][-1]) if name in levels else bounds[name] for name in case.choose)
    _check_counts(case, changed, levels)
    _check_delays(case, known, horizon[1])
    for name, (low, high) in zip(case.choose, choices, strict=True) if case.delays else ():
        for value in (low, high, *(low + (high - low) * k / 8 for k in range(1, 8))):
            _check_delays(case, _parameters(case, changed | {name: value}), horizon[1])
    return Values(
        parameters=tuple(known.values()),
        initial=initial,
        state_min=state_min,
        state_max=state_max,
        control_min=tuple(low for low, _ in control_bounds),
        control_max=tuple(high for _, high in control_bounds),
        horizon=horizon,
        times=_times(case, known, horizon[0]),
        period=_period(case, known, horizon[1]),
        events=_calendars(case, known, horizon[1]),
        choices=choices,
        doses=tuple(
            _doses(case, c, known, ends, horizon[1]) for c, ends in zip(case.controls, control_bounds, strict=True)
        ),
        choice_levels=tuple(levels.get(name, ()) for name in case.choose),
    )


def check_chosen_cycles(case: Case) -> None:
    """Refuse bounds of `choose` at which a cycle would come more often than the limit allows."""
    ends = dict(zip(case.choose, values(case).choices, strict=True))
    corners = [{name: end} for name in ends for end in ends[name]]
    corners += [{name: both[side] for name, both in ends.items()} for side in (0, 1)]
    for key, timing in case.timings:
        if not timing.every or timing.count or not any(map(case.is_open, (timing.every, case.horizon[1]))):
            continue
        for corner in corners:
            known: dict[str, float] = {}
            for name, expression in case.parameters.items():
                known[name] = corner[name] if name in corner else number_of(expression, known)
            span = number_of(case.horizon[1], known) - number_of(timing.first or Number(0.0), known)
            if span * max(len(timing.offsets), 1) > (limits.EVENT_TIMES + 1) * (
                every := number_of(timing.every, known)
            ):
                where = ", ".join(f"{name} = {value:.12g}" for name, value in corner.items())
                cause = f"at {where}, a cycle of {every:.12g} comes more than {limits.EVENT_TIMES:,} times, the limit."
                raise InputError(
                    f"{cause} Narrow the bounds in `choose`, or give a `count`.", (*key, "every"), case.name
                )


def _doses(
    case: Case, control: Control, known: Mapping[str, float], bounds: tuple[float, float], longest: float
) -> DoseNumbers:
    if (dosing := control.dosing) is None:
        return DoseNumbers()
    check_absorption(control, known)
    if dosing.previous:
        finite(known, dosing.previous, ("dosing", control.name, "previous"))
    waiting = any(map(case.is_open, (*dosing.clocks, case.horizon[1])))
    calendar = _calendar(dosing.timing, known, ("dosing", control.name), waiting) if dosing.timing else None
    numbers = dose_numbers(control, calendar, partial(finite, known), bounds, None if waiting else longest)
    if control.rule and control.lag and not waiting:
        check_ruled_lag(control, numbers, longest, bool(case.steady))
    return numbers


def rate_parameters(case: Case) -> tuple[str, ...]:
    """The parameters that the rates and the events use, through definitions and derived parameters too."""
    used = set().union(*(names(state.rate) for state in case.states))
    for event in case.events:
        used.update(*(names(value) for _, value in event.sets), *map(names, event.timing.expressions))
    used.update(*(names(value) for control in case.amounts for _, value in control.adds))
    used.update(*(names(each) for control in case.amounts for word in KEYS if (each := getattr(control, word))))
    used.update(*(names(control.rule) for control in case.controls if control.rule))
    used.update(*(names(each.history) for each in case.variables if each.history))
    for name, expression in reversed([*case.parameters.items(), *case.definitions.items()]):
        if name in used:
            used |= names(expression)
    return tuple(name for name in case.parameters if name in used - case.open_parameters)


def _parameters(case: Case, changed: Mapping[str, float]) -> dict[str, float]:
    known: dict[str, float] = {}
    for name, expression in case.parameters.items():
        known[name] = changed[name] if name in changed else number_of(expression, known)
        if not math.isfinite(known[name]):
            raise not_finite(expression, known, _parameter_key(case, name))
    return known


def _choice(case: Case, name: str, known: Mapping[str, float]) -> tuple[float, float]:
    key, (low, high) = ("choose", name), (number_of(end, known) for end in case.choose[name])
    for value, end in zip((low, high), case.choose[name], strict=True):
        if case.is_open(end):
            raise InputError("its bounds depend on a chosen parameter. Give fixed bounds.", key)
        if not (math.isfinite(value) or isinstance(end, Number)):
            raise not_finite(end, known, key)
    if low > high:
        raise InputError(f"the bounds are reversed: min {low:.12g} is above max {high:.12g}.", key)
    return low, high


def _choice_levels(case: Case, name: str, known: Mapping[str, float], bounds: tuple[float, float]) -> tuple[float, ...]:
    allowed, key = case.choice_levels[name], ("choose", name)
    if any(map(case.is_open, (*allowed.listed, allowed.step))):
        raise InputError("its levels depend on a chosen parameter. Give fixed ones.", key)
    return level_numbers(allowed, partial(finite, known), bounds, key)


def _check_counts(case: Case, changed: Mapping[str, float], levels: Mapping[str, tuple[float, ...]]) -> None:
    """A chosen `count` must be whole at every level of what it depends on."""
    for key, timing in case.timings if case.choose else ():
        if timing.count is None:
            continue
        used = names(timing.count)
        for name, expression in reversed(list(case.parameters.items())):
            if name in used and name not in case.choose:
                used |= names(expression)
        for name in sorted(used & case.choose.keys()):
            if name not in levels:
                cause = f"a count is a whole number, and {quote(name)} may be any."
                raise InputError(f"{cause} In `choose`, give it `step: 1` or a list of `levels`.", (*key, "count"))
            for level in levels[name]:
                _count(timing.count, _parameters(case, {**changed, name: level}), key)


def _count(expression: Expression, known: Mapping[str, float], key: Key) -> int:
    value = finite(known, expression, (*key, "count"))
    if not (math.isclose(value, round(value)) and 1 <= round(value) <= limits.EVENT_TIMES):
        cause = f"expected a whole number from 1 to {limits.EVENT_TIMES:,}, and {show(expression)} gives {value:.12g}."
        raise InputError(f"{cause} Change it, or the values that it uses.", (*key, "count"))
    return round(value)


def _check_delays(case: Case, known: Mapping[str, float], longest: float) -> None:
    shortest = 0.0 if "horizon" in case.lacks else longest / limits.DELAYS_IN_HORIZON
    for delay in case.delays:
        if not math.isfinite(length := number_of(delay.length, known)):
            raise not_finite(delay.length, known, delay.key)
        named = f"the delay {show(delay.length)}" + f" = {length:.12g}" * bool(names(delay.length))
        if length < 0:
            raise InputError(f"{named} is negative, and would read the future. Give 0 or more.", delay.key)
        if delay.of_state and length < shortest and (length > 0 or case.is_open(delay.length)):
            fix = "Raise the bound that allows it" if case.is_open(delay.length) else "Set it to 0"
            limit = f"{shortest:.4g}, or 1/{limits.DELAYS_IN_HORIZON:,} of the horizon"
            cause = f"{named} is too short to follow: the limit is {limit}."
            raise InputError(f"{cause} {fix}, or shorten the horizon.", delay.key)


def _checked(case: Case, changes: Mapping[str, float]) -> dict[str, float]:
    initials = [f"{state.name}.initial" for state in case.states]
    changed = {}
    for address, value in changes.items():
        if address not in case.parameters and address not in initials:
            hint = suggest(address, [*case.parameters, *initials])
            raise InputError(f"{quote(address)} is not a parameter or an initial value. {hint}")
        try:
            changed[address] = float(value)
        except (TypeError, ValueError, OverflowError):
            changed[address] = math.nan
        if not math.isfinite(changed[address]):
            raise InputError(f"expected a finite number, not {quote(value)}.", (address,))
    return changed


def _parameter_key(case: Case, name: str) -> Key:
    for section in ("weights", "parameters", "choose"):
        if name in case.document.get(section, ()):
            return (section, name)
    return ("model", "parameters", name)


def _key(case: Case, section: str, variable: State | Control) -> Key:
    """Where the bounds or the initial value of a variable were given."""
    if variable.name in case.document.get(section, ()):
        return (section, variable.name)
    return ("model", "states" if isinstance(variable, State) else "controls", variable.name)


def _bounds(case: Case, variable: State | Control, known: Mapping[str, float]) -> tuple[float, float]:
    low, high = number_of(variable.min, known), number_of(variable.max, known)
    if not low < math.inf:
        raise not_finite(variable.min, known, _key(case, "bounds", variable))
    if not high > -math.inf:
        raise not_finite(variable.max, known, _key(case, "bounds", variable))
    if low > high and not (case.is_open(variable.min) or case.is_open(variable.max)):
        raise InputError(
            f"the bounds are reversed: min {low:.12g} is above max {high:.12g}.",
            _key(case, "bounds", variable),
        )
    return low, high


def _initial(
    case: Case,
    state: State,
    known: Mapping[str, float],
    changed: Mapping[str, float],
    low: float,
    high: float,
) -> float:
    value = changed.get(f"{state.name}.initial")
    if value is None:
        value = number_of(state.initial, known)
    if not math.isfinite(value):
        raise not_finite(state.initial, known, _key(case, "initial", state))
    if not (low <= value <= high or any(map(case.is_open, (state.initial, state.min, state.max)))):
        raise InputError(
            f"the initial value {value:.12g} of {quote(state.name)} is outside its bounds "
            f"[{low:.12g}, {high:.12g}]. Change the value or the bounds.",
            _key(case, "initial", state),
        )
    return value


def _horizon(case: Case, known: Mapping[str, float]) -> tuple[float, float]:
    shortest, longest = (number_of(end, known) for end in case.horizon)
    for value, expression, end in ((longest, case.horizon[1], "max"), (shortest, case.horizon[0], "min")):
        key = ("horizon",) if case.horizon[0] == case.horizon[1] else ("horizon", end)
        if not math.isfinite(value):
            raise not_finite(expression, known, key)
        if value <= 0:
            raise InputError(f"a duration must be above 0, not {value:.12g}.", key)
    if shortest > longest and not any(map(case.is_open, case.horizon)):
        raise InputError(f"the ends are reversed: min {shortest:.12g} is above max {longest:.12g}.", ("horizon",))
    return shortest, longest


def _check_targets(case: Case, known: Mapping[str, float]) -> None:
    for constraint in case.constraints:
        for side in (constraint.left, constraint.right):
            plain = names(side) <= known.keys() and not any(call.function in OVER_HORIZON for call in calls(side))
            if plain and not math.isfinite(number_of(side, known)):
                raise not_finite(side, known, ("constraints", constraint.kind))


def _calendars(case: Case, known: Mapping[str, float], longest: float) -> tuple[Calendar, ...]:
    calendars, total = [], 0
    for index, event in enumerate(case.events):
        key: Key = ("model", "events", index)
        for name, value in event.sets:
            if names(value) <= known.keys() and not math.isfinite(number_of(value, known)):
                raise not_finite(value, known, (*key, "sets", name))
        calendars.append(
            calendar := _calendar(event.timing, known, key, any(map(case.is_open, event.timing.expressions)))
        )
        try:
            total += len(calendar.times(longest))
        except InputError as error:
            raise InputError(error.cause, (*key, "every")) from None
        if total > limits.EVENT_TIMES:
            cause = f"the events so far come {total:,} times, and the limit is {limits.EVENT_TIMES:,} in all."
            raise InputError(f"{cause} Give fewer, or shorten the horizon.", key)
    return tuple(calendars)


def _calendar(timing: Timing, known: Mapping[str, float], key: Key, waiting: bool) -> Calendar:
    """If it is `waiting` for a choice, its times may coincide until then."""
    value_at = partial(finite, known)

    def time(expression: Expression, key: Key) -> float:
        if (value := value_at(expression, key)) < 0:
            raise InputError(f"the time {value:.12g} is before the start. Give 0 or later.", key)
        return value + 0.0  # never -0.0

    def listed(expressions: tuple[Expression, ...], name: str) -> tuple[float, ...]:
        times = sorted(time(each, (*key, name, i)) for i, each in enumerate(expressions))
        for earlier, later in pairwise(times):
            if later <= earlier * (1 + ROUNDING) and not waiting:
                raise InputError(f"the time {earlier:.12g} is given twice. Keep one.", (*key, name))
        return tuple(times)

    if timing.every is None:
        return Calendar(listed(timing.at, "at"))
    if (every := value_at(timing.every, (*key, "every"))) <= 0:
        raise InputError(
            f"a cycle's length must be above 0, not {every:.12g}. For one time, use `at`.", (*key, "every")
        )
    if (offsets := listed(timing.offsets, "offsets") or (0.0,))[-1] >= every and not waiting:
        cause = f"the offset {offsets[-1]:.12g} is not within the cycle of {every:.12g}. The first day of a cycle is 0."
        raise InputError(cause, (*key, "offsets"))
    first = 0.0 if timing.first is None else time(timing.first, (*key, "first"))
    return Calendar((), every, first, _count(timing.count, known, key) if timing.count else None, offsets)


def _times(case: Case, known: Mapping[str, float], shortest: float) -> tuple[float, ...]:
    times = []
    for constraint in case.constraints:
        if constraint.time is None:
            continue
        time = number_of(constraint.time, known)
        if case.is_open(constraint.time) or constraint.measure:
            times.append(time)
            continue
        if not 0 < time <= shortest * (1 + ROUNDING):
            raise InputError(
                f"the time {time:.12g} must be above 0 and no later than the shortest horizon, "
                f"{shortest:.12g}. Change it, or set `horizon.min`.",
                ("constraints", "at", show(constraint.time)),
            )
        times.append(min(time, shortest))
    return tuple(times)


def _period(case: Case, known: Mapping[str, float], longest: float) -> float | None:
    if case.dosing is None or case.dosing.every is None:
        return None
    period, key = number_of(case.dosing.every, known), ("dosing", "every")
    if not 0 < period <= longest * (1 + ROUNDING):
        raise InputError(f"a period must be above 0 and within the horizon, {longest:.12g}, not {period:.12g}.", key)
    if longest / period > limits.PERIODS:
        raise InputError(f"this gives {longest / period:.6g} periods; the limit is {limits.PERIODS:,}.", key)
    return period
