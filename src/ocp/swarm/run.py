"""One run of the swarm, from scattered particles to the schedules worth polishing."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Decision, Problem, Progress, Scales
from ocp.simulation import Rollout
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import AdaptivePenalty, QuadraticPenalty
from ocp.swarm.qpso import Swarm

_MOST_BLOCKS = 30  # with more dosing periods than this, the swarm searches the usual few knots
_TRIALS = 4
_CHECK_EVERY = 10
_HURRY = 10  # adaptive rollouts cost some fifty fixed ones, so such an iteration counts as this many


@dataclass(frozen=True)
class SwarmRun:
    best: Decision
    rivals: list[Decision]  # unlike the best, to show whether other starts lead elsewhere
    history: Array  # the lowest penalised cost so far, by iteration, at the final prices
    evaluations: int


def run_swarm(problem: Problem, typical: Scales, rng: np.random.Generator, progress: Progress) -> SwarmRun:
    settings = problem.case.qpso
    blocks = len(problem.period_ends(problem.horizon[1])) + 1
    stepwise = problem.case.dosing is not None and blocks <= _MOST_BLOCKS
    knots = Knots(problem, blocks if stepwise else settings.knots, stepwise)
    penalty = AdaptivePenalty(problem, typical) if settings.penalty is None else QuadraticPenalty(settings.penalty)
    positions = knots.scatter(settings.particles, rng)
    rollout = Rollout(problem, typical, knots.pieces, settings.particles * settings.iterations)
    rollout.sharpen(knots.lines(positions[:_TRIALS]))

    def outcomes(positions: Array) -> Array:
        return rollout(knots.lines(positions)).outcomes

    swarm = Swarm(outcomes, penalty, positions, knots.box, rng)

    leaders: list[Array] = []
    leading: list[Array] = []
    done, checked = 0, np.empty(0)
    while True:
        progress("swarm", done, settings.iterations)
        # A swarm finds and exploits an integrator's errors, so its leader is checked now and then.
        if done % _CHECK_EVERY == _CHECK_EVERY // 2 and not np.array_equal(checked, leader := swarm.ranked()[0][:1]):
            checked = leader
            if rollout.sharpen(knots.lines(leader)):
                swarm.reassess()
                leading = list(outcomes(np.array(leaders)))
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
    best, *rivals = (knots.decision(knots.smoothed(position, settings.smoothing)) for position in chosen)
    # Earlier leaders were judged at other prices; none counts as better than the last.
    costs = np.nan_to_num(penalty(np.array(leading)), nan=np.inf, posinf=np.inf, neginf=np.inf)
    return SwarmRun(best, rivals, np.maximum(np.minimum.accumulate(costs), costs[-1]), swarm.evaluations)


def _rivals(knots: Knots, best: Array, early: Array) -> list[Array]:
    """The good early particle least like the best; and over the best's horizon, a low dose throughout."""
    lower, upper = knots.box
    farthest = early[np.argmax(np.abs((early - best) / np.maximum(upper - lower, 1e-300)).sum(axis=1))]
    rest = np.clip(0, lower, upper)
    return [farthest, np.append((rest + 0.1 * (best - rest))[:-1], best[-1])]
