"""Playing a given schedule through the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ocp.case import Case
from ocp.problem import Array, Piecewise, Problem, Scales, Schedule
from ocp.solution import Table
from ocp.studies.simulate.schedule import Regimen, dose_table, outside_bounds
from ocp.swarm import survey
from ocp.verify import Playback, play

_SAMPLES = 400  # the fewest times at which states are recorded, and path constraints are looked at
_PIECES = 50
_INTEGRATION = 1e-10


def tolerance(case: Case) -> float:
    """A constraint is met if it is missed by no more than this share of its size.

    Straight lines between the rows of a verified trajectory.csv miss by up to a few parts in 100,000.
    """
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
    """`status` is `simulated`, or `failed` where the equations cannot be integrated to the end."""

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


@dataclass(frozen=True)
class Course:
    """A schedule cut up for integration, with the sizes that its errors and misses are measured against."""

    schedule: Schedule
    fractions: Array  # of each piece, where the states are recorded
    scales: Scales

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Course":
        # Every piece has the same fractions, so a schedule of many short pieces gets few, and its long ones are cut.
        gaps = max(_SAMPLES // max(len(schedule.widths), _PIECES), 1)
        parts = np.ceil(_SAMPLES / gaps * schedule.widths / schedule.final_time - 1e-9).astype(int)
        cuts = [schedule.breaks[k] + schedule.widths[k] * np.arange(1, count) / count for k, count in enumerate(parts)]
        cut = schedule.split(np.concatenate([problem.times, *cuts]))
        # Rounding in the cut must not take a dose of 0 to -1e-17, where u^1.5 is undefined.
        reach = schedule.coefficients.min(axis=(0, 1)), schedule.coefficients.max(axis=(0, 1))
        cut = Schedule(cut.breaks, np.clip(cut.coefficients, *reach))
        return cls(cut, np.linspace(0, 1, gaps + 1), _scales(problem, cut))

    @property
    def times(self) -> Array:
        return self.schedule.times(self.fractions)


def simulate(case: Case, regimen: Regimen) -> Simulation:
    problem, schedule = Problem.of(case), regimen.schedule
    with np.errstate(all="ignore"):
        course = Course.of(problem, schedule)
        playback = play(problem, course.schedule, course.fractions, course.scales, _INTEGRATION)
    trajectory = _trajectory(case, course, playback)
    sound = bool(np.isfinite(playback.cost) and np.isfinite(playback.states).all())
    standings = tuple(
        Standing(m.text, bool(m.miss <= tolerance(case)), m.quantity, float(m.value), float(m.target))
        for m in (playback.margins if sound else ())
    )
    breaches = outside_bounds(case, schedule, problem.control_bounds)
    exposure = zip(case.controls, schedule.integrals().sum(axis=0).tolist(), strict=True)
    return Simulation(
        case,
        "simulated" if sound else "failed",
        _message(case, playback, breaches) if sound else _breakdown(course, playback),
        (*regimen.warnings, *breaches),
        problem.sign * playback.cost if sound else None,
        schedule.final_time,
        {control.name: dose for control, dose in exposure},
        {state.name: float(trajectory[state.name][-1]) for state in case.states if sound},
        sound and all(standing.met for standing in standings),
        standings,
        not breaches,
        trajectory,
        dose_table(case, schedule),
    )


def _scales(problem: Problem, schedule: Schedule) -> Scales:
    typical = survey(problem).typical
    ends = np.array([0.0, 1.0])
    rough = play(problem, schedule, ends, typical, 1e-7).states
    if not np.isfinite(rough).all():
        return typical
    return Scales.along(problem, Piecewise(schedule.breaks, rough), schedule, typical)


def _trajectory(case: Case, course: Course, playback: Playback) -> Table:
    """Where two pieces meet there is one row, or two if a control jumps."""
    u = course.schedule.sample(course.fractions)
    kept = np.ones(u.shape[:2], dtype=bool)
    kept[1:, 0] = (np.abs(u[1:, 0] - u[:-1, -1]) > 1e-12 * course.scales.control).any(axis=1)
    names = [state.name for state in case.states] + [control.name for control in case.controls]
    columns = np.concatenate([playback.states, u], axis=-1)[kept].T
    return {"t": course.times[kept], **dict(zip(names, columns, strict=True))}


def _message(case: Case, playback: Playback, breaches: tuple[str, ...]) -> str:
    broken = [margin for margin in playback.margins if margin.miss > tolerance(case)]
    if not broken:
        verdict = "The schedule meets every constraint" if playback.margins else "The case has no constraints"
        return verdict + (", but a dose is outside its bounds." if breaches else ".")
    worst = max(broken, key=lambda margin: margin.miss)
    others = f" It breaks {len(broken) - 1} more." if len(broken) > 1 else ""
    return f"The schedule breaks {worst.text}: {worst.quantity} = {worst.shown}, against {worst.wanted}.{others}"


def _breakdown(course: Course, playback: Playback) -> str:
    reached = course.times[np.isfinite(playback.states).all(axis=-1)].max()
    if reached == course.schedule.final_time:
        return "The cost is not a finite number under this schedule. Check the objective at the final state."
    return (
        f"The equations cannot be integrated beyond t = {reached:.4g} under this schedule: "
        "a state or the cost grows without limit, or leaves the range where its rate is defined."
    )
