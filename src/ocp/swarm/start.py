"""What the NLP solver starts from: a schedule with its simulated states."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ocp.problem import Array, Piecewise, Problem, Scales, Schedule, integrate
from ocp.swarm.knots import Knots

_ROUGH = 1e-4  # the tolerance of a simulation that only guides a search
_ENDS = np.array([0.0, 1.0])
_PIECES = 50  # of a simulated start, at least
_SURVEYED = 8
_RUNAWAY = 1e3  # growth beyond this says nothing of the sizes that a good schedule leads to


@dataclass(frozen=True)
class Start:
    state: Piecewise
    control: Schedule


@dataclass(frozen=True)
class Survey:
    """What a few arbitrary schedules show of a problem."""

    typical: Scales
    trials: list[Start]

    @property
    def centre(self) -> Start:
        """With every control halfway between its bounds."""
        return self.trials[0]


def simulate(problem: Problem, schedule: Schedule, typical: Scales) -> Start:
    """`schedule`, fitted into the horizon and the control bounds, with its states."""
    within = schedule.stretched(float(np.clip(schedule.final_time, *problem.horizon)))
    return _simulate(problem, within, typical.of_flow(problem))


def _simulate(problem: Problem, schedule: Schedule, scale: Array) -> Start:
    """The states are kept within their bounds, and held from where the model breaks down."""
    if len(schedule.coefficients) < _PIECES:
        schedule = schedule.split(np.linspace(0, schedule.final_time, _PIECES + 1)[1:-1] * (1 + 1e-6))
    schedule = Schedule(schedule.breaks, np.clip(schedule.coefficients, *problem.control_bounds))
    flow = integrate(problem, schedule, _ENDS, _ROUGH, scale, max_steps=500)
    x = np.vstack([problem.initial, flow[:, 1, : len(problem.initial)]])
    x = _held(x, np.isfinite(x).all(axis=1))
    return Start(Piecewise.from_rows(schedule.breaks, np.clip(x, *problem.state_bounds)), schedule)


def resting(problem: Problem, schedule: Schedule) -> Start:
    """`schedule` with the states left at their initial values: the start for a model that runs away open-loop."""
    return Start(
        Piecewise.from_rows(np.array([0, schedule.final_time]), np.tile(problem.initial, (2, 1))).split(
            schedule.breaks
        ),
        schedule,
    )


def _before_runaway(state: Piecewise) -> Piecewise:
    x = state(state.breaks)
    return Piecewise.from_rows(
        state.breaks, _held(x, ~((np.abs(x) > _RUNAWAY * np.abs(x[0])) & (x[0] != 0)).any(axis=1))
    )


def _held(x: Array, sound: Array) -> Array:
    """The rows of `x`, held from just before the first that is not sound."""
    count = int(sound.cumprod().sum())
    return x if count == len(x) else x[np.minimum(np.arange(len(x)), max(count - 2, 0))]


@lru_cache(maxsize=2)
def survey(problem: Problem) -> Survey:
    """The same for every seed, so that a problem is always scaled alike."""
    knots = Knots(problem, 4)
    positions = np.vstack([knots.box.mean(axis=0), knots.scatter(_SURVEYED - 1, np.random.default_rng(0))])
    # Nothing is known yet of the states that start at zero. Guessing small costs steps; guessing large would let
    # the integrator go unstable in them unnoticed. The integrals feed back on nothing, and need not steer it.
    known = np.abs(problem.initial)
    unknown = np.where(known > 0, known, 1e-4 * known.min(where=known > 0, initial=1.0))
    scale = np.append(unknown, np.full(1 + len(problem.functions.integral), 1e30))
    starts = [_simulate(problem, knots.schedule(position), scale) for position in positions]
    sizes = [Scales.along(problem, _before_runaway(start.state), start.control, None) for start in starts]
    return Survey(Scales.typical(sizes), starts)
