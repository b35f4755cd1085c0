"""Simulated decisions that meet the constraints. The best goes to the judge if no extremal is as good."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ocp.problem import Decision, Problem, Scales
from ocp.simulation import MET, Replay, replay, scales_under, simulate

_FIRST, _CONFIRMING = 3e-6, 1e-6  # the accuracy of the simulation that finds one, and of the one that confirms it
_SAME = 1e-5  # of the cost's size


@dataclass(frozen=True)
class Feasible:
    """As a first, unconfirmed simulation found it."""

    decision: Decision
    cost: float
    miss: float

    @classmethod
    def of(cls, played: Replay) -> "Feasible | None":
        miss = float(played.misses.max(initial=0))
        return cls(played.decision, played.cost, miss) if played.sound and miss <= MET and not played.restarts else None


def feasible_among(problem: Problem, decisions: Sequence[Decision], typical: Scales) -> list[Feasible]:
    simulated = simulate(problem, decisions, typical, _FIRST, confirm=False)
    found = [Feasible.of(Replay(problem, each, typical, simulated, i)) for i, each in enumerate(decisions)]
    return [each for each in found if each]


class Fallbacks:
    """Confirming costs a second simulation, so it waits until a decision could matter."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._known: dict[Feasible, Replay | None] = {}

    def offer(self, found: Iterable[Feasible | None]) -> None:
        self._known |= dict.fromkeys(each for each in found if each and each not in self._known)

    @property
    def cost(self) -> float:
        return min((each.cost for each in self._known), default=np.inf)

    def best(self, to_beat: float = np.inf, size: float = 0, price: float = 0) -> Replay | None:
        """The cheapest that is confirmed, if it is plainly cheaper than `to_beat`, a cost of this `size`.

        Missing a constraint within the tolerance is no gain: `price` is what missing by its whole size would save.
        """
        for each in sorted(self._known, key=lambda each: each.cost + price * each.miss):
            if each.cost + price * each.miss >= to_beat - _SAME * size:
                return None
            scales = scales_under(self._problem, each.decision)
            played = self._known[each] or replay(self._problem, each.decision, scales, _CONFIRMING)
            miss = played.misses.max(initial=0)
            if played.error <= MET / 10 and miss <= MET:
                self._known[each] = played
                if played.cost + price * miss < to_beat - _SAME * size:
                    return played
            else:
                del self._known[each]
        return None
