"""One flight of the swarm, from scattered particles to the schedules worth polishing."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Problem, Progress, Scales, Schedule
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import AdaptivePenalty, QuadraticPenalty
from ocp.swarm.qpso import Swarm
from ocp.swarm.rollout import Rollout

_MOST_BLOCKS = 30  # with more dosing periods than this, the swarm searches the usual few knots
_TRIALS = 4
_CHECK_EVERY = 10
_HURRY = 10  # adaptive rollouts cost some fifty fixed ones, so such an iteration counts as this many


@dataclass(frozen=True)
class Flight:
    best: Schedule
    rivals: list[Schedule]  # unlike the best, to show whether other starts lead elsewhere
    history: Array  # the lowest penalised cost so far, by iteration, at the final prices
    evaluations: int


def fly(problem: Problem, typical: Scales, rng: np.random.Generator, progress: Progress) -> Flight:
    settings = problem.case.qpso
    blocks = len(problem.period_ends(problem.horizon[1])) + 1
    stepwise = problem.case.dosing is not None and blocks <= _MOST_BLOCKS
    knots = Knots(problem, blocks if stepwise else settings.knots, stepwise)
    penalty = AdaptivePenalty(typical) if settings.penalty is None else QuadraticPenalty(settings.penalty)
    positions = knots.scatter(settings.particles, rng)
    rollout = Rollout(knots, typical)
    rollout.sharpen(positions[:_TRIALS])
    swarm = Swarm(rollout, penalty, positions, knots.box, rng)

    leaders: list[Array] = []
    leading: list[Array] = []
    done, checked = 0, np.empty(0)
    while True:
        progress("swarm", done, settings.iterations)
        # A swarm finds and exploits an integrator's errors, so its leader is checked now and then.
        if done % _CHECK_EVERY == _CHECK_EVERY // 2 and not np.array_equal(checked, leader := swarm.ranked()[0][:1]):
            checked = leader
            if rollout.sharpen(leader):
                swarm.reassess()
                batches = (leaders[i : i + settings.particles] for i in range(0, len(leaders), settings.particles))
                leading = [row for batch in batches for row in rollout(np.array(batch))]
        penalty.adapt(swarm.outcomes, done / max(settings.iterations, 1))
        bests, results = swarm.ranked()
        leaders.append(bests[0])
        leading.append(results[0])
        if done <= settings.iterations // 20:
            early = bests[: max(1, len(bests) // 2)]
        if done == settings.iterations:
            break
        swarm.step(done / max(settings.iterations - 1, 1))
        hurried = rollout.adaptive and settings.penalty is None
        done = min(done + (_HURRY if hurried else 1), settings.iterations)

    chosen = [bests[0], *_rivals(knots, bests[0], early)]
    best, *rivals = (knots.schedule(knots.smoothed(position, settings.smoothing)) for position in chosen)
    # Earlier leaders were judged at other prices; none counts as better than the last.
    costs = np.nan_to_num(penalty(np.array(leading)), nan=np.inf, posinf=np.inf, neginf=np.inf)
    return Flight(best, rivals, np.maximum(np.minimum.accumulate(costs), costs[-1]), swarm.evaluations)


def _rivals(knots: Knots, best: Array, early: Array) -> list[Array]:
    """The good early particle least like the best; and over the best's horizon, a low dose throughout."""
    lower, upper = knots.box
    farthest = early[np.argmax(np.abs((early - best) / np.maximum(upper - lower, 1e-300)).sum(axis=1))]
    rest = np.clip(0, lower, upper)
    return [farthest, np.append((rest + 0.1 * (best - rest))[:-1], best[-1])]
