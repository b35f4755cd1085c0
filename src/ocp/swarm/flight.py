"""One flight of the swarm, from scattered particles to the schedules worth polishing."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Problem, Progress, Scales, Schedule
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import AdaptivePenalty, QuadraticPenalty, outcomes
from ocp.swarm.qpso import Swarm
from ocp.swarm.rollout import Rollout

_MOST_BLOCKS = 30  # with more dosing periods than this, the swarm searches the usual few knots
_RIVALS = 2
_TRIALS = 8
_CHECK_EVERY = 10


@dataclass(frozen=True)
class Flight:
    best: Schedule
    rivals: list[Schedule]  # good schedules from before the swarm closed in, unlike the best and each other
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
    swarm = Swarm(lambda at: outcomes(knots, at, rollout(at)), penalty, positions, knots.box, rng)

    leading = []
    for iteration in range(settings.iterations + 1):
        progress("swarm", iteration, settings.iterations)
        if iteration:
            swarm.step((iteration - 1) / max(settings.iterations - 1, 1))
        # A swarm finds and exploits an integrator's errors, so its leader is checked now and then.
        if iteration % _CHECK_EVERY == _CHECK_EVERY // 2 and rollout.sharpen(swarm.ranked()[0][:1]):
            swarm.reassess()
        penalty.adapt(swarm.ranked()[1], iteration / max(settings.iterations, 1))
        bests, results = swarm.ranked()
        leading.append(results[0])
        if iteration == settings.iterations // 20:
            early = bests[: max(1, len(bests) // 2)]

    chosen = [bests[0]]
    span = np.maximum(np.diff(knots.box, axis=0), 1e-300)
    for _ in range(_RIVALS):
        distances = np.abs((early[:, None] - np.array(chosen)) / span).sum(axis=2).min(axis=1)
        chosen.append(early[np.argmax(distances)])
    best, *rivals = (knots.schedule(knots.smoothed(position, settings.smoothing)) for position in chosen)
    # Earlier leaders were judged at other prices and with coarser steps; none counts as better than the last.
    costs = np.nan_to_num(penalty(np.array(leading)), nan=np.inf, posinf=np.inf, neginf=np.inf)
    return Flight(best, rivals, np.maximum(np.minimum.accumulate(costs), costs[-1]), swarm.evaluations)
