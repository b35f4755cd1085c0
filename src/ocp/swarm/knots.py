"""A particle's coordinates: each control at evenly spaced knots, then the logarithm of the final time."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Decision, Problem
from ocp.simulation import Lines
from ocp.simulation.survey import scatter


@dataclass(frozen=True)
class Knots:
    problem: Problem
    count: int

    @property
    def pieces(self) -> int:
        return self.count - 1

    @property
    def box(self) -> Array:
        return np.column_stack([np.tile(self.problem.search_box(), self.count), np.log(self.problem.horizon)])

    def scatter(self, particles: int, rng: np.random.Generator) -> Array:
        return scatter(self.problem, particles, self.count, rng)

    def final_times(self, positions: Array) -> Array:
        return np.clip(np.exp(positions[..., -1]), *self.problem.horizon)

    def values(self, positions: Array) -> Array:
        """The controls at the knots: (..., knot, control)."""
        return positions[..., :-1].reshape(*positions.shape[:-1], self.count, -1)

    def lines(self, positions: Array) -> Lines:
        values = self.values(positions)
        ends = np.stack([values[:, :-1], values[:, 1:]], axis=2)
        return Lines(np.outer(self.final_times(positions), np.linspace(0, 1, self.pieces + 1)), ends)

    def decision(self, position: Array) -> Decision:
        return self.lines(position[None]).decisions()[0]

    def smoothed(self, position: Array, window: int) -> Array:
        """A Gaussian mean over `window` knots: sigma is a fifth of it, and weights renormalise at the ends."""
        if window <= 1:
            return position
        offsets = np.arange(self.count) - np.arange(self.count)[:, None]
        inside = (offsets >= -(window // 2)) & (offsets <= (window - 1) // 2)
        weights = np.exp(-0.5 * (offsets / (window / 5)) ** 2) * inside
        values = weights @ self.values(position) / weights.sum(axis=1, keepdims=True)
        return np.clip(np.append(values, position[-1]), *self.box)
