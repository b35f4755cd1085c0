"""A chosen horizon that is always a whole number of cycles, as `horizon: 3*tau` is beside `every: tau`.

A solver has the final time and the interval as two unknowns, and ties them only to its tolerance. Unless the cycles are
counted, that rounding would decide whether one more begins at the very end.
"""

import math
from dataclasses import replace

from ocp.case.case import Case
from ocp.case.evaluation import values
from ocp.case.numbers import number_of
from ocp.case.timing import Timing
from ocp.case.tree import Number

_SHARES = (0.0, 0.37, 1.0)  # of a chosen parameter's range


def with_counted_cycles(case: Case) -> Case:
    """Return the case with a `count` for each calendar whose cycles fill the horizon, whatever is chosen."""
    if case.horizon[0] != case.horizon[1] or not case.is_open(case.horizon[1]) or case.stop or not case.timings:
        return case
    ranges = zip(case.choose, values(case).choices, strict=True)
    samples = [_known(case, {name: low + share * (high - low)}) for name, (low, high) in ranges for share in _SHARES]

    def counted(timing: Timing) -> Timing:
        if timing.count or not timing.every:
            return timing
        spans = [number_of(case.horizon[1], known) - number_of(timing.first or Number(0.0), known) for known in samples]
        cycles = [
            span / (number_of(timing.every, known) or math.nan) for span, known in zip(spans, samples, strict=True)
        ]
        count = round(cycles[0]) if math.isfinite(cycles[0]) else 0
        is_whole = count > 0 and all(math.isclose(each, count, rel_tol=1e-13) for each in cycles)
        return replace(timing, count=Number(float(count))) if is_whole else timing

    controls = [
        replace(c, dosing=replace(c.dosing, timing=counted(c.dosing.timing)))
        if c.adds and c.dosing and c.dosing.timing
        else c
        for c in case.controls
    ]
    events = [replace(event, timing=counted(event.timing)) for event in case.events]
    return replace(case, controls=tuple(controls), events=tuple(events))


def _known(case: Case, chosen: dict[str, float]) -> dict[str, float]:
    known: dict[str, float] = {}
    for name, formula in case.parameters.items():
        known[name] = chosen[name] if name in chosen else number_of(formula, known)
    return known
