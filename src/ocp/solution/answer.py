"""A checked extremal as a Solution, with a message that says how far to trust it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocp.collocation import elasticities
from ocp.problem import Problem, Schedule
from ocp.refinement import Refined
from ocp.search import Candidate
from ocp.solution.phases import bolus_warnings, phases
from ocp.solution.values import LocalOptimum, Replayed, Solution, Status, WarmStart
from ocp.solution.written import written
from ocp.verify import Verdict


def answer(refined: Refined, rivals: Sequence[Candidate], accuracy: float) -> Solution:
    """`rivals` are the other local optima that the search found."""
    rows, arcs = written(refined.verdict, accuracy), phases(refined)
    verdict = replace(refined.verdict, findings=refined.verdict.findings | {"replay_rows": rows.finding})
    problem, extremal, replay = verdict.evidence.problem, verdict.extremal, verdict.replay
    case, sign = problem.case, problem.sign
    states, controls = [state.name for state in case.states], [control.name for control in case.controls]
    trajectory, decision = rows.trajectory, extremal.decision
    as_written = Schedule.from_rows(trajectory["t"], np.column_stack([trajectory[name] for name in controls]))
    final_state = dict(zip(states, replay.final_state.tolist(), strict=True))
    optima = sorted([(extremal.cost, extremal.final_time), *((c.merit, c.extremal.final_time) for c in rivals)])
    return Solution(
        case,
        Status.VERIFIED if verdict.worst <= 1 else Status.APPROXIMATE,
        _message(replace(refined, verdict=verdict)),
        extremal.solver_status,
        objective=sign * extremal.cost,
        final_time=extremal.final_time,
        exposure=decision.exposure(controls),
        final_state={name: float(trajectory[name][-1]) for name in states},
        trajectory=trajectory,
        costates=rows.costates,
        doses=replace(decision, rates=as_written).doses(controls),
        arcs=dict(zip(controls, arcs, strict=True)),
        checks={name: finding.check for name, finding in verdict.findings.items()},
        replay=Replayed(sign * replay.cost, final_state) if replay.sound else None,
        elasticities=elasticities(problem, extremal),
        local_optima=tuple(LocalOptimum(sign * cost, time) for cost, time in optima),
        warnings=(*horizon_warnings(problem, extremal.final_time), *bolus_warnings(controls, arcs)),
        decision=decision,
        warm_start=WarmStart(case, extremal),
    )


def horizon_warnings(problem: Problem, final_time: float, step: float = 0.0) -> tuple[str, ...]:
    """`step` is the smallest change that the final time can make."""
    return tuple(
        f"The final time is on its {side} limit, {limit:g}. A better schedule may lie beyond: "
        f"{verb} horizon.{key} unless the limit is meant."
        for limit, (side, verb, key) in zip(
            problem.horizon, (("lower", "lower", "min"), ("upper", "raise", "max")), strict=True
        )
        if problem.free_time and abs(final_time - limit) <= max(1e-5 * limit, step * (1 - 1e-9))
    )


def _message(refined: Refined) -> str:
    verdict = refined.verdict
    if verdict.worst <= 1:
        accuracy = verdict.findings["error_estimate"].check.limit
        return f"Every check that applies is within its limit, at accuracy {accuracy:g}."
    remedy = "Add --accuracy 1e-8 to refine the mesh until the checks pass."
    if refined.shortfall:
        remedy = f"Refinement stopped short: {refined.shortfall}. A looser --accuracy may be within reach."
    return f"Converged on its grid, but {_fault(verdict)}.\n{remedy}"


def _fault(verdict: Verdict) -> str:
    if not verdict.replay.sound:
        return "the differential equations cannot be integrated to the end with this schedule"
    if verdict.findings["replay_error"].ratio > 1:
        return f"the replay cannot confirm it: {verdict.replay.doubt}"
    findings, margin = verdict.findings, verdict.replay.worst
    # A missed constraint is the fault that a reader can picture, so it speaks unless another is far worse.
    if margin and findings["replay_constraints"].ratio > max(1, verdict.worst / 100):
        return f"the differential equations give {margin.quantity} = {margin.shown}, against {margin.wanted}"
    name = max(findings, key=lambda name: findings[name].ratio)
    check = findings[name].check
    return f"the check {name} is {check.value:.2g}, over its limit of {check.limit:.2g}"
