"""One schedule played on every patient, and every constraint measured on each."""

import math
from dataclasses import dataclass

import numpy as np

from ocp.case import Call, Case, Constraint, Name, evaluate, show
from ocp.problem import Array, Problem, Progress, Schedule
from ocp.problem.operations import ON_ARRAYS
from ocp.studies.cohort.ensemble import flows, parameters, scope
from ocp.studies.cohort.patients import Patients
from ocp.studies.simulate.simulation import Course, tolerance

PERCENTILES = (5, 25, 50, 75, 95)
_CHUNK = 10_000_000  # numbers integrated at once
_KEPT = 40_000_000  # numbers kept for the bands. Beyond that, they are those of every second or third patient
_BAND_TIMES = 120
_OVER: dict[str, np.ufunc] = {"<=": np.positive, ">=": np.negative, "==": np.absolute}
_WORST = {"<=": "highest", ">=": "lowest", "==": "furthest"}


@dataclass(frozen=True)
class Requirement:
    """A constraint of the case, or the bound of a state as a path constraint."""

    constraint: Constraint
    quantity: str  # what is compared with the target, such as "x(T)"
    size: float  # what a miss is measured against where the right side is 0
    time: float | None  # of a timed constraint
    bound: tuple[str, str] | None = None  # the state, and "min" or "max"


@dataclass(frozen=True, eq=False)
class Replay:
    """Arrays run (patient, state or requirement). A patient whose integration failed has NaN, and meets nothing."""

    requirements: tuple[Requirement, ...]
    objective: Array
    final_state: Array
    value: Array  # each requirement's left side, where it comes nearest to being broken or is broken most
    target: Array  # its right side there
    miss: Array  # relative to the requirement's size; negative where there is room to spare
    tolerance: float
    bands: dict[str, Array]  # `t`, and `x_p5` and so on

    @property
    def sound(self) -> Array:
        return np.isfinite(self.objective)

    @property
    def holds(self) -> Array:
        return self.miss <= self.tolerance

    @property
    def met(self) -> Array:
        return self.sound & self.holds.all(axis=1)


def replay(case: Case, schedule: Schedule, patients: Patients, progress: Progress) -> Replay:
    problem, count, states = Problem.of(case), len(patients), len(case.states)
    with np.errstate(all="ignore"):
        course = Course.of(problem, schedule)
        requirements, times = _requirements(problem, course), course.times.ravel()
        shown = np.unique(np.searchsorted(times, np.linspace(0, times[-1], _BAND_TIMES + 1)))
        stride = math.ceil(count * states * len(shown) / _KEPT)
        width = len(course.scales.of_flow(problem)) + len(case.definitions)
        measures, samples = [], []
        for chosen in np.array_split(np.arange(count), min(math.ceil(count * width * len(times) / _CHUNK), count)):

            def tick(done: int, before: int = int(chosen[0])) -> None:
                progress("patients", before + done, count)

            tick(0)
            flow = flows(problem, course, patients, chosen, tick).reshape(-1, len(times), len(chosen))
            measures.append(_measure(problem, course, requirements, parameters(problem, patients, chosen), flow))
            banded = np.isfinite(measures[-1][0]) & (chosen % stride == 0)
            samples.append(flow[:states, shown][..., banded])
    objective, final_state, value, target, miss = (np.concatenate(parts) for parts in zip(*measures, strict=True))
    bands = _bands(case, times[shown], samples)
    return Replay(requirements, objective, final_state, value, target, miss, tolerance(case), bands)


def _requirements(problem: Problem, course: Course) -> tuple[Requirement, ...]:
    """In the order of a Playback's margins."""
    case, times = problem.case, iter(problem.times)
    requirements = []
    for constraint, size in zip(case.constraints, course.scales.constraint, strict=True):
        time = next(times) if constraint.kind == "at" else None
        requirements.append(Requirement(constraint, _quantity(constraint, time), size, time))
    for end, i in zip(*np.nonzero(np.isfinite(problem.state_bounds)), strict=True):
        state = case.states[i]
        limit = state.max if end else state.min
        text = f"{state.name} {'<=' if end else '>='} {show(limit)}"
        bound = Constraint("path", Name(state.name), "<=" if end else ">=", limit, text)
        key = (state.name, "max" if end else "min")
        requirements.append(Requirement(bound, _quantity(bound, None), course.scales.state[i], None, key))
    return tuple(requirements)


def _quantity(constraint: Constraint, time: float | None) -> str:
    side = f"({show(constraint.left)})" if isinstance(constraint.left, Call) else show(constraint.left)
    if constraint.kind == "path":
        return f"{_WORST[constraint.relation]} {side}"
    return f"integral of {side}" if constraint.kind == "integral" else f"{side}({'T' if time is None else f'{time:g}'})"


def _measure(
    problem: Problem, course: Course, requirements: tuple[Requirement, ...], known: dict, flow: Array
) -> list[Array]:
    """The arrays of a Replay, from a flow shaped (component, time, patient)."""
    case, t = problem.case, course.times.reshape(-1, 1)
    u = course.schedule.sample(course.fractions).reshape(len(t), -1).T[..., None]
    x, (cost, *integrals) = flow[: len(case.states)], flow[len(case.states) :, -1]
    everyone = np.arange(flow.shape[-1])

    def names_at(rows: slice) -> dict:
        return scope(case, known, x[:, rows], u[:, rows], t[rows])

    always, last = names_at(slice(None)), names_at(slice(-1, None))
    value, target, miss = np.empty((3, len(everyone), len(requirements)))
    for i, requirement in enumerate(requirements):
        constraint, names = requirement.constraint, always if requirement.constraint.kind == "path" else last
        if requirement.time is not None:
            row = int(np.abs(t - requirement.time).argmin())
            names = names_at(slice(row, row + 1))
        left = integrals.pop(0) if constraint.kind == "integral" else evaluate(constraint.left, names, ON_ARRAYS)
        right = evaluate(constraint.right, names, ON_ARRAYS)
        left, right, _, _ = np.broadcast_arrays(left, right, names["t"], everyone)
        over = _OVER[constraint.relation](left - right)
        worst, size = (over.argmax(axis=0), everyone), np.abs(right).max(axis=0)
        value[:, i], target[:, i] = left[worst], right[worst]
        miss[:, i] = over[worst] / np.where(size > 0, size, requirement.size)
    objective = problem.sign * cost + np.ravel(evaluate(case.terminal, last, ON_ARRAYS))
    sound = np.isfinite(objective) & np.isfinite(flow[:, -1]).all(axis=0)
    tables = (x[:, -1].T, value, target, miss)
    return [np.where(sound, objective, np.nan), *(np.where(sound[:, None], table, np.nan) for table in tables)]


def _bands(case: Case, times: Array, samples: list[Array]) -> dict[str, Array]:
    bands = {"t": times}
    for i, state in enumerate(case.states):
        curves = np.concatenate([sample[i] for sample in samples], axis=1)
        if not curves.size:
            return {}
        levels = np.percentile(curves, PERCENTILES, axis=1)
        bands |= {f"{state.name}_p{share}": level for share, level in zip(PERCENTILES, levels, strict=True)}
    return bands
