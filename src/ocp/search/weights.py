"""The mean cost over all patients, as a weighted mean over a few of them.

Everyone is simulated under some small changes of the schedule. Patients respond in only a few different ways, so a few
of them, with the right weights, respond to every change as the mean does (Carathéodory; Tchernychova and Lyons 2016).
A schedule that is stationary for those is then stationary for all, which the same simulations check.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocp.problem import Array, Decision, Problem, Schedule
from ocp.search.playing import Player
from ocp.simulation import scales_under

_BLOCKS = 12  # of the horizon, on each of which each control is changed
_STEP = 0.01  # of a size
_ACCURACY = 1e-7


@dataclass(frozen=True, eq=False)
class Responses:
    among: Array  # the patients
    slopes: Array  # (patient, change): of the cost, for a change by a whole size, over the cost's size

    @classmethod
    def of(cls, player: Player, decision: Decision, among: Array) -> "Responses":
        problem, scales = player.problem, scales_under(player.problem, decision)
        changed = [decision, *_changes(problem, decision, scales.control)]
        costs = np.array([player.on_patients(each, among, _ACCURACY, False).cost for each in changed]).T
        sound = np.isfinite(costs[:, 0])
        costs = costs[sound][:, np.isfinite(costs[sound]).all(axis=0)]
        size = max(np.abs(costs[:, 0]).mean(), scales.cost)
        return cls(among[sound], np.column_stack([costs[:, 0], (costs[:, 1:] - costs[:, :1]) / _STEP]) / size)

    def weights(self, most: int, enough: float) -> dict[int, float]:
        """Of as few patients as make the error small `enough`, or else of the `most`."""
        from scipy.optimize import nnls

        ways, found = np.linalg.svd(self.slopes - self.slopes.mean(axis=0), full_matrices=False)[0], {}
        for count in range(1, min(most, ways.shape[1] + 1) + 1):
            matched = np.vstack([np.ones(len(ways)), np.sqrt(len(ways)) * ways[:, : count - 1].T])
            own = nnls(matched, np.eye(count)[0])[0]
            found = {int(k): float(w / own.sum()) for k, w in zip(self.among, own, strict=True) if w > 0}
            if self.error(found) <= enough:
                break
        return found

    def error(self, weights: dict[int, float]) -> float:
        """The most that the cost of all can fall, to first order, under changes that gain the few nothing."""
        own = np.array([weights.get(k, 0.0) for k in self.among.tolist()])
        return float(np.abs(own @ self.slopes - self.slopes.mean(axis=0))[1:].sum())


def _changes(problem: Problem, decision: Decision, sizes: Array) -> Iterator[Decision]:
    end, middle = decision.final_time, problem.search_box().mean(axis=0)
    calendars = problem.choosing(decision.chosen).calendars
    for j, size in enumerate(np.where(sizes > 0, sizes, np.ptp(problem.search_box(), axis=0))):
        starts = calendars.starts(j, end)
        starts = np.linspace(0, end, _BLOCKS + 1)[:-1] if starts is None else starts[:: -(-len(starts) // _BLOCKS)]
        rates = decision.rates.split(starts)
        blocks = np.searchsorted(starts, rates.times(np.array([0.5]))[:, 0]) - 1
        for block in range(len(starts)):
            coefficients = rates.coefficients.copy()
            own = coefficients[blocks == block, :, j]
            coefficients[blocks == block, :, j] = own + _STEP * size * (1 if own.mean() < middle[j] else -1)
            yield replace(decision, rates=Schedule(rates.breaks, np.clip(coefficients, *problem.control_bounds)))
    if problem.free_time:
        yield replace(decision, rates=decision.rates.stretched(end * (1 - _STEP)))
    for (name, value), (low, high) in zip(decision.chosen.items(), problem.choices.T, strict=True):
        yield decision.choosing(
            {**decision.chosen, name: value + _STEP * (high - low) * (1 if 2 * value < low + high else -1)}
        )
