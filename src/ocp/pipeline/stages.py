"""One problem through every stage."""

from collections.abc import Sequence
from dataclasses import replace

from ocp.case import Case
from ocp.problem import Decision, Problem
from ocp.refinement import Refined, refine
from ocp.search import (
    Failure,
    Found,
    Journal,
    from_decision,
    from_neighbour,
    from_scratch,
    hopeless_from_the_start,
)
from ocp.solution import Solution, Status, WarmStart
from ocp.solution.answer import answer
from ocp.verify import DEFAULT_ACCURACY, verify


def refines(case: Case) -> bool:
    """Doses are only worth giving if the states under them are accurate, so dosing always refines."""
    return case.solver.accuracy is not None or case.dosing is not None


def solve_problem(
    problem: Problem, journal: Journal, start: WarmStart | Decision | None, hints: Sequence[Decision] | None = ()
) -> Solution:
    """`hints` are polished beside the swarm's schedules, if it comes to a search. None forbids one."""
    case = problem.case

    found = hopeless_from_the_start(problem) or _from_start(problem, journal, start)
    if found is None:
        found = Failure(False, "The start led nowhere.") if hints is None else from_scratch(problem, journal, hints)
    if isinstance(found, Failure):
        return Solution(
            case, Status.INFEASIBLE if found.infeasible else Status.FAILED, found.message, found.solver_status
        )

    accuracy = case.solver.accuracy or DEFAULT_ACCURACY
    with journal.timing("checks"):
        refined = Refined(verify(problem, found.extremal, found.attempt.typical, accuracy), "")

    if refines(case):
        with journal.timing("refinement"):
            refined = refine(found.attempt, refined.verdict, accuracy, journal.progress)

    solution = answer(refined, found.rivals, accuracy)
    return replace(solution, warnings=(*found.warnings, *solution.warnings))


def _from_start(problem: Problem, journal: Journal, start: WarmStart | Decision | None) -> Found | None:
    if isinstance(start, Decision):
        return from_decision(problem, journal, start)
    return from_neighbour(problem, journal, start.case, start.extremal) if start else None
