"""The search over starts: little where all agree, more where they differ. It proves no optimum global."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocp.collocation import Attempt
from ocp.problem import Decision, Schedule
from ocp.search.candidates import Candidate, distinct, polish
from ocp.search.journal import Journal
from ocp.simulation import Start, resting, start_from
from ocp.swarm import run_swarm

_MOST_ROUNDS = 12
_PATIENCE = 4  # rounds without a better optimum, at most
_HOPS = 6
_MOST_WORK = 3_000_000  # iterations times variables, about a quarter of a minute


class Search:
    def __init__(self, attempt: Attempt, journal: Journal) -> None:
        self._attempt, self._journal = attempt, journal
        self._rng = np.random.default_rng(attempt.problem.case.qpso.seed)
        self.starts: list[Start] = []  # all that were tried
        self.optima: list[Candidate] = []

    def swarm(self) -> list[Start]:
        """One run of the swarm: its best schedule, simulated, then its rivals."""
        problem, typical = self._attempt.problem, self._attempt.typical
        with self._journal.timing("swarm"):
            run = run_swarm(problem, typical, self._rng, self._journal.progress)
            self._journal.swarms.append(run)
            return [start_from(problem, decision, typical) for decision in (run.best, *run.rivals)]

    def explore(self, starts: Sequence[Start]) -> list[Candidate]:
        """The distinct optima, best first. Unless `starts` all lead to one, more are drawn."""
        budget = self._attempt.effort.work + _MOST_WORK
        converged = self._polish(starts)
        if converged < min(2, len(starts)):
            self._polish([resting(self._attempt.problem, start.control) for start in starts[::3]])
        # Agreement is weak evidence if some start failed, or if kinks give the cost flat stretches to stall on.
        agreed = (
            len(self.optima) == 1 and converged == len(starts) and self._attempt.problem.functions.kinks.numel() == 0
        )
        if agreed or not self._attempt.problem.case.qpso.enabled:
            return self.optima
        idle = 0
        for _ in range(_MOST_ROUNDS):
            leader = self.optima[:1]
            self._polish([*self.swarm(), *(self._hop(leader[0]) for _ in range(_HOPS if leader else 0))])
            improved = self.optima and not (leader and self.optima[0].resembles(leader[0]))
            idle = 0 if improved else idle + 1
            if idle >= np.clip(len(self.optima), 1, _PATIENCE) or self._attempt.effort.work > budget:
                break
        return self.optima

    def _polish(self, starts: Sequence[Start]) -> int:
        converged = 0
        for start in starts:
            self._journal.progress("polishing", len(self.starts), None)
            self.starts.append(start)
            known = self.optima[0].extremal.scales if self.optima else None
            with self._journal.timing("collocation"):
                if candidate := polish(replace(self._attempt, known=known), start):
                    self.optima, converged = distinct([*self.optima, candidate]), converged + 1
        return converged

    def _hop(self, leader: Candidate) -> Start:
        """The best schedule so far with one stretch of it replaced, to reach the optima next to it."""
        control, rng = leader.extremal.control, self._rng
        count = len(control.coefficients)
        length = int(rng.integers(1, max(2, count // 4) + 1))
        first = int(rng.integers(1 - length, count))
        lower, upper = self._attempt.problem.search_box()
        coefficients = control.coefficients.copy()
        coefficients[max(first, 0) : first + length] = lower + (upper - lower) * np.clip(
            rng.uniform(-0.3, 1.3, len(lower)), 0, 1
        )
        return start_from(
            self._attempt.problem, Decision(Schedule(control.breaks, coefficients)), self._attempt.typical
        )
