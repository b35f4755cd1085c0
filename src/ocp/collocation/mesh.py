"""Where the intervals lie, which of their ends may move, and what shape the controls take on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ocp.collocation.schemes import Scheme
from ocp.problem import Array, Problem
from ocp.simulation import inputs_of

_COINCIDENT = 1e-7  # of the horizon
_SAME_INPUT = 1e-11  # an input may be far briefer than anything else


@dataclass(frozen=True)
class Hold:
    """An equality that ties the mesh to an event: a state on its bound, a path residual or a kink at 0."""

    kind: Literal["min", "max", "path", "kink"]
    index: int  # of the state, among the path constraints, or among the kinks
    interval: int = 0
    point: int = -1  # of that interval's collocation points; the last is its end


@dataclass(frozen=True, eq=False)
class Mesh:
    """The NLP's time variables are the `anchors`: the times of timed constraints, the jumps, and last T.
    If T is free, so are the breaks that the model's inputs ask for, which must stay where they are as it moves.

    Every break is a fixed blend of them, so with T alone the steps are h = T / N.
    """

    scheme: Scheme
    breaks: Array  # as planned; the solution may move them
    anchors: Array  # positions in `breaks`, rising
    blend: Array  # (break, anchor)
    stops: Array  # positions of the breaks that were asked for, 0 and T included
    timed: Array  # the position of each timed constraint
    inputs: Array  # the times at which the model's inputs ask for a break
    periods: Array | None  # the dosing period of each interval
    degrees: Array  # (interval, control)
    pins: Array  # (interval, control): -1 holds the control at its lower bound, +1 at its upper, 0 frees it
    holds: tuple[Hold, ...] = ()

    @classmethod
    def uniform(cls, problem: Problem, scheme: Scheme, final_time: float, count: int, degree: int) -> "Mesh":
        """About `count` equal intervals: more only where timed constraints, dosing periods or inputs ask for it."""
        # A free horizon needs some width after its last timed constraint, to grow from.
        final_time = min(max(final_time, problem.horizon[0], 1.05 * problem.times.max(initial=0)), problem.horizon[1])
        return cls.graded(problem, scheme, np.array([0, final_time]), np.array([count]), degree)

    @classmethod
    def graded(
        cls,
        problem: Problem,
        scheme: Scheme,
        edges: Array,
        counts: Array,
        degree: int,
        jumps: Sequence[float] = (),
        corners: Sequence[float] = (),
        fewest: int = 1,
    ) -> "Mesh":
        """About counts[i] intervals between edges[i] and edges[i + 1], and `fewest` between any two stops.

        Breaks fall on the `jumps`, which the NLP may move, and on the `corners`, which it may not.
        """
        final_time = float(edges[-1])
        period_ends = problem.period_ends(final_time)
        roles = {0.0: "fraction", final_time: "anchor"}
        inputs = inputs_of(problem).before(final_time)
        for role, times, apart in (
            ("anchor", problem.times, _COINCIDENT),
            ("fraction", period_ends, _COINCIDENT),
            ("input", inputs, _SAME_INPUT),
            ("anchor", jumps, _COINCIDENT),
            ("", corners, _COINCIDENT),
        ):
            for time in times:
                if np.abs(np.fromiter(roles, float) - time).min() > apart * final_time:
                    roles[float(time)] = role
        stop_times = np.array(sorted(roles))

        total = np.append(0, np.cumsum(counts))
        marks = np.interp(stop_times, edges, total)
        driven = np.array([roles[time] == "input" for time in stop_times])
        shares = np.maximum(np.diff(np.round(marks)).astype(int), np.where(driven[:-1] & driven[1:], 1, fewest))
        stops = np.append(0, np.cumsum(shares))
        breaks = np.interp(np.interp(np.arange(stops[-1] + 1), stops, marks), total, edges)
        breaks[stops] = stop_times

        anchors = stops[np.array([roles[time] == "anchor" for time in stop_times]) | (driven & problem.free_time)]
        # Period ends stay fractions of T. Between these and the anchors, breaks keep their proportions.
        held = stops[[roles[time] != "" for time in stop_times]]
        rows = np.zeros((len(held), len(anchors)))
        rows[:, -1] = breaks[held] / final_time
        rows[np.isin(held, anchors)] = np.eye(len(anchors))
        blend = np.column_stack([np.interp(breaks, breaks[held], column) for column in rows.T])

        shape = (len(breaks) - 1, len(problem.case.controls))
        dosed = problem.case.dosing is not None
        if (problem.residual_bounds[:, problem.functions.path] == 0).all(axis=0).any():
            degree = scheme.control_degree  # an equality at every point needs as much freedom in the controls
        return cls(
            scheme,
            breaks,
            anchors,
            blend,
            stops,
            np.abs(breaks[1:] - problem.times[:, None]).argmin(axis=1) + 1,
            inputs,
            np.searchsorted(period_ends, (breaks[:-1] + breaks[1:]) / 2) if dosed else None,
            np.full(shape, 0 if dosed else min(degree, scheme.control_degree)),
            np.zeros(shape, dtype=int),
        )

    def __len__(self) -> int:
        return len(self.breaks) - 1

    @property
    def fixed(self) -> Array:
        """Which anchors cannot move."""
        return np.isin(self.anchors, self.timed) | np.isin(self.breaks[self.anchors], self.inputs)

    def held(self, kind: str) -> tuple[Array, ...]:
        """The intervals, points and indices of the holds of one kind."""
        places = [(hold.interval, hold.point, hold.index) for hold in self.holds if hold.kind == kind]
        return tuple(np.array(places, dtype=int).reshape(-1, 3).T)

    def collapsed(self, breaks: Array) -> Array:
        """The intervals that a solution with these `breaks` has squeezed out of existence."""
        return np.diff(breaks) / breaks[-1] < 1e-3 * np.diff(self.breaks) / self.breaks[-1]
