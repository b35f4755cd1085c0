"""The unit of work: what is left of one chunk of points, with the solution that it goes on from.

A worker solves for a moment, and hands back its outcomes and the rest of the leg. So rows arrive as they
finish, a worker that dies loses only that moment, and no row depends on who solved the one before it.
"""

import pickle
import time
from dataclasses import dataclass, replace

from ocp import pipeline
from ocp.case import Case, InputError, load
from ocp.problem import Schedule
from ocp.solution import Solution, Status
from ocp.studies.continuation import waypoints
from ocp.studies.outcome import Outcome, failure, measure, pack
from ocp.studies.plan import Point

_MOMENT = 0.25  # seconds


@dataclass(frozen=True)
class Leg:
    case: Case
    variables: tuple[str, ...]  # the columns of a packed trajectory
    points: tuple[tuple[int, Point], ...]
    start: Solution | Schedule | None  # None for the full pipeline
    stuck: bool = False  # the last point failed, so a walk towards the next would only fail again
    deaths: int = 0  # of workers, since the last outcome


Advance = tuple[list[tuple[int, Outcome]], Leg]


def work(message: bytes) -> bytes:
    """What a worker runs. Bytes both ways keep an executor from looking inside."""
    leg = pickle.loads(message)
    # After a death, one point at a time shows which is to blame.
    return pickle.dumps(advance(leg, 0 if leg.deaths else _MOMENT))


def advance(leg: Leg, seconds: float = 0) -> Advance:
    """Solve the next point, and more until the time is up."""
    deadline = time.monotonic() + seconds
    outcomes: list[tuple[int, Outcome]] = []
    while leg.points and not (outcomes and time.monotonic() >= deadline):
        index, point = leg.points[0]
        start = None
        try:
            solution = _solve(leg, point)
        except InputError as error:
            outcome = failure(str(error))
        except Exception as error:  # whatever one point does to the numerics, the rest go on
            outcome = failure(f"{type(error).__name__}: {error}")
        else:
            outcome = Outcome(measure(solution), pack(index, solution, leg.variables))
            start = as_start(solution)
        outcomes.append((index, outcome))
        leg = replace(leg, points=leg.points[1:], start=start or leg.start, stuck=start is None, deaths=0)
    return outcomes, leg if leg.points else replace(leg, start=None)


def as_start(solution: Solution | None) -> Solution | None:
    """Only what a neighbour needs, since it travels between processes."""
    if solution is None or not solution.status.solved:
        return None
    return Solution(solution.case, solution.status, "", final_time=solution.final_time, _extremals=solution._extremals)


def _solve(leg: Leg, point: Point) -> Solution:
    case, start = load(point.case or leg.case, point.overrides), leg.start
    if isinstance(start, Solution) and not leg.stuck:
        for overrides in waypoints(start.case, point.overrides):
            try:
                nearer = _uninterrupted(load(leg.case, overrides), start)
            except InputError:
                break
            if not nearer.status.solved:
                break
            start = nearer
    return _uninterrupted(case, start)


def _uninterrupted(case: Case, start: Solution | Schedule | None) -> Solution:
    solution = pipeline.solve(case, start=start, compare=False)
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return solution
