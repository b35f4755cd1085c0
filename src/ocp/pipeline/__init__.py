"""solve(): Case -> Problem -> swarm -> collocation -> refinement -> checks -> Solution."""

from dataclasses import replace

import numpy as np

from ocp.case import Case
from ocp.pipeline.dosing import solve_dosed
from ocp.pipeline.stages import solve_problem
from ocp.problem import Problem, Progress, Schedule
from ocp.problem.interrupts import watching
from ocp.search import Journal
from ocp.solution import Solution, Status, SwarmRecord

__all__ = ["solve"]


def solve(
    case: Case,
    *,
    start: Solution | Schedule | None = None,
    progress: Progress | None = None,
    compare: bool = True,
) -> Solution:
    """A failed or interrupted solve is a Solution too.

    `start`, a related solution or any schedule, takes the swarm's place unless it leads nowhere. With dosing,
    `compare` also finds the optimum without it.
    """
    journal = Journal(progress or (lambda stage, done, total: None))
    # Overflow and NaN are everyday results of a search; each stage deals with its own.
    with np.errstate(all="ignore"), journal.timing("total"):
        try:
            with watching():
                problem = Problem.of(case)
                if case.dosing is None:
                    solution = solve_problem(problem, journal, start)
                else:
                    solution = solve_dosed(problem, journal, start, compare)
        except KeyboardInterrupt:
            solution = Solution(case, Status.INTERRUPTED, "Interrupted before there was an answer.")

    swarm = None
    if journal.flights:
        history = (-1 if case.maximize else 1) * min(journal.flights, key=lambda flight: flight.history[-1]).history
        swarm = SwarmRecord(float(history[-1]), sum(flight.evaluations for flight in journal.flights), history)
    return replace(solution, case=case, swarm=swarm, timings=journal.timings, log="\n".join(journal.effort.log))
