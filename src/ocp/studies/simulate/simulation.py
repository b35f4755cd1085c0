"""Playing a given schedule through the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ocp.case import Case
from ocp.problem import Array, Problem
from ocp.simulation import Replay, replay, scales_under
from ocp.simulation.rows import own_rows, rows_at
from ocp.solution import Table
from ocp.solution.tables import definitions_along
from ocp.studies.simulate.schedule import Regimen, outside_bounds

CONFIRMED = 1e-5  # the largest estimated error of a result that counts as `simulated`: a tenth of the tolerance below
_ACCURACY = 1e-7  # what a single simulation aims at


def tolerance(case: Case) -> float:
    """A constraint is met if it is missed by no more than this share of its size."""
    return max(1e-4, 2 * (case.solver.accuracy or 0))


@dataclass(frozen=True)
class Standing:
    """A constraint or a state's bound, where it comes nearest to being broken or is broken most."""

    constraint: str
    met: bool
    quantity: str
    value: float
    target: float


@dataclass(frozen=True)
class Simulation:
    """`status` is `simulated`; `approximate` if that cannot be confirmed; or `failed` if something has no value."""

    case: Case = field(repr=False)
    status: str
    message: str
    warnings: tuple[str, ...]
    objective: float | None
    final_time: float
    exposure: Mapping[str, float]
    final_state: Mapping[str, float]
    constraints_met: bool
    constraints: tuple[Standing, ...]
    doses_within_bounds: bool
    trajectory: Table = field(repr=False)
    doses: Table = field(repr=False)
    definitions: Table = field(repr=False)
    error_estimate: float | None  # relative, at the final time
    sampled: bool  # whether the rows are at given times, so that lines between them need not be the schedule


@np.errstate(all="ignore")
def simulate(case: Case, regimen: Regimen, times: Array | None = None) -> Simulation:
    problem, decision = Problem.of(case), regimen.decision
    played = replay(problem, decision, scales_under(problem, decision), _ACCURACY, exact=True)
    rows = own_rows(played) if times is None else rows_at(played, times)
    states, controls = [state.name for state in case.states], [control.name for control in case.controls]
    trajectory = dict(zip(["t", *states, *controls], np.hstack([rows.t, rows.x, rows.u]).T, strict=True))
    standings = tuple(
        Standing(m.text, bool(m.miss <= tolerance(case)), m.quantity, m.value, m.target)
        for m in (played.margins if played.sound else ())
    )
    breaches = outside_bounds(case, decision, problem.control_bounds)
    if not played.sound:
        status, message = "failed", _breakdown(played)
    elif played.error > CONFIRMED:
        status, message = "approximate", f"These numbers cannot be confirmed, and may be far out: {played.doubt}."
    else:
        status, message = "simulated", _message(case, played, breaches)
    return Simulation(
        case,
        status,
        message,
        (*regimen.warnings, *breaches),
        problem.sign * played.cost if played.sound and case.has_objective else None,
        decision.final_time,
        decision.exposure(controls),
        dict(zip(states, played.final_state.tolist(), strict=True)) if played.sound else {},
        status == "simulated" and all(standing.met for standing in standings),
        standings,
        not breaches,
        trajectory,
        decision.doses(controls),
        definitions_along(problem, trajectory),
        played.error if np.isfinite(played.error) else None,
        times is not None,
    )


def _message(case: Case, played: Replay, breaches: tuple[str, ...]) -> str:
    broken = [margin for margin in played.margins if margin.miss > tolerance(case)]
    if not broken:
        verdict = "The schedule meets every constraint" if played.margins else "The case has no constraints"
        return verdict + (", but a dose is outside its bounds." if breaches else ".")
    worst = max(broken, key=lambda margin: margin.miss)
    others = f" It breaks {len(broken) - 1} more." if len(broken) > 1 else ""
    return f"The schedule breaks {worst.text}: {worst.quantity} = {worst.shown}, against {worst.wanted}.{others}"


def _breakdown(played: Replay) -> str:
    if played.simulated.trajectories.complete[0]:
        return f"The cost or a constraint has no value under this schedule. {played.undefined or ''}".rstrip()
    stop = f"The equations cannot be integrated beyond t = {played.reached:.4g} under this schedule"
    if term := played.undefined:
        return f"{stop}. {term}"
    return (
        f"{stop}: {played.simulated.unresolved[0] or 'a state or the cost grows without limit, or changes too fast'}."
    )
