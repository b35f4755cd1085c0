"""Starts that really differ: in their horizon, their switching times, their doses, and their guess of the states."""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Decision, Piecewise, Problem, Scales, Schedule
from ocp.simulation import Start, start_from
from ocp.swarm.switches import Switches

_NEWTON_STEPS = 20
_MOST_PIECES = 8


@dataclass(frozen=True)
class Guess:
    decision: Decision
    straight: bool = False  # whether the states go straight to their targets, in place of being simulated
    near: bool = False  # to the best optimum so far

    def start(self, problem: Problem, typical: Scales) -> Start:
        if not self.straight:
            return start_from(problem, self.decision, typical)
        rates = self.decision.fitted(problem.horizon, problem.control_bounds).rates
        shares = (rates.breaks / rates.final_time)[:, None]
        x = problem.initial + shares * (_target(problem, typical, rates.final_time) - problem.initial)
        return Start(Piecewise.from_rows(rates.breaks, x), rates)


def middling(problem: Problem, final_time: float) -> Decision:
    """Every control halfway between its bounds."""
    return Decision.from_rows(np.array([0, final_time]), np.tile(problem.search_box().mean(axis=0), (2, 1)))


def drawn(problem: Problem, count: int, rng: np.random.Generator) -> list[Guess]:
    """At random, with any number of switches. Where there are targets, every second goes straight to them."""
    guesses = []
    for k in range(count):
        switches = Switches(problem, int(rng.integers(2, _MOST_PIECES + 1)))
        (decision,) = switches.lines(switches.scatter(3, rng)[[rng.integers(3)]]).decisions(problem)
        guesses.append(Guess(decision, straight=k % 2 == 1 and len(problem.functions.final) > 0))
    return guesses


def hop(problem: Problem, best: Decision, rng: np.random.Generator) -> Guess:
    """The best decision with one stretch of it replaced, to reach the optima next to it."""
    rates, count = best.rates, len(best.rates.widths)
    length = int(rng.integers(1, max(2, count // 4) + 1))
    first = int(rng.integers(1 - length, count))
    lower, upper = problem.search_box()
    coefficients = rates.coefficients.copy()
    coefficients[max(first, 0) : first + length] = lower + (upper - lower) * rng.uniform(-0.3, 1.3, len(lower)).clip(
        0, 1
    )
    return Guess(Decision(Schedule(rates.breaks, coefficients)), near=True)


def _target(problem: Problem, typical: Scales, final_time: float) -> Array:
    """A state near the initial one that meets the terminal constraints, by Gauss and Newton's method."""
    functions, x, count = problem.functions, problem.initial.copy(), problem.state_count
    arguments = (problem.search_box().mean(axis=0), np.array([final_time]), problem.p)
    for _ in range(_NEWTON_STEPS * bool(len(functions.final))):
        _, left, right = functions.conditions(x, *arguments)
        gaps = (left - right - np.clip(left - right, *problem.residual_bounds))[functions.final]
        slopes = functions.sizes(x, *arguments)[4].reshape(len(left), -1)[functions.final, :count] * typical.state
        if not (gaps.any() and np.isfinite(slopes).all() and np.isfinite(gaps).all()):
            break
        sizes = np.maximum(np.abs(slopes).max(axis=1), 1e-300)
        step = np.linalg.lstsq(slopes / sizes[:, None], -gaps / sizes)[0] * typical.state
        x = np.clip(x + step, *problem.state_bounds)
    return x
