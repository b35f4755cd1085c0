"""Exact derivatives of an adaptive integration: the steps that it took, differentiated and run backwards."""

from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.problem import Array, Decision, Problem, Scales
from ocp.runtime.batch import call
from ocp.runtime.compiler import Kernel
from ocp.simulation.adaptive import Guarded, Method, Precision, integrate
from ocp.simulation.equations import LEAST, Equations, numbers_of
from ocp.simulation.inputs import inputs_of
from ocp.simulation.methods import dormand_prince, rodas
from ocp.simulation.populations import Depths, logarithms
from ocp.simulation.segments import segments
from ocp.simulation.subjects import Subjects
from ocp.simulation.trajectory import Trajectories

_MOST_STEPS = 5_000
_SWEEP = 16  # steps in one call, or a multiple of eight times as many


class Tape:
    """For decisions whose rates are straight lines."""

    def __init__(self, problem: Problem, scales: Scales, tolerance: float) -> None:
        self._problem, self._tolerance, self._subjects = problem, tolerance, Subjects.alike(problem)
        self._equations = Equations.shared(problem.functions, logarithms(problem.functions, self._subjects), 1)
        self._sizes = np.append(scales.state, scales.of_flow(problem)[problem.state_count :])
        self._depths = Depths(problem.functions, self._subjects)
        self.steps = 0  # so far: a measure of time that is the same on every machine

    def record(self, decision: Decision) -> Trajectories:
        problem = self._problem
        table = segments(problem, decision, inputs_of(problem).before(decision.final_time), 1)
        while True:
            precision = Precision(self._tolerance, self._floors()[None], LEAST, 1.0, _MOST_STEPS)
            found = integrate(self._equations, [table], self._subjects, precision)
            self.steps += len(found.owner)
            if not self._depths.deepen(found, self._sizes[None, : problem.state_count]):
                return found

    def pull_back(self, trajectories: Trajectories, seeds: Array) -> Array:
        """The derivative, by each entry of the segments' table, of the sum of `seeds` . y over the steps' ends."""
        table, span = trajectories.segments, trajectories.span
        rows = np.hstack([trajectories.polynomials[:, 0], table[trajectories.row], span[:, :1], np.diff(span), seeds])
        shared = np.append(numbers_of(self._problem.p), self._tolerance * self._floors())
        costate, by_table = np.zeros(self._equations.size), np.zeros_like(table)
        for method, stiff in ((rodas, True), (dormand_prince, False)):  # a model never turns back from stiff
            steps = np.flatnonzero(trajectories.stiff == stiff)[::-1]
            while len(steps):
                length = 8 * _SWEEP if len(steps) > 6 * _SWEEP else _SWEEP
                own, steps = steps[:length], steps[length:]
                # A step of no length, with no seed, changes nothing.
                padded = rows[np.pad(own, (0, length - len(own)), "edge")]
                padded[len(own) :, -1 - len(costate) :] = 0
                sweep = _sweep(_backward(self._equations, method).for_calls(length), length)
                costates, slopes = call(sweep, costate, padded, np.tile(shared, length))
                costate = costates[-len(costate) :]
                np.add.at(by_table, trajectories.row[own], slopes.reshape(length, -1)[: len(own)])
        return by_table

    def _floors(self) -> Array:
        shares = np.append(self._depths.shares[0], np.ones(len(self._sizes) - self._problem.state_count))
        return np.maximum(shares * self._sizes, LEAST)


@lru_cache(maxsize=16)
def _sweep(step: ca.Function, length: int) -> ca.Function:
    return step.mapaccum(length, {"base": -1})


@lru_cache(maxsize=8)
def _backward(equations: Equations, method: Method) -> Kernel:
    """(costate after a step, its row, shared numbers) -> the costate before it, and the derivative by its segment."""
    costate, y, seed, noise = (ca.SX.sym(name, equations.size) for name in ("costate", "y", "seed", "noise"))
    s, h = ca.SX.sym("s"), ca.SX.sym("h")
    end = method(Guarded(equations, noise * (y >= 0)), y, s, h).end
    pulled = ca.densify(ca.jtimes(end, ca.vertcat(y, equations.segment), costate + seed, True))
    # An infinite slope, as that of sqrt(x) at 0, would spoil every other entry.
    pulled = ca.if_else(ca.fabs(pulled) < np.inf, pulled, 0)
    inputs = [costate, ca.vertcat(y, equations.segment, s, h, seed), ca.vertcat(equations.numbers, noise)]
    return Kernel(ca.Function("backward", inputs, [pulled[: y.numel()], pulled[y.numel() :]], {"cse": True}))
