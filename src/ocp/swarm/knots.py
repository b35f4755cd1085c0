"""A particle's coordinates: each control at evenly spaced knots, then the logarithm of the final time."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Problem, Schedule


@dataclass(frozen=True)
class Knots:
    problem: Problem
    count: int
    stepwise: bool = False  # constant on `count` blocks, not straight lines between `count` knots

    @property
    def pieces(self) -> int:
        return self.count if self.stepwise else self.count - 1

    @property
    def box(self) -> Array:
        return np.column_stack([np.tile(self.problem.search_box(), self.count), np.log(self.problem.horizon)])

    def scatter(self, particles: int, rng: np.random.Generator) -> Array:
        """Uniform in the box; but every second particle has its controls drawn in toward zero.

        Independent knots always average to a middling dose, and bounds are often far wider than any good one.
        """
        lower, upper = self.box
        positions = lower + (upper - lower) * rng.random((particles, len(lower)))
        rest = np.clip(0, lower, upper)[:-1]
        shrink = np.tile(0.02 ** rng.random((particles // 2, len(self.problem.case.controls))), self.count)
        positions[1::2, :-1] = rest + shrink * (positions[1::2, :-1] - rest)
        return positions

    def final_times(self, positions: Array) -> Array:
        return np.clip(np.exp(positions[..., -1]), *self.problem.horizon)

    def values(self, positions: Array) -> Array:
        """The controls at the knots: (..., knot, control)."""
        return positions[..., :-1].reshape(*positions.shape[:-1], self.count, -1)

    def ends(self, positions: Array) -> Array:
        """The controls at both ends of each piece: (..., piece, 2, control)."""
        values = self.values(positions)
        pair = [values, values] if self.stepwise else [values[..., :-1, :], values[..., 1:, :]]
        return np.stack(pair, axis=-2)

    def schedule(self, position: Array) -> Schedule:
        return Schedule(np.linspace(0, self.final_times(position), self.pieces + 1), self.ends(position))

    def smoothed(self, position: Array, window: int) -> Array:
        """A Gaussian mean over `window` knots: sigma is a fifth of it, and weights renormalise at the ends."""
        if window <= 1:
            return position
        offsets = np.arange(self.count) - np.arange(self.count)[:, None]
        inside = (offsets >= -(window // 2)) & (offsets <= (window - 1) // 2)
        weights = np.exp(-0.5 * (offsets / (window / 5)) ** 2) * inside
        values = weights @ self.values(position) / weights.sum(axis=1, keepdims=True)
        return np.clip(np.append(values, position[-1]), *self.box)
