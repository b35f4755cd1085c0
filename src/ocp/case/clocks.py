"""A calendar as an expression of t that counts its times. A solver keeps a mesh point on each, as on any switch."""

from collections.abc import Sequence
from itertools import pairwise

from ocp.case.timing import Timing
from ocp.case.tree import Call, Expression, Name, Number

_T, _ZERO, _HALF = Name("t"), Number(0.0), Number(0.5)


def count_by(timing: Timing, t: Expression = _T) -> Expression:
    """How many of its times have come by `t`."""
    if timing.every is None:
        return _sum([_call(">", t, time) for time in timing.at])
    counts = []
    for offset in timing.offsets or (_ZERO,):
        cycles: Expression = _call("/", _call("-", _call("-", t, timing.first or _ZERO), offset), timing.every)
        # It must stand still outside the calendar, or it would throw its switch for ever.
        clamped = _call("if", _call("<", cycles, _ZERO), _call("neg", _HALF), cycles)
        if timing.count:
            last = _call("-", timing.count, Number(1.0))
            clamped = _call("if", _call(">", cycles, last), _call("+", last, _HALF), clamped)
        counts.append(_call("+", _call("floor", clamped), Number(1.0)))
    return _sum(counts)


def infusing(timing: Timing, over: Expression, t: Expression = _T) -> Call:
    """The condition that an infusion is under way."""
    return _call(">", _call("-", count_by(timing, t), count_by(timing, _call("-", t, over))), _HALF)


def stepping(times: Sequence[float], values: Sequence[float]) -> Expression:
    """Return an expression of t that has the first value, and after each of the times the next."""
    steps = zip(times, pairwise(values), strict=True)
    rises = [_call("*", Number(b - a), _call(">", _T, Number(time))) for time, (a, b) in steps if a != b]
    return _call("+", Number(values[0]), _sum(rises)) if rises else Number(values[0])


def never(number: int) -> Call:
    """A condition that time never meets, and another for each number. A simulation sets it from its doses."""
    return _call(">", Number(-1.0 - number), _T)


def _sum(terms: list[Call]) -> Expression:
    """In halves, since trees are walked by recursion."""
    half = len(terms) // 2
    return _call("+", _sum(terms[:half]), _sum(terms[half:])) if half else terms[0]


def _call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)
