"""Played regimens are scored here by their cost and by the patients whom they serve."""

from dataclasses import dataclass

import numpy as np

from drawn_regimens.problem import Problem

_NEAR_ZERO = 0.01  # costs below this share of the cost's scale are compared with that, since terms may cancel


@dataclass(frozen=True)
class Score:
    """A score says how good one feasible regimen is."""

    cost: float  # the mean over the patients
    served: int


def costs_of(problem: Problem, measures: dict[str, np.ndarray]) -> np.ndarray:
    """Return each regimen's cost, as the mean over all the patients."""
    return sum(weight * measures[name] for name, weight in problem.weights.items()).mean(axis=1)


def misses_of(problem: Problem, measures: dict[str, np.ndarray]) -> np.ndarray:
    """Return the relative miss for each regimen, patient and limit. It is at most 0 where the limit is met."""
    misses = np.empty((*measures["time"].shape, len(problem.limits)))
    for index, limit in enumerate(problem.limits):
        excess = (measures[limit.measure] - limit.bound) / (abs(limit.bound) or limit.size_at_zero)
        misses[..., index] = excess if limit.relation == "<=" else -excess
    return misses


def served_by(misses: np.ndarray, allowance: np.ndarray | float = 0) -> np.ndarray:
    """Count, for each regimen, the patients who miss no limit by more than the allowance."""
    return (misses <= allowance).all(axis=2).sum(axis=1)


def ranking(problem: Problem, costs: np.ndarray, misses: np.ndarray, allowance: np.ndarray | float = 0) -> np.ndarray:
    """Order the regimens from the best. The infeasible come last, the nearest to feasible first."""
    worst_by_patient = np.sort((misses - allowance).max(axis=2, initial=0), axis=1)
    keys = [costs, -served_by(misses, allowance)] if problem.share == "max" else [costs]
    return np.lexsort([*keys, worst_by_patient[:, problem.quota - 1]])


def relative_excess(problem: Problem, cost: float, other: float) -> float:
    """Return by what share the cost is above the other."""
    return (cost - other) / max(abs(cost), abs(other), _NEAR_ZERO * problem.cost_scale)


def is_worse(problem: Problem, score: Score, other: Score, margin: float) -> bool:
    """Say whether a score is worse than the other: in the patients served if those come first, and else in cost."""
    if problem.share == "max" and score.served != other.served:
        return score.served < other.served
    return relative_excess(problem, score.cost, other.cost) > margin
