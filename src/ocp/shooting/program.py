"""A problem as a function of a few numbers: each control on each block of the horizon, and last the final time."""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.problem import Array, Decision, Functions, Problem, Scales, Schedule
from ocp.runtime.batch import Batch
from ocp.simulation.segments import COEFFICIENTS, END, START
from ocp.simulation.tape import Tape
from ocp.simulation.trajectory import Trajectories

_TOLERANCE = 3e-5  # of a step


@dataclass(frozen=True, eq=False)
class Trial:
    """A residual is left - right over its size, levelled off by asinh: a population may miss by many decades.

    There is one for each single constraint, and then for each path constraint and bound on each block, at its worst.
    """

    z: Array
    trajectories: Trajectories
    cost: float  # over its size
    residuals: Array
    steps: Array  # at whose end each is taken


class Program:
    def __init__(self, problem: Problem, scales: Scales, shares: Array, final_time: float) -> None:
        """`shares` are the ends of the blocks, from 0 to 1. Every variable is scaled to about 1."""
        self._problem, self._scales, self._shares = problem, scales, shares
        self.tape, blocks = Tape(problem, scales, _TOLERANCE), len(shares) - 1
        rates = np.minimum(np.diff(problem.search_box(), axis=0)[0], 10 * scales.control)
        self._sizes = np.append(np.tile(np.where(rates > 0, rates, 1), blocks), final_time)
        self.box = np.column_stack([np.tile(problem.control_bounds, blocks), problem.horizon]) / self._sizes

        limits = np.arange(problem.limit_bounds.shape[1])
        self._always = np.setdiff1d(limits, problem.functions.single)
        self._owners = np.append(problem.functions.single, np.tile(self._always, blocks))
        self.bounds = problem.limit_bounds[:, self._owners]
        self._limit_sizes = scales.of_limits(problem)[self._owners]

    def variables(self, decision: Decision) -> Array:
        """Each block gets the dose that `decision` gives on it."""
        ends = self._shares * decision.final_time
        rates = decision.rates.split(ends)
        doses = np.add.reduceat(rates.integrals(), np.searchsorted(rates.breaks, ends[:-1]))
        return np.clip(np.append(doses / np.diff(ends)[:, None], decision.final_time) / self._sizes, *self.box)

    def decision(self, z: Array) -> Decision:
        values = z * self._sizes
        levels = np.clip(values[:-1].reshape(len(self._shares) - 1, 1, -1), *self._problem.control_bounds)
        ends = self._shares * np.clip(values[-1], *self._problem.horizon)
        return Decision(Schedule(ends, levels), ends if self._problem.case.dosing else None)

    def attempt(self, z: Array) -> Trial | None:
        """None if something has no value."""
        problem, decision = self._problem, self.decision(z)
        found = self.tape.record(decision)
        if not found.complete[0]:
            return None
        functions, ends, last = problem.functions, found.ends, len(found.owner) - 1
        terminal, left, right = functions.conditions(ends.x, ends.u, ends.t, problem.p)
        left[last, functions.integral] = found.integrals[0, 1:]
        gaps = np.hstack([left - right, ends.x[:, problem.bounded[1]] - problem.state_bounds[problem.bounded]])

        single = np.full(left.shape[1], last)
        single[functions.timed] = np.searchsorted(ends.t[:, 0], problem.times).clip(max=last)
        bounds = problem.limit_bounds[:, self._always]
        over = np.maximum(gaps[:, self._always] - bounds[1], bounds[0] - gaps[:, self._always])
        blocks = self._blocks(found, decision)[found.row]
        firsts = np.searchsorted(blocks, np.arange(len(self._shares) - 1))
        worst = over == np.maximum.reduceat(over, firsts)[blocks]
        along = np.maximum.reduceat(np.where(worst, np.arange(last + 1)[:, None], 0), firsts)
        steps = np.append(single[functions.single], along).astype(int)
        cost = (found.integrals[0, 0] + terminal[last, 0]) / self._scales.cost
        residuals = np.arcsinh(gaps[steps, self._owners] / self._limit_sizes)
        sound = np.isfinite(cost + residuals.sum()) and not np.isnan(over).any()
        return Trial(z, found, cost, residuals, steps) if sound else None

    def gradient(self, trial: Trial, weights: Array) -> Array:
        """Of the cost plus weights . residuals."""
        problem, found = self._problem, trial.trajectories
        functions, ends, count = problem.functions, found.ends, problem.state_count
        constraints = len(problem.case.constraints)
        # The weight of the terminal cost and of each limit, at each step's end.
        on = np.zeros((len(found.owner), 1 + problem.limit_bounds.shape[1]))
        on[-1, 0] = 1 / self._scales.cost
        np.add.at(on, (trial.steps, 1 + self._owners), weights / np.cosh(trial.residuals) / self._limit_sizes)
        seeds = np.zeros(found.polynomials[:, 0].shape)
        seeds[-1, count:] = on[-1, np.append(0, 1 + functions.integral)]
        on[-1, 1 + functions.integral] = 0

        slopes = _slopes(functions)(ends.x, ends.u, ends.t, problem.p, on[:, : 1 + constraints])
        by_x, by_u, by_t = (np.nan_to_num(slope, posinf=0, neginf=0) for slope in slopes)
        np.add.at(by_x.T, problem.bounded[1], on[:, 1 + constraints :].T)
        seeds[:, :count] = by_x * np.where(found.logarithms, ends.x, 1)
        by_table = self.tape.pull_back(found, seeds)
        np.add.at(by_table[:, START], found.row, by_t[:, 0] * (1 - found.span[:, 1]))
        np.add.at(by_table[:, END], found.row, by_t[:, 0] * found.span[:, 1])

        decision = self.decision(trial.z)
        blocks, by_level = self._blocks(found, decision), np.zeros(decision.rates.coefficients[:, 0].shape)
        np.add.at(by_level, blocks, by_table[:, COEFFICIENTS:].reshape(len(by_table), 2, -1).sum(axis=1))
        np.add.at(by_level, blocks[found.row], by_u)
        # The blocks' ends move with the final time. Inputs and timed constraints stay where they are.
        times = found.segments[:, [START, END]]
        moving = np.isin(times, decision.rates.breaks) * times / decision.final_time
        return np.append(by_level, (by_table[:, [START, END]] * moving).sum()) * self._sizes

    @staticmethod
    def _blocks(found: Trajectories, decision: Decision) -> Array:
        """Of each segment."""
        return decision.rates.locate(found.segments[:, START])[0]


@lru_cache(maxsize=8)
def _slopes(functions: Functions) -> Batch:
    """(x, u, t, p, weights) -> the gradients by x, u and t of weights . (terminal cost, residuals)."""
    terms = ca.vertcat(functions.exact.terminal, functions.exact.residuals(range(len(functions.exact.left))))
    weights = ca.SX.sym("w", terms.numel())
    # Where a term has no weight it must not count, even if its slope is not finite there.
    weighted = ca.sum1(ca.if_else(weights == 0, 0, weights * terms))
    return Batch([*functions.inputs, weights], [ca.gradient(weighted, by) for by in functions.inputs[:3]])
