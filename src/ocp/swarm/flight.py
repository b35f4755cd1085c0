"""One flight of the swarm, from scattered particles to the schedules worth polishing."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Problem, Progress, Scales, Schedule
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import AdaptivePenalty, QuadraticPenalty
from ocp.swarm.qpso import Swarm
from ocp.swarm.rollout import Rollout

_MOST_BLOCKS = 30  # with more dosing periods than this, the swarm searches the usual few knots
_RIVALS = 2
_TRIALS = 8
_CHECK_EVERY = 10
_HURRY = 10  # adaptive rollouts cost some fifty fixed ones, so such an iteration counts as this many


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
    swarm = Swarm(rollout, penalty, positions, knots.box, rng)

    leaders: list[Array] = []
    leading: list[Array] = []
    done = 0
    while True:
        progress("swarm", done, settings.iterations)
        # A swarm finds and exploits an integrator's errors, so its leader is checked now and then.
        if done % _CHECK_EVERY == _CHECK_EVERY // 2 and rollout.sharpen(swarm.ranked()[0][:1]):
            swarm.reassess()
            batches = (leaders[i : i + settings.particles] for i in range(0, len(leaders), settings.particles))
            leading = [row for batch in batches for row in rollout(np.array(batch))]
        penalty.adapt(swarm.ranked()[1], done / max(settings.iterations, 1))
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

    chosen = [bests[0]]
    span = np.maximum(np.diff(knots.box, axis=0), 1e-300)
    for _ in range(_RIVALS):
        distances = np.abs((early[:, None] - np.array(chosen)) / span).sum(axis=2).min(axis=1)
        chosen.append(early[np.argmax(distances)])
    best, *rivals = (knots.schedule(knots.smoothed(position, settings.smoothing)) for position in chosen)
    # Earlier leaders were judged at other prices; none counts as better than the last.
    costs = np.nan_to_num(penalty(np.array(leading)), nan=np.inf, posinf=np.inf, neginf=np.inf)
    return Flight(best, rivals, np.maximum(np.minimum.accumulate(costs), costs[-1]), swarm.evaluations)
