"""Ranking particles: their cost, plus a price on every constraint they miss."""

import numpy as np

from ocp.problem import Array, Scales
from ocp.problem.problem import excess
from ocp.swarm.knots import Knots


def outcomes(knots: Knots, positions: Array, flow: Array) -> Array:
    """A row a particle: its cost, then by how much it misses each constraint and each state's bounds."""
    problem = knots.problem
    functions = problem.functions
    x = flow[..., : len(problem.initial)]
    final_times = knots.final_times(positions)[:, None]
    last = knots.values(positions)[:, -1]

    _, terminal, left, right = functions.evaluate(x[:, -1], last, final_times, problem.p)
    left[:, functions.integral] = flow[:, -1, x.shape[2] + 1 :]
    missed = excess(left - right, problem.residual_bounds)

    particles, steps = np.arange(len(x)), x.shape[1] - 1
    for i, time in zip(functions.timed, problem.times, strict=True):
        place = time / final_times * steps
        k = np.minimum(place[:, 0].astype(int), steps - 1)
        there = x[particles, k] + (place - k[:, None]) * (x[particles, k + 1] - x[particles, k])
        _, _, left, right = functions.evaluate(there, last, np.array([time]), problem.p)
        missed[:, i] = excess(left - right, problem.residual_bounds)[:, i]

    if len(functions.path):
        ends, place = knots.ends(positions), np.linspace(0, knots.pieces, steps + 1)
        k = np.minimum(place.astype(int), knots.pieces - 1)
        u = ends[:, k, 0] + (place - k)[:, None] * (ends[:, k, 1] - ends[:, k, 0])
        _, _, left, right = functions.evaluate(x, u, (final_times * place / knots.pieces)[..., None], problem.p)
        missed[:, functions.path] = np.abs(excess(left - right, problem.residual_bounds)).max(axis=1)[:, functions.path]

    lower, upper = problem.state_bounds
    lowest, highest = (extreme[:, : x.shape[2]] for extreme in (flow.min(axis=1), flow.max(axis=1)))
    outside = np.maximum(np.maximum(lower - lowest, highest - upper), 0)
    return np.column_stack([flow[:, -1, x.shape[2]] + terminal[:, 0], missed, outside])


class QuadraticPenalty:
    """The paper's: a fixed weight on each squared miss, in the model's units."""

    def __init__(self, weight: float) -> None:
        self.weight = weight

    def __call__(self, outcomes: Array) -> Array:
        return outcomes[:, 0] + self.weight * (outcomes[:, 1:] ** 2).sum(axis=1)

    def adapt(self, outcomes: Array, progress: float) -> None:
        """The weight never changes."""


class AdaptivePenalty:
    """A price on each absolute miss that settles near the constraint's multiplier.

    Below the multiplier the swarm ignores the constraint; far above it, the swarm can hardly move along it.
    So a price falls until a slightly lower one would hand the lead to a particle that plainly misses. In the
    last quarter of the flight prices only rise, until the leader meets the constraints.
    """

    def __init__(self, typical: Scales) -> None:
        self._sizes = np.append(typical.constraint, typical.state)
        self._prices = np.full(len(self._sizes), typical.cost)
        self._limits = self._prices * 1e-3, self._prices * 1e9
        self._far = np.ones(len(self._sizes))  # a miss that shows a constraint is being ignored altogether
        self._kept: Array | None = None  # outcomes that met the constraints best, though their particles moved on

    def __call__(self, outcomes: Array) -> Array:
        return outcomes[:, 0] + np.abs(outcomes[:, 1:]) @ (self._prices / self._sizes)

    def adapt(self, outcomes: Array, progress: float) -> None:
        pool = outcomes[np.isfinite(outcomes).all(axis=1)]
        if len(pool) == 0:
            return
        if self._kept is None:
            # A miss is plain if it is large for the constraint, or for what scattered particles can do to it.
            usual = np.sort(np.abs(pool[:, 1:]), axis=0)[3 * len(pool) // 4]
            self._sizes = np.where(usual > 0, np.minimum(usual, self._sizes), self._sizes)
            self._far = np.maximum(usual / self._sizes, 1) / 5
        else:
            pool = np.vstack([pool, self._kept])
        misses = np.abs(pool[:, 1:]) / self._sizes
        lenient, leader, strict = (np.argmin(pool[:, 0] + misses @ self._prices * f) for f in (2 / 3, 1, 2))
        self._kept = pool[[strict, np.argmin(misses.sum(axis=1))]]
        if progress < 0.75:
            plain = np.minimum(misses[strict] + 0.5, misses[np.argmin(misses.sum(axis=1))] + self._far)
            factors = np.where(misses[lenient] > plain, 1.3, 0.8)
        else:
            factors = np.where(misses[leader] > 3e-3, np.minimum(1.1 + misses[leader], 2), 1)
        self._prices = np.clip(self._prices * factors, *self._limits)
