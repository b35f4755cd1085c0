"""Local optima, ranked by what their schedules cost in the differential equations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ocp.collocation import Attempt, Extremal, Mesh, collocate, radau
from ocp.swarm import Start
from ocp.verify import play

# Starts are polished on a coarse Radau mesh: it costs no more than trapezoids, and stiffness cannot upset it.
SCOUT = radau(3)
SCOUT_INTERVALS = 24
SCOUT_ROUNDING = 1e-2
_SCOUT_ITERATIONS = 200
_SCOUT_TOLERANCE = 1e-6
_SMALL_MISS = 0.25


@dataclass(frozen=True)
class Candidate:
    extremal: Extremal
    merit: float  # the replayed cost, plus what it would cost to mend the replay's misses

    @classmethod
    def of(cls, attempt: Attempt, extremal: Extremal) -> "Candidate":
        problem, scales = attempt.problem, extremal.scales
        playback = play(problem, extremal.control, np.linspace(0, 1, 4), scales, 1e-7)
        # Multipliers price a miss to first order, which holds only while the miss is small.
        worst = playback.worst.miss if playback.worst else 0
        prices = extremal.multipliers * playback.residuals
        merit = playback.cost + (
            prices.sum() if worst < _SMALL_MISS else np.abs(prices).sum() + scales.cost * np.log1p(worst)
        )
        return cls(extremal, float(merit) if np.isfinite(merit) else np.inf)

    def resembles(self, other: "Candidate") -> bool:
        """Whether they are one optimum, give or take what a coarse mesh does to it."""
        mine, theirs, scales = self.extremal, other.extremal, self.extremal.scales
        gap = min(abs(mine.cost - theirs.cost), abs(self.merit - other.merit)) / scales.cost
        shares = (np.arange(200) + 0.5) / 200
        apart = np.abs(mine.control(shares * mine.final_time) - theirs.control(shares * theirs.final_time))
        alike = (apart.mean(axis=0) / np.maximum(scales.control, theirs.scales.control)).max() < 0.05
        return bool(gap < 1e-5 or (gap < 2e-3 and alike))


def polish(attempt: Attempt, start: Start, intervals: int = SCOUT_INTERVALS) -> Candidate | None:
    mesh = Mesh.uniform(attempt.problem, SCOUT, start.control.final_time, intervals, 1)
    limited = attempt.using(nlp="ipopt", tolerance=max(attempt.settings.tolerance, _SCOUT_TOLERANCE)).within(
        _SCOUT_ITERATIONS
    )
    extremal = collocate(limited, mesh, start, SCOUT_ROUNDING)
    return Candidate.of(attempt, extremal) if extremal else None


def distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Best first, each optimum once."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: (candidate.merit, candidate.extremal.cost)):
        if not any(candidate.resembles(other) for other in kept):
            kept.append(candidate)
    return kept
