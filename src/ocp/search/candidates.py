"""Local optima, ranked by what their schedules cost in the differential equations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ocp.collocation import Attempt, Extremal, Mesh, collocate, radau
from ocp.simulation import Start, replay

# Starts are polished on a coarse Radau mesh: it costs no more than trapezoids, and stiffness cannot upset it.
COARSE = radau(3)
COARSE_INTERVALS = 24
COARSE_ROUNDING = 1e-2
_COARSE_ITERATIONS = 200
_COARSE_TOLERANCE = 1e-6
_RANKING = 3e-6  # the accuracy of the replay that ranks an optimum
_SMALL_MISS = 0.25


@dataclass(frozen=True)
class Candidate:
    extremal: Extremal
    merit: float  # the replayed cost, plus what it would cost to mend the replay's misses

    @classmethod
    def of(cls, attempt: Attempt, extremal: Extremal) -> "Candidate":
        problem, scales = attempt.problem, extremal.scales
        played = replay(problem, extremal.decision, scales, _RANKING, confirm=False)
        # Multipliers price a miss to first order, which holds only while the miss is small.
        worst = played.worst.miss if played.worst else 0
        prices = extremal.multipliers * played.residuals
        merit = played.cost + (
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


def polish(attempt: Attempt, start: Start, intervals: int = COARSE_INTERVALS) -> Candidate | None:
    mesh = Mesh.uniform(attempt.problem, COARSE, start.control.final_time, intervals, 1)
    limited = attempt.using(nlp="ipopt", tolerance=max(attempt.settings.tolerance, _COARSE_TOLERANCE)).within(
        _COARSE_ITERATIONS
    )
    extremal = collocate(limited, mesh, start, COARSE_ROUNDING)
    return Candidate.of(attempt, extremal) if extremal else None


def distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Best first, each optimum once."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: (candidate.merit, candidate.extremal.cost)):
        if not any(candidate.resembles(other) for other in kept):
            kept.append(candidate)
    return kept
