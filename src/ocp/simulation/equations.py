"""The model on one segment, in the coordinates that both modes integrate.

y holds the states, then the running cost and the constraints' integrals. Time is the fraction s of the segment. A
state that changes in proportion to itself is held as its logarithm, which keeps its sign and its relative accuracy.
"""

from functools import lru_cache
from math import comb

import casadi as ca
import numpy as np

from ocp.problem import Array, Functions
from ocp.simulation.segments import COEFFICIENTS, END, EVENT, START

LEAST = 1e-280  # the smallest population that is told from none; its products must not underflow
_INSET = 8 * np.finfo(float).eps


class Equations:
    """`inputs` are the symbols that stay fixed over a step: a row of the segments' table, and the numbers.

    `numbers_of` gives the numbers.
    """

    def __init__(self, functions: Functions, logarithms: tuple[bool, ...], degree: int) -> None:
        self.functions, self.logarithms, self.degree = functions, np.array(logarithms), degree
        self.size = functions.flow(functions.exact).numel()
        self.segment = ca.SX.sym("segment", COEFFICIENTS + (degree + 1) * functions.u.numel())
        self.least, self._lowest = ca.SX.sym("least"), ca.SX.sym("lowest")
        self.numbers = ca.vertcat(functions.p, self.least, self._lowest)
        self.inputs = [self.segment, self.numbers]

        y, s = ca.SX.sym("y", self.size), ca.SX.sym("s")
        start, self.width = self.segment[START], self.segment[END] - self.segment[START]
        # The ends are a few roundings inside, so that a term that jumps there is taken on this segment's side.
        inset = ca.fmin(_INSET * self.segment[END], self.width / 2)
        t = start + inset + (self.width - 2 * inset) * s
        coefficients = ca.reshape(self.segment[COEFFICIENTS:, 0], functions.u.numel(), degree + 1)
        u = sum(comb(degree, k) * s**k * (1 - s) ** (degree - k) * coefficients[:, k] for k in range(degree + 1))
        x = self._states(y)
        flow = ca.Function("flow", functions.inputs, [functions.flow(functions.exact)])(x, u, t, functions.p)
        sizes = ca.vertcat(*(x[i] if logged else 1 for i, logged in enumerate(logarithms)))
        slope = self.width * flow / ca.vertcat(sizes, ca.SX.ones(self.size - len(logarithms)))
        self._slope = ca.Function("slope", [y, s, *self.inputs], [ca.densify(slope)])
        self._derivatives: ca.Function | None = None

    @staticmethod
    @lru_cache(maxsize=16)
    def shared(functions: Functions, logarithms: tuple[bool, ...], degree: int) -> "Equations":
        return Equations(functions, logarithms, degree)

    def slope(self, y: ca.SX, s: ca.SX) -> ca.SX:
        return self._slope(y, ca.fmin(s, 1), *self.inputs)  # rounding must not carry a control past its bound

    def derivatives(self, y: ca.SX, s: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Of the slope, by y and by s. One that is not finite, as that of sqrt(x) at 0, counts as 0."""
        if self._derivatives is None:
            symbols = self._slope.sx_in()
            found = [ca.jacobian(self._slope(*symbols), by) for by in symbols[:2]]
            finite = [ca.project(ca.if_else(ca.fabs(each) < np.inf, each, 0), each.sparsity()) for each in found]
            self._derivatives = ca.Function("derivatives", symbols, finite)
        return self._derivatives(y, s, *self.inputs)

    def joined(self, y: ca.SX, stepped: ca.SX) -> ca.SX:
        """`stepped`; or on a segment that is an event, y after its jump. No event sets a logarithm."""
        functions, result = self.functions, ca.SX(stepped)
        for number, changes in enumerate(functions.exact.jumps, 1):
            jump = ca.Function("jump", [functions.x, functions.t, functions.p], [ca.vertcat(*changes.values())])
            after = jump(self._states(y), self.segment[START], functions.p)
            result[list(changes)] = ca.if_else(self.segment[EVENT] == number, after, result[list(changes)])
        return result

    def start(self, initial: Array) -> Array:
        """y at time 0, for initial states (..., state)."""
        y = np.zeros((*initial.shape[:-1], self.size))
        y[..., : initial.shape[-1]] = initial
        columns = np.flatnonzero(self.logarithms)
        y[..., columns] = np.log(y[..., columns])
        return y

    def _states(self, y: ca.SX) -> ca.SX:
        lowest = self._lowest
        return ca.vertcat(
            *(ca.exp(ca.if_else(y[i] < lowest, lowest, y[i])) if log else y[i] for i, log in enumerate(self.logarithms))
        )


def numbers_of(p: Array, least: float = LEAST) -> Array:
    """The parameters (..., parameter), the value that a smaller population stands at, and its logarithm."""
    return np.concatenate([p, np.broadcast_to([least, np.log(least)], (*p.shape[:-1], 2))], axis=-1)


def states_of(y: Array, logarithms: Array) -> Array:
    """The states themselves, from values of y."""
    x = y[..., : len(logarithms)].copy()
    for i in np.flatnonzero(logarithms):
        np.exp(x[..., i], out=x[..., i])
    return x
