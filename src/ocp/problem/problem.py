"""A case's functions together with its numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.case import Calendar, Case, Values, values
from ocp.problem.domains import angles, confined
from ocp.problem.functions import Functions, Structure
from ocp.runtime.batch import Array

Progress = Callable[[str, int, int | None], None]  # stage, steps done, steps in all if known


@dataclass(frozen=True, eq=False)
class Problem:
    """Bounds are shaped (2, n): the lower row, then the upper."""

    case: Case
    functions: Functions
    parameters: Array
    widths: Array  # over which the solver rounds the kinks
    initial: Array
    state_bounds: Array
    control_bounds: Array
    residual_bounds: Array  # on left - right of each constraint: 0 or infinite
    horizon: tuple[float, float]
    times: Array  # of the timed constraints
    period: float | None
    calendars: tuple[Calendar, ...]  # of the events
    logarithmic: Array | bool = False  # which states are logarithms: their errors are relative as they stand

    @classmethod
    def of(cls, case: Case, numbers: Values | None = None) -> "Problem":
        """The problem of `case`, with its own numbers unless others are given."""
        numbers = numbers or values(case)
        functions = Functions.shared(Structure.of(case))
        parameters = np.array(numbers.parameters)
        relations = np.array([constraint.relation for constraint in case.constraints], dtype=str)
        return cls(
            case,
            functions,
            parameters,
            np.zeros(functions.kinks.numel()),
            np.array(numbers.initial),
            np.array([numbers.state_min, numbers.state_max]),
            confined(functions.structure, parameters, np.array([numbers.control_min, numbers.control_max])),
            np.array([np.where(relations == "<=", -np.inf, 0), np.where(relations == ">=", np.inf, 0)]),
            numbers.horizon,
            np.array(numbers.times),
            numbers.period,
            numbers.events,
        )

    @property
    def sign(self) -> int:
        """The objective as the user wrote it is this times the cost that is minimised."""
        return -1 if self.case.maximize else 1

    @property
    def free_time(self) -> bool:
        return self.horizon[0] < self.horizon[1]

    @property
    def state_count(self) -> int:
        return len(self.case.states)

    @cached_property
    def bounded(self) -> tuple[Array, ...]:
        """The finite bounds of the states: the end of each, 0 for lower and 1 for upper, and its state."""
        return np.nonzero(np.isfinite(self.state_bounds))

    @cached_property
    def limit_bounds(self) -> Array:
        """`residual_bounds`, and after them those of state - bound for each finite bound."""
        return np.hstack([self.residual_bounds, np.array([[0, -np.inf], [np.inf, 0]])[:, self.bounded[0]]])

    @cached_property
    def p(self) -> Array:
        """What the functions take as their last input."""
        return np.append(self.parameters, self.widths)

    def rounded(self, widths: Array) -> "Problem":
        """The same problem with these widths for its kinks."""
        return self if np.array_equal(widths, self.widths) else replace(self, widths=widths)

    def period_ends(self, final_time: float) -> Array:
        """Where dosing periods meet, inside the horizon."""
        if self.case.dosing is None:
            return np.empty(0)
        period = self.period or final_time / (self.case.dosing.blocks or 1)
        return period * np.arange(1, np.ceil(final_time / period - 1e-9))

    def period_counts(self) -> range | None:
        """The whole numbers of dosing periods that a free horizon allows."""
        if self.period is None or not self.free_time:
            return None
        shortest, longest = (time / self.period for time in self.horizon)
        return range(max(1, math.ceil(shortest - 1e-9)), math.floor(longest + 1e-9) + 1)

    @cached_property
    def angles(self) -> Array:
        """The controls that are angles with room for a whole turn."""
        return angles(self.functions.structure) & (np.diff(self.control_bounds, axis=0)[0] >= 2 * np.pi * (1 - 1e-9))

    def search_box(self) -> Array:
        """The control bounds, with a finite stand-in for each infinite one, and one turn for an angle."""
        lower, upper = self.control_bounds
        anchor = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
        reach = np.maximum(1, 2 * np.abs(anchor))
        box = np.where(np.isfinite(self.control_bounds), self.control_bounds, [anchor - reach, anchor + reach])
        if self.angles.any():
            box[:, self.angles] = (np.clip(0, lower + np.pi, upper - np.pi) + np.array([[-np.pi], [np.pi]]))[
                :, self.angles
            ]
        return np.clip(box, lower, upper)

    def rates_with(self, i: int, value: Array | float, x: Array, u: Array, t: Array) -> Array:
        """The rate of state i were it `value`: under the controls `u`, and with each at either bound."""
        moved = x.copy()
        moved[..., i] = value
        lower, upper = self.search_box()
        alone = np.eye(len(lower), dtype=bool)
        corners = np.unique([lower, upper, *np.where(alone, upper, lower), *np.where(alone, lower, upper)], axis=0)
        controls = np.stack([u, *(np.broadcast_to(corner, u.shape) for corner in corners)])
        return self.functions.evaluate(moved, controls, t, self.p)[0][..., i]


def excess(value: Array, bounds: Array) -> Array:
    """How far each value is above its upper bound (positive) or below its lower one (negative)."""
    return value - np.clip(value, bounds[0], bounds[1])
