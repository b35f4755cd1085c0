"""solve(): Case -> Problem -> swarm -> collocation -> refinement -> checks -> Solution."""

from dataclasses import replace

import numpy as np

from ocp.case import Case
from ocp.pipeline import logarithms
from ocp.pipeline.dosing import solve_dosed
from ocp.pipeline.stages import refines, solve_problem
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
                solution = _in_best_variables(case, journal, start, compare)
        except KeyboardInterrupt:
            solution = Solution(case, Status.INTERRUPTED, "Interrupted before there was an answer.")

    swarm = None
    if journal.flights:
        history = (-1 if case.maximize else 1) * min(journal.flights, key=lambda flight: flight.history[-1]).history
        swarm = SwarmRecord(float(history[-1]), sum(flight.evaluations for flight in journal.flights), history)
    return replace(solution, case=case, swarm=swarm, timings=journal.timings, log="\n".join(journal.effort.log))


def _in_best_variables(case: Case, journal: Journal, start: Solution | Schedule | None, compare: bool) -> Solution:
    problem, names = Problem.of(case), []
    # With refinement off, the user asks for the scheme's own answer, on the states as written.
    if refines(case):
        names = logarithms.used_by(start) if isinstance(start, Solution) else logarithms.spanning_decades(problem)
        positive = [state.name for state, initial in zip(case.states, problem.initial, strict=True) if initial > 0]
        names = [name for name in names if name in positive]
    if isinstance(start, Solution):
        start = replace(start, case=logarithms.case_in_logarithms(start.case, logarithms.used_by(start)))

    def through(problem: Problem) -> Solution:
        if case.dosing is None:
            return solve_problem(problem, journal, start)
        return solve_dosed(problem, journal, start, compare)

    if names and (solution := through(logarithms.problem_in_logarithms(case, names))).status != Status.FAILED:
        return logarithms.restored(solution, case, names)
    return through(problem)
