"""Carrying out a cohort: find the schedule under test, play it on every patient, then solve for each."""

from collections.abc import MutableMapping
from dataclasses import replace

from ocp.problem import Progress
from ocp.solution import Solution
from ocp.studies.cohort.plan import CohortPlan
from ocp.studies.cohort.replay import replay
from ocp.studies.cohort.result import Assessment, Cohort
from ocp.studies.cohort.robust import solve, solve_robust
from ocp.studies.cohort.statistics import Share
from ocp.studies.engine import executor
from ocp.studies.engine.outcome import Outcome
from ocp.studies.simulate.schedule import read_schedule
from ocp.studies.simulate.simulation import Simulation, simulate


def try_schedule(plan: CohortPlan, progress: Progress = lambda stage, done, total: None) -> Cohort:
    """All but the personal optima. Ctrl-C gives a Cohort too, whose status is `interrupted`."""
    try:
        first = _first_assessment(plan, progress)
        return _made_robust(plan, first, progress) if plan.robust else Cohort(plan, first)
    except KeyboardInterrupt:
        return Cohort(plan, None)


def add_personal(
    cohort: Cohort,
    execution: executor.Execution,
    outcomes: MutableMapping[int, Outcome] | None = None,
    progress: Progress | None = None,
) -> Cohort:
    if not cohort.plan.personal or cohort.tested is None:
        return cohort
    return replace(cohort, personal=executor.run(cohort.plan, execution, outcomes, progress))


def _first_assessment(plan: CohortPlan, progress: Progress) -> Assessment:
    case, regimen = plan.case, plan.regimen
    if regimen:
        played = replay(case, regimen.decision, plan.patients, progress)
        return Assessment("given", None, regimen.decision, simulate(case, regimen), played)
    solution = solve(case, None, progress)
    if (decision := solution.decision) is None:
        return Assessment("nominal", solution)
    played = replay(case, decision, plan.patients, progress)
    return Assessment("nominal", solution, decision, _on_nominal(plan, solution), played)


def _made_robust(plan: CohortPlan, first: Assessment, progress: Progress) -> Cohort:
    solution, played = solve_robust(plan.case, plan.patients, first.decision, first.played, progress)
    if played is None or (decision := solution.decision) is None:
        return Cohort(plan, Assessment("robust", solution), first)
    fresh = Share.of(replay(plan.case, decision, plan.fresh, progress).met, sampled=True) if plan.fresh else None
    return Cohort(plan, Assessment("robust", solution, decision, _on_nominal(plan, solution), played), first, fresh)


def _on_nominal(plan: CohortPlan, solution: Solution) -> Simulation:
    """Played from its rows, so that the folder's trajectory.csv gives back the same states."""
    return simulate(plan.case, read_schedule(solution, plan.case))
