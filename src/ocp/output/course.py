"""The figures that a solve and a simulation share: the states against their limits, and the doses beneath them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ocp.case import Case, Control, State
from ocp.output.axes import Definition, axis_label, from_zero, hide_noise, pages, spread_decades
from ocp.output.limits import is_limited, limit_legend, mark_limits, prominence
from ocp.output.style import COLOURS, Plot, panels, stacked, time_label
from ocp.solution import Table
from ocp.words.regimen import doses_of
from ocp.words.targets import watched

_MOST_STATES = 4  # under the doses
_BAR = 0.012  # of the horizon


class Course(Protocol):
    """A schedule, and what it does."""

    @property
    def case(self) -> Case: ...

    @property
    def trajectory(self) -> Table: ...

    @property
    def definitions(self) -> Table: ...

    @property
    def amounts(self) -> Table: ...

    @property
    def chosen(self) -> Mapping[str, float]: ...


def state_plots(course: Course) -> list[Plot]:
    caption = "The states under the schedule, with the limits that the case sets on them."
    return list(pages("states", caption, partial(_states, course), [*_limited(course), *course.case.states], 12))


def regimen_plots(course: Course) -> list[Plot]:
    if not (course.amounts or (course.case.ruled and course.trajectory)):
        return []
    caption = "What the case limits or prices, and the states that the doses enter, above the doses."
    return list(pages("regimen", caption, partial(_regimen, course), course.case.controls, 4))


def _limited(course: Course) -> list[Definition]:
    """Return the definitions that are worth a panel, those with a limit first."""
    case, wanted = course.case, watched(course.case)
    found = [Definition.of(case, name) for name in list(course.definitions)[1:]]
    found = [each for each in found if is_limited(case, each) or (each.name in wanted and case.amounts)]
    return sorted(found, key=partial(prominence, case))


def _states(course: Course, states: Sequence[State | Definition]) -> Figure:
    figure, grid = panels(len(states), 2 if len(states) == 4 else 3, legend=limit_legend(course.case, states))
    for axes, state in zip(grid, states, strict=True):
        _draw_state(axes, course, state)
        axes.set(xlabel=time_label(course.case.time_unit))
    return figure


def _draw_state(axes: Axes, course: Course, state: State | Definition) -> None:
    table = course.definitions if isinstance(state, Definition) else course.trajectory
    t, curve = table["t"], table[state.name]
    axes.plot(t, curve, color=COLOURS[0], linewidth=1.1 if course.amounts else None)
    hide_noise(axes)
    spread_decades(axes, curve)
    mark_limits(axes, course.case, state, course.chosen, t[-1])
    axes.set(ylabel=axis_label(state))


def _regimen(course: Course, controls: Sequence[Control]) -> Figure:
    case, limited = course.case, _limited(course)[: _MOST_STATES // 2]
    states: list[State | Definition] = [*limited, *_telling_states(case, controls, _MOST_STATES - len(limited))]
    heights = [1.6 if k == 0 else 1.15 for k in range(len(states))] + [1.0] * len(controls)
    figure, grid = stacked(heights, legend=limit_legend(case, states))
    for axes, control in zip(grid[len(states) :], controls, strict=True):
        if control.adds:
            draw_doses(axes, course, control, COLOURS[1])
        else:
            axes.plot(course.trajectory["t"], course.trajectory[control.name], color=COLOURS[1])
        from_zero(axes)
        axes.set(ylabel=axis_label(control, width=18, lines=3))
    for axes, state in zip(grid, states, strict=False):
        _draw_state(axes, course, state)
        axes.set(ylabel=axis_label(state, width=18, lines=3))
    grid[-1].set(xlabel=time_label(case.time_unit))
    return figure


def draw_doses(axes: Axes, course: Course, control: Control, colour: str) -> None:
    """A bar is as wide as its infusion, if that is wide enough to see."""
    (times, amounts, durations), end = doses_of(course.amounts, control), course.trajectory["t"][-1]
    least = min(_BAR * end, 0.7 * np.diff(np.unique(times)).min(initial=end))
    extra = np.maximum(least - durations, 0) / 2
    x = np.column_stack([times - extra, times + durations + extra]).repeat(2, axis=1)
    bars = PolyCollection(list(np.dstack([x, np.outer(amounts, [0, 1, 1, 0])])), color=colour, linewidth=0.3)
    bars.sticky_edges.y.append(0)
    axes.add_collection(bars)
    axes.update_datalim([(0, 0), (end, 0)])


def _telling_states(case: Case, controls: Sequence[Control], most: int) -> list[State]:
    entered = {name for control in controls for name, _ in control.adds}
    judged = [case.running, case.terminal, *filter(None, [case.stop]), *(each.left for each in case.constraints)]
    priced = frozenset().union(*map(case.reach, judged))
    ranked = sorted(case.states, key=lambda s: (s.name not in priced, s.name not in entered, not is_limited(case, s)))
    telling = [state for state in ranked if state.name in priced | entered or len(ranked) <= most]
    return sorted((state for state in case.states if state in telling[:most]), key=partial(prominence, case))
