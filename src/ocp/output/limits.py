"""The limits that a case sets on its states and definitions, as marks on their panels."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ocp.case import Call, Case, Expression, Name, State, calls, evaluate, names, values
from ocp.case.arithmetic import ARITHMETIC
from ocp.output.axes import Definition
from ocp.output.style import COLOURS, FAINT, INK

BOUND: dict[str, Any] = {"color": FAINT, "linestyle": ":", "linewidth": 1}
LIMIT: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1}
TARGET: dict[str, Any] = {"color": INK, "marker": "D", "markersize": 3.5, "linestyle": "", "clip_on": False}
STOP: dict[str, Any] = {"color": COLOURS[3], "linestyle": "-.", "linewidth": 1}
SHADE: dict[str, Any] = {"color": COLOURS[2], "alpha": 0.13, "linewidth": 0}
_KINDS = {"always": ("limit at every time", LIMIT), "once": ("limit at one time", TARGET), "stop": ("stop", STOP)}


class _Limit(NamedTuple):
    kind: Literal["always", "once", "stop", "window"]  # the last only bounds a shaded target
    level: float
    time: float = np.inf  # of one that holds once
    relation: str = ""  # of the quantity to the level
    span: tuple[float, float] = (0.0, np.inf)  # over which it holds


def mark_limits(
    axes: Axes,
    case: Case,
    shown: State | Definition,
    chosen: Mapping[str, float],
    final_time: float,
    since: float = 0.0,
) -> None:
    """Draw them on a clock on which the case begins at `since`."""
    limits = [
        each._replace(time=each.time + since, span=(each.span[0] + since, each.span[1] + since))
        for each in _limits(case, shown, chosen)
    ]
    for kind, level, time, _, (start, end) in limits:
        if (axes.get_yscale() == "log" and level <= 0) or kind == "window":
            continue
        if kind == "once":
            axes.plot(min(time, final_time), level, zorder=5, **TARGET)
        elif in_sight(axes, level) and (np.isfinite(end) or since):
            axes.plot([start, min(end, final_time)], [level, level], **_KINDS[kind][1])
        elif in_sight(axes, level):
            axes.axhline(level, **_KINDS[kind][1])
    for (start, end), ends in _targets(case, limits).items():
        axes.update_datalim([(start, each) for each in ends if in_sight(axes, each)])
        axes.autoscale_view(scalex=False)
        low, high = np.clip(ends, *(view := axes.get_ylim()))
        axes.fill_between([start, min(end, final_time)], low, high, **SHADE)
        axes.set_ylim(view)


def _targets(case: Case, limits: Sequence[_Limit]) -> dict[tuple[float, float], tuple[float, float]]:
    """Return the range that the constraints ask for in each span of time. Only a dosed level is shaded for one end."""
    found = {}
    for span in dict.fromkeys(limit.span for limit in limits):
        own = [limit for limit in limits if limit.span == span]
        low = max((limit.level for limit in own if limit.relation == ">="), default=-np.inf)
        high = min((limit.level for limit in own if limit.relation == "<="), default=np.inf)
        always = any(limit.kind == "always" and limit.relation for limit in own)
        if low < high and (np.isfinite([low, high]).all() or (case.amounts and always)):
            found[span] = low, high
    return found


def limit_legend(case: Case, shown: Sequence[State | Definition]) -> list[Artist]:
    kinds = {limit.kind for each in shown for limit in _limits(case, each, {})}
    lines: list[Artist] = [
        Line2D([], [], label=text, **style) for kind, (text, style) in _KINDS.items() if kind in kinds
    ]
    is_shaded = any(_targets(case, _limits(case, each, {})) for each in shown)
    return [Patch(label="target", **SHADE), *lines] if is_shaded else lines


def is_limited(case: Case, shown: State | Definition) -> bool:
    return bool(_limits(case, shown, {}))


def prominence(case: Case, shown: State | Definition) -> tuple[bool, bool]:
    """Return a key that sorts a quantity with a target to stay in first, and then one with any limit."""
    limits = _limits(case, shown, {})
    return not _targets(case, limits), not limits


def _limits(case: Case, shown: State | Definition, chosen: Mapping[str, float]) -> list[_Limit]:
    """Each constraint, and each stop condition, that sets the quantity itself against a number."""
    numbers, own = values(case, chosen), Name(shown.name)
    known, times = dict(zip(case.parameters, numbers.parameters, strict=True)), iter(numbers.times)

    def levels(quantity: Expression, left: Expression, right: Expression) -> Iterator[float]:
        for one, other in ((left, right), (right, left)):
            if one == quantity and names(other) <= known.keys() and all(c.function in ARITHMETIC for c in calls(other)):
                yield evaluate(other, known, ARITHMETIC)

    found = []
    if isinstance(shown, State):
        bounds = (side[case.states.index(shown)] for side in (numbers.state_min, numbers.state_max))
        found += [_Limit("always", bound) for bound in bounds if bound and np.isfinite(bound)]
    for constraint in case.constraints:
        sides, time = (constraint.left, constraint.right), next(times) if constraint.kind == "at" else np.inf
        left, relation = constraint.left, constraint.relation
        if constraint.kind != "integral":
            found += [
                _Limit("always" if constraint.kind == "path" else "once", v, time, relation if left == own else "")
                for v in levels(own, *sides)
            ]
        if isinstance(left, Call) and left.function in ("peak", "nadir", "at") and left.arguments[0] == own:
            ends = [evaluate(each, known, ARITHMETIC) for each in left.arguments[1:]]
            span = (ends[0], ends[1]) if len(ends) == 2 else (0.0, np.inf)
            bounds_it = (left.function, relation) in (("peak", "<="), ("nadir", ">="))
            for level in levels(left, *sides):
                if left.function == "at":
                    found.append(_Limit("once", level, ends[0], relation))
                else:
                    found.append(_Limit("always" if bounds_it else "window", level, np.inf, relation, span))
    for test in calls(case.stop) if case.stop else ():
        if test.function in ("<", "<=", ">", ">="):
            found += [_Limit("stop", level) for level in levels(own, *test.arguments)]
    return found


def in_sight(axes: Axes, level: float) -> bool:
    """A distant limit would flatten the curve."""
    return abs(level) <= 10 * np.abs(axes.dataLim.intervaly).max() or not axes.dataLim.intervaly.any()
