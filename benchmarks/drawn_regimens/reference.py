"""The reference is the best truly feasible regimen that enumeration, or a grid and its refinement, can find."""

import math
from dataclasses import dataclass

import numpy as np

from drawn_regimens.problem import Problem, Unknown
from drawn_regimens.scores import Score, costs_of, misses_of, ranking, served_by
from drawn_regimens.simulator import play

_COURSES = 30_000  # regimens times patients in the first pass, which keeps a reference under about a second
_ROUNDS = 14  # of refinement
_COURSES_IN_A_ROUND = 1_500
_LEADERS = 12  # the regimens around which a round looks
_SHRINK = 0.65  # of the reach, from one round to the next


@dataclass(frozen=True)
class Witness:
    """A witness is a feasible regimen with its score."""

    point: np.ndarray
    score: Score


def random_points(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Draw regimens evenly, but with a good share of each continuous unknown on its bounds and landmarks."""
    columns = []
    for unknown in problem.unknowns:
        if unknown.allowed is not None:
            columns.append(rng.choice(unknown.allowed, count))
        else:
            special = rng.choice([unknown.low, unknown.high, *unknown.landmarks], count)
            columns.append(np.where(rng.random(count) < 0.3, special, rng.uniform(unknown.low, unknown.high, count)))
    return np.column_stack(columns)


def best_of(problem: Problem, points: np.ndarray, allowance: np.ndarray | float = 0) -> Witness | None:
    """Return the best feasible regimen among the points, if there is one."""
    measures = play(problem, points)
    costs, misses = costs_of(problem, measures), misses_of(problem, measures)
    best = ranking(problem, costs, misses, allowance)[0]
    served = int(served_by(misses, allowance)[best])
    return Witness(points[best], Score(float(costs[best]), served)) if served >= problem.quota else None


def reference_of(problem: Problem) -> Witness | None:
    """Return the best feasible regimen that is found. It is the optimum if the choices are few and all discrete."""
    rng, budget = np.random.default_rng(0), _COURSES // problem.patient_count
    grid = _grid(problem.unknowns, budget)
    if grid is not None and all(unknown.allowed is not None for unknown in problem.unknowns):
        return best_of(problem, grid)
    leaders = _leaders(problem, random_points(problem, rng, budget) if grid is None else grid)
    count = max(_COURSES_IN_A_ROUND // problem.patient_count, 150)
    for done in range(_ROUNDS):
        nearby = _scattered(problem, rng, leaders[rng.integers(len(leaders), size=count)], 0.2 * _SHRINK**done)
        leaders = _leaders(problem, np.unique(np.vstack([leaders, nearby]), axis=0))
    return best_of(problem, leaders)


def _grid(unknowns: list[Unknown], budget: int) -> np.ndarray | None:
    """Return every combination of the levels with a grid of the rest, or None if the budget is too small for it."""
    continuous = sum(unknown.allowed is None for unknown in unknowns)
    combinations = math.prod(len(unknown.allowed) for unknown in unknowns if unknown.allowed is not None)
    ticks = min(int((budget / combinations) ** (1 / max(continuous, 1))), 2001)
    axes = [
        np.union1d(np.linspace(unknown.low, unknown.high, max(ticks - len(unknown.landmarks), 5)), unknown.landmarks)
        if unknown.allowed is None
        else unknown.allowed
        for unknown in unknowns
    ]
    if math.prod(map(len, axes)) > budget:
        return None
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])


def _leaders(problem: Problem, points: np.ndarray) -> np.ndarray:
    measures = play(problem, points)
    return points[ranking(problem, costs_of(problem, measures), misses_of(problem, measures))[:_LEADERS]]


def _scattered(problem: Problem, rng: np.random.Generator, centres: np.ndarray, reach: float) -> np.ndarray:
    """Move some unknowns of each centre: by about `reach` of their range, or to any other level."""
    points, count = centres.copy(), len(centres)
    for column, unknown in zip(points.T, problem.unknowns, strict=True):
        if unknown.allowed is None:
            moved = column + reach * (unknown.high - unknown.low) * rng.normal(size=count)
            column[:] = np.where(rng.random(count) < 0.6, np.clip(moved, unknown.low, unknown.high), column)
        else:
            column[:] = np.where(rng.random(count) < 0.2, rng.choice(unknown.allowed, count), column)
    return points
