"""The unit of work: neighbouring points that are still to be solved, with the solution that they go on from.

A worker solves for a moment, and hands back its outcomes and the rest of the chunk. So rows arrive as they
finish, a worker that dies loses only that moment, and no row depends on who solved the one before it.
"""

import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ocp import pipeline
from ocp.case import Case, InputError, load
from ocp.problem import Decision
from ocp.solution import Solution, Status, WarmStart
from ocp.studies.engine.continuation import waypoints
from ocp.studies.engine.outcome import Outcome, Task, failure, measure, pack
from ocp.studies.engine.plan import Point

_MOMENT = 0.25  # seconds
_TOGETHER = 16  # points in a batch
_SAME = 1e-5  # of the objective: two solves this close found one optimum


@dataclass(frozen=True)
class Chunk:
    case: Case
    variables: tuple[str, ...]  # the columns of a packed trajectory
    points: tuple[tuple[int, Point], ...]
    start: WarmStart | Decision | None  # None for the full pipeline
    objective: float | None = None  # that of the start
    origin: Case | None = None  # and its case, if it is a solved one
    stuck: bool = False  # the last point failed, so a walk towards the next would only fail again
    deaths: int = 0  # of workers, since the last outcome
    task: Task | None = None

    def after(self, solution: Solution) -> "Chunk":
        """Going on from `solution`, if that is an answer."""
        if not solution.status.solved:
            return self
        return replace(
            self, start=solution.warm_start or solution.decision, objective=solution.objective, origin=solution.case
        )


Advance = tuple[list[tuple[int, Outcome]], Chunk]


def work(message: bytes) -> bytes:
    """What a worker runs. Bytes both ways keep an executor from looking inside."""
    chunk = pickle.loads(message)
    # After a death, one point at a time shows which is to blame.
    return pickle.dumps(advance(chunk, 0 if chunk.deaths else _MOMENT))


def advance(chunk: Chunk, seconds: float = 0) -> Advance:
    """Solve the next point, or the next few as one batch, and more until the time is up."""
    deadline = time.monotonic() + seconds
    outcomes: list[tuple[int, Outcome]] = []
    ahead: list[tuple[Case, WarmStart]] = []
    while chunk.points and (ahead or not outcomes or time.monotonic() < deadline):
        (index, point), ahead = chunk.points[0], ahead or _ahead(chunk)
        case, start = ahead.pop(0) if ahead else (None, None)
        try:
            if chunk.task:
                outcome = chunk.task(index, load(point.case or chunk.case, point.overrides), point.given)
            else:
                solution = _solved(chunk, case, start) if case else _solve(chunk, point)
                outcome, chunk = (
                    Outcome(measure(solution), pack(index, solution, chunk.variables)),
                    chunk.after(solution),
                )
        except InputError as error:
            outcome = failure(str(error))
        except Exception as error:  # whatever one point does to the numerics, the rest go on
            outcome = failure(f"{type(error).__name__}: {error}")
        if start and not (isinstance(chunk.start, WarmStart) and chunk.start.extremal is start.extremal):
            ahead = []  # they followed a branch that the chunk has left
        outcomes.append((index, outcome))
        chunk = replace(chunk, points=chunk.points[1:], stuck=not outcome.packed, deaths=0)
    return outcomes, chunk if chunk.points else replace(chunk, start=None, origin=None)


def _ahead(chunk: Chunk) -> list[tuple[Case, WarmStart]]:
    """Return the cases of the next points that can be solved as one batch, each with its own extremal."""
    cases: list[Case] = []

    def near(origin: Case) -> Iterator[Case]:
        for _, point in chunk.points[:_TOGETHER]:
            if point.case or waypoints(origin, point.overrides):
                return
            try:
                cases.append(origin := load(chunk.case, point.overrides))
            except InputError:
                return
            yield origin

    if chunk.deaths or chunk.stuck or not (chunk.origin and isinstance(chunk.start, WarmStart)) or chunk.case.refines:
        return []
    try:
        starts = pipeline.follow(near(chunk.origin), chunk.start)
    except Exception:  # one point at a time shows which is to blame
        return []
    return list(zip(cases, starts, strict=False))


def _solve(chunk: Chunk, point: Point) -> Solution:
    case, start = load(point.case or chunk.case, point.overrides), chunk.start
    if chunk.origin and not chunk.stuck:
        for overrides in waypoints(chunk.origin, point.overrides):
            try:
                nearer = _uninterrupted(load(chunk.case, overrides), start)
            except InputError:
                break
            if not nearer.status.solved:
                break
            start = nearer.warm_start or nearer.decision
    return _solved(chunk, case, start)


def _solved(chunk: Chunk, case: Case, start: WarmStart | Decision | None) -> Solution:
    solution = _uninterrupted(case, start)
    # A branch of optima can be followed long after another has overtaken it. Far from home, search afresh too.
    if solution.swarm is None and _far_apart(chunk.objective, solution.objective):
        return _better(solution, _uninterrupted(case, None))
    return solution


def _far_apart(a: float | None, b: float | None) -> bool:
    return a is not None and b is not None and abs(a - b) > max(abs(a), abs(b)) / 2


def _better(followed: Solution, fresh: Solution) -> Solution:
    if followed.objective is None or fresh.objective is None or fresh.status not in (Status.VERIFIED, followed.status):
        return followed
    gain = (fresh.objective - followed.objective) * (1 if fresh.case.maximize else -1)
    return fresh if gain > _SAME * abs(followed.objective) else followed


def _uninterrupted(case: Case, start: WarmStart | Decision | None) -> Solution:
    solution = pipeline.solve(case, start=start, compare=False)
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return solution
