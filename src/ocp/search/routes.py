"""The three routes to a first extremal: from nothing, from a schedule, and from a related problem's extremal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.case import Case, values
from ocp.collocation import Attempt, Extremal, collocate
from ocp.problem import Decision, Problem
from ocp.problem.functions import Structure
from ocp.refinement import FIRST_ROUNDING
from ocp.search.candidates import Candidate, distinct
from ocp.search.diagnosis import Failure, diagnose
from ocp.search.explore import Search
from ocp.search.first_stage import first_stage
from ocp.search.journal import Journal
from ocp.simulation import inputs_of, start_from, survey

_FINALISTS = 4
_NEAR = 0.01  # of the cost: a coarse mesh cannot be trusted to rank optima this close
_NEIGHBOUR_ITERATIONS = 100
_DIRECT_ITERATIONS = 300  # a single start that needs more than this gives way to the search


@dataclass(frozen=True)
class Found:
    attempt: Attempt
    extremal: Extremal
    rivals: Sequence[Candidate] = ()  # the other local optima
    warnings: Sequence[str] = ()


def from_scratch(problem: Problem, journal: Journal, hints: Sequence[Decision]) -> Found | Failure:
    case, overview = problem.case, survey(problem)
    attempt = Attempt(problem, overview.typical, case.solver, journal.effort)
    search = Search(attempt, journal)
    starts = [*(search.swarm() if case.qpso.enabled else []), overview.centre]

    # A fixed penalty asks for the paper's method: the swarm's best schedule alone, straight to the mesh.
    if case.qpso.enabled and case.qpso.penalty is not None and case.dosing is None:
        journal.progress("collocation", 0, None)
        with journal.timing("collocation"):
            if extremal := first_stage(attempt.within(_DIRECT_ITERATIONS), starts[0]):
                return Found(attempt, extremal)

    optima = search.explore([*(start_from(problem, hint, attempt.typical) for hint in hints), *starts])
    journal.progress("collocation", 0, None)
    with journal.timing("collocation"):
        if not optima:
            rescued = diagnose(attempt, search.starts)
            if isinstance(rescued, Failure):
                return rescued
            optima = [rescued]
        return _final_round(attempt, optima)


def from_decision(problem: Problem, journal: Journal, decision: Decision) -> Found | None:
    journal.progress("collocation", 0, None)
    with journal.timing("collocation"):
        attempt = Attempt(problem, survey(problem).typical, problem.case.solver, journal.effort)
        extremal = first_stage(attempt, start_from(problem, decision, attempt.typical))
    return Found(attempt, extremal) if extremal else None


def from_neighbour(problem: Problem, journal: Journal, case: Case, extremal: Extremal) -> Found | None:
    """`extremal` solves `case`. If its mesh still serves, so does its NLP, and only the numbers change."""
    if Structure.of(case) != problem.functions.structure:
        same_controls = [c.name for c in case.controls] == [c.name for c in problem.case.controls]
        return from_decision(problem, journal, extremal.decision) if same_controls else None
    attempt = Attempt(problem, extremal.scales, problem.case.solver, journal.effort)
    with journal.timing("collocation"):
        found = None
        if _mesh_serves(problem, case, extremal):
            found = collocate(attempt.within(_NEIGHBOUR_ITERATIONS), extremal.mesh, extremal, FIRST_ROUNDING)
        found = found or first_stage(attempt.within(_DIRECT_ITERATIONS), extremal.as_start())
    return Found(attempt, found) if found else None


def _mesh_serves(problem: Problem, case: Case, extremal: Extremal) -> bool:
    if (problem.case.solver, problem.case.dosing) != (case.solver, case.dosing):
        return False
    if not np.array_equal(inputs_of(problem).before(extremal.mesh.breaks[-1]), extremal.mesh.inputs):
        return False
    if (
        len(extremal.mesh.anchors) == 1
        and not len(extremal.mesh.inputs)
        and len(problem.times) == 0
        and problem.period is None
    ):
        return True  # every break is a fraction of T
    before = values(case)
    within = problem.horizon[0] <= extremal.final_time <= problem.horizon[1]
    same = not len(extremal.mesh.inputs) or problem.horizon == before.horizon
    return within and same and np.array_equal(problem.times, before.times) and problem.period == before.period


def _final_round(attempt: Attempt, optima: list[Candidate]) -> Found:
    """Solve the leading coarse optima on the case's own mesh, and rank them again."""
    size = optima[0].extremal.scales.cost
    leading = optima[:1] + [other for other in optima[1:_FINALISTS] if other.merit <= optima[0].merit + _NEAR * size]
    finalists, kept_coarse = [], []
    for coarse in leading:
        extremal = first_stage(attempt, coarse.extremal)
        fine = Candidate.of(attempt, extremal) if extremal else None
        # Trapezoids ring on a stiff model. With refinement to follow, the coarse optimum is then the better start.
        spoilt = fine is None or (
            attempt.settings.accuracy is not None and not fine.merit <= coarse.merit + 1e-3 * size
        )
        finalists.append(coarse if fine is None or spoilt else fine)
        kept_coarse += [coarse] * spoilt
    best, *others = distinct(finalists)
    rest = distinct([*others, *optima[len(leading) :]])
    warnings = []
    if (
        any(best is coarse for coarse in kept_coarse)
        and attempt.settings.accuracy is None
        and not attempt.problem.case.dosing
    ):
        warnings = [f"The {attempt.settings.method} mesh gave no solution, so this one is from a coarse Radau mesh."]
    return Found(attempt, best.extremal, [c for c in rest if np.isfinite(c.merit) and not c.resembles(best)], warnings)
