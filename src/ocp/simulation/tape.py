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
from ocp.simulation.segments import END, START, segments
from ocp.simulation.subjects import Subjects
from ocp.simulation.trajectory import Instants, Trajectories

_MOST_STEPS = 5_000
_STABLE = 3.0  # an explicit step times the fastest rate
_MOST_EXPLICIT = 400  # steps that stability alone may ask for
_LOOKS = 4  # at the Jacobian
_SWEEP = 16  # steps in one call, or a multiple of eight times as many


class Tape:
    """It takes decisions whose rates are straight lines, in a problem without delays. A jump is a step too."""

    def __init__(self, problem: Problem, scales: Scales, tolerance: float) -> None:
        self._problem, self._tolerance, self._subjects = problem, tolerance, Subjects.alike(problem)
        logged = logarithms(problem.functions, Subjects.choosing(problem, problem.choices))
        self._equations = Equations.shared(problem.functions, logged, 1)
        self._sizes = np.append(scales.state, scales.of_flow(problem)[problem.state_count :])
        self._depths = Depths(problem.functions, self._subjects)
        self._stiff, self._fastest = False, 0.0
        self.steps = 0  # so far: a measure of time that is the same on every machine

    def record(self, decision: Decision) -> Trajectories:
        problem = self._problem.choosing(decision.chosen)
        breaks, subjects = (
            np.append(inputs_of(problem).before(decision.final_time), problem.times),
            Subjects.alike(problem),
        )
        table = segments(problem, decision, problem.p, breaks, 1)
        while True:
            share = min(1.0, _STABLE / max(self._fastest * (table[:, END] - table[:, START]).max(), LEAST))
            stiff = self._stiff or self._fastest * decision.final_time > _STABLE * _MOST_EXPLICIT
            precision = Precision(
                self._tolerance, self._floors()[None], LEAST, 1.0 if stiff else share, _MOST_STEPS, stiff
            )
            found = integrate(self._equations, [table], subjects, precision)
            self.steps += len(found.owner)
            if not stiff and self._learns_stiffness(found):
                continue
            if not self._depths.deepen(found, self._sizes[None, : problem.state_count]):
                return found

    def _learns_stiffness(self, found: Trajectories) -> bool:
        """Error control cannot see a fast mode at rest, though an explicit step's derivative would blow up in it."""
        self._stiff, first = bool(found.stiff.any()), self._fastest == 0
        if first and len(found.owner):
            self._fastest = max(_fastest_rate(self._problem, found.ends[:: -(-len(found.owner) // _LOOKS)]), LEAST)
        return self._stiff or (first and self._fastest > 0)

    def pull_back(self, trajectories: Trajectories, seeds: Array) -> Array:
        """The derivative, by each entry of the segments' table, of the sum of `seeds` . y over the steps' ends."""
        table, span = trajectories.segments, trajectories.span
        before = np.vstack([trajectories.polynomials[:1, 0], trajectories.polynomials[:-1, -1]])
        rows = np.hstack([before, table[trajectories.row], span[:, :1], np.diff(span), seeds])
        shared = np.append(numbers_of(trajectories.p[0]), self._tolerance * self._floors())
        costate, by_table = np.zeros(self._equations.size), np.zeros_like(table)
        kernel = _backward(self._equations, rodas if trajectories.stiff[0] else dormand_prince)
        steps = np.arange(len(span))[::-1]
        while len(steps):
            length = 8 * _SWEEP if len(steps) > 6 * _SWEEP else _SWEEP
            own, steps = steps[:length], steps[length:]
            # A step of no length, with no seed, changes nothing.
            padded = rows[np.pad(own, (0, length - len(own)), "edge")]
            padded[len(own) :, -1 - len(costate) :] = 0
            sweep = _sweep(kernel.for_calls(length), length)
            costates, slopes = call(sweep, costate, padded, np.tile(shared, length))
            costate = costates[-len(costate) :]
            np.add.at(by_table, trajectories.row[own], slopes.reshape(length, -1)[: len(own)])
        return by_table

    def _floors(self) -> Array:
        shares = np.append(self._depths.shares[0], np.ones(len(self._sizes) - self._problem.state_count))
        return np.maximum(shares * self._sizes, LEAST)


def _fastest_rate(problem: Problem, at: Instants) -> float:
    (slopes,) = problem.functions.jacobian(at.x, at.u, at.t, problem.p)
    matrices = np.nan_to_num(slopes, posinf=0, neginf=0).reshape(-1, problem.state_count, problem.state_count)
    return float(np.abs(np.linalg.eigvals(matrices)).max())


@lru_cache(maxsize=16)
def _sweep(step: ca.Function, length: int) -> ca.Function:
    return step.mapaccum(length, {"base": -1})


@lru_cache(maxsize=8)
def _backward(equations: Equations, method: Method) -> Kernel:
    """(costate after a step, its row, shared numbers) -> the costate before it, and the derivative by its segment."""
    costate, y, seed, noise = (ca.SX.sym(name, equations.size) for name in ("costate", "y", "seed", "noise"))
    s, h = ca.SX.sym("s"), ca.SX.sym("h")
    stepped = method(Guarded(equations, noise * (y >= 0)), y, s, h).end
    # A row that pads a sweep has no length in s, and must not jump again.
    end = ca.if_else(h > 0, equations.joined(y, ca.if_else(equations.width == 0, y, stepped)), y)
    pulled = ca.densify(ca.jtimes(end, ca.vertcat(y, equations.segment), costate + seed, True))
    # An infinite slope, as that of sqrt(x) at 0, would spoil every other entry.
    pulled = ca.if_else(ca.fabs(pulled) < np.inf, pulled, 0)
    inputs = [costate, ca.vertcat(y, equations.segment, s, h, seed), ca.vertcat(equations.numbers, noise)]
    return Kernel(ca.Function("backward", inputs, [pulled[: y.numel()], pulled[y.numel() :]], {"cse": True}))
