"""A solve, from a case to its solution: search, judge, conclude."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ocp.case import Case
from ocp.patients.quota import Quota
from ocp.problem import Decision, Problem, Progress
from ocp.runtime.interrupts import watching
from ocp.search import Search
from ocp.search.yardsticks import Yardsticks
from ocp.smooth import Journal, WarmStart, neighbours
from ocp.solution import Solution, SwarmRecord
from ocp.solution.conclusion import conclude, interrupted, only_played
from ocp.solution.reported import alternative, completed

__all__ = ["follow", "solve"]


def solve(
    case: Case,
    *,
    start: Solution | WarmStart | Decision | None = None,
    progress: Progress | None = None,
    compare: bool = True,
    workers: int = 1,
    quota: Quota | None = None,
    targets: bool = False,
) -> Solution:
    """Return the solution, which may say that the solve failed or was interrupted.

    `start` is a related solution, or any schedule. In a smooth case it takes the swarm's place unless it leads nowhere;
    in any other it is one more candidate. With `compare`, the solution also has its `targets`, its runners-up, and the
    optima without levels and without periods. With a `quota`, it is the one schedule for those patients.
    """
    start = (start.warm_start or start.decision) if isinstance(start, Solution) else start
    journal = Journal(progress or _unseen, workers)
    # Overflow and NaN are everyday results of a search; each stage deals with its own.
    with np.errstate(all="ignore"), journal.timing("total"):
        try:
            with watching():
                problem = Problem.of(case)
                if case.is_decided:
                    solution = only_played(case, problem)
                else:
                    solution = _searched(case, problem, journal, start, compare, quota)
                solution = completed(solution, case, problem, compare or targets)
        except KeyboardInterrupt:
            solution = interrupted(case)
    log = "\n".join(journal.effort.log)
    return replace(solution, case=case, swarm=_swarm(case, journal), timings=journal.timings, log=log)


def follow(cases: Iterable[Case], start: WarmStart) -> list[WarmStart]:
    """Return starts for the first so many of these neighbouring cases, from which `solve` has little left to do."""
    with np.errstate(all="ignore"), watching():
        return neighbours.follow(cases, start, Journal(_unseen))


def _unseen(stage: str, done: int, total: int | None) -> None:
    """Show no progress."""


def _searched(
    case: Case,
    problem: Problem,
    journal: Journal,
    start: WarmStart | Decision | None,
    compare: bool,
    quota: Quota | None,
) -> Solution:
    search, yardsticks = Search(case, problem, journal, quota), Yardsticks(case, journal, quota)
    record = search.run(start, (), yardsticks.decisions)
    solution = conclude(case, problem, record, quota)
    if not (compare and record.best):
        return solution
    return replace(
        solution,
        alternatives=tuple(alternative(case, ruling) for ruling in search.alternatives()),
        relaxed_objective=yardsticks.without_levels(record.best),
        continuous_objective=yardsticks.without_periods(record.best),
    )


def _swarm(case: Case, journal: Journal) -> SwarmRecord | None:
    if not journal.swarms:
        return None
    history = (-1 if case.maximize else 1) * min(journal.swarms, key=lambda run: run.history[-1]).history
    return SwarmRecord(float(history[-1]), sum(run.evaluations for run in journal.swarms), history)
