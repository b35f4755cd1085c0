"""The model on one segment, in the coordinates that both modes integrate.

y holds the states, then the running cost and the constraints' integrals. Time is the fraction s of the segment. A
state that changes in proportion to itself is held as its logarithm, which keeps its sign and its relative accuracy.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, prod

import casadi as ca
import numpy as np

from ocp.problem import Array, Functions
from ocp.simulation.segments import COEFFICIENTS, DUE, END, EVENT, START, input_count

LEAST = 1e-280  # the smallest population that is told from none; its products must not underflow
PAST_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1])  # of a step: where the explicit method has its stages
_INSET = 8 * np.finfo(float).eps


class Equations:
    """`inputs` are the symbols that stay fixed over a step: a row of the segments' table, and the numbers.

    `numbers_of` gives the numbers. With lagged states they end with the `past`: the fraction at which the step
    starts, its length, and y of each such state at the step's PAST_NODES, one delay earlier.
    """

    def __init__(self, functions: Functions, logarithms: tuple[bool, ...], degree: int) -> None:
        self.functions, self.logarithms, self.degree = functions, np.array(logarithms), degree
        self.size = functions.flow(functions.exact).numel()
        self.segment = ca.SX.sym("segment", COEFFICIENTS + (degree + 1) * input_count(functions))
        self.least, self._lowest = ca.SX.sym("least"), ca.SX.sym("lowest")
        self.lagged = functions.lag_sources[functions.control_lags :]
        self.past = ca.SX.sym("past", 2 + len(PAST_NODES) * len(self.lagged) if len(self.lagged) else 0)
        self.steady = ca.vertcat(functions.p, self.least, self._lowest)
        self.numbers = ca.vertcat(self.steady, self.past)
        self.inputs = [self.segment, self.numbers]

        y, s = ca.SX.sym("y", self.size), ca.SX.sym("s")
        start, self.width = self.segment[START], self.segment[END] - self.segment[START]
        # The ends are a few roundings inside, so that a term that jumps there is taken on this segment's side.
        inset = ca.fmin(_INSET * self.segment[END], self.width / 2)
        t = start + inset + (self.width - 2 * inset) * s
        coefficients = ca.reshape(self.segment[COEFFICIENTS:, 0], input_count(functions), degree + 1)
        u: ca.SX = sum(comb(degree, k) * s**k * (1 - s) ** (degree - k) * coefficients[:, k] for k in range(degree + 1))
        x, count, doses = self._states(y), functions.u.numel(), functions.u.numel() + functions.control_lags
        p = ca.SX(functions.p)
        p[functions.modes[functions.switches.timed].tolist(), 0] = coefficients[doses:, 0]
        p[functions.lags.tolist(), 0] = ca.vertcat(u[count:doses, 0], *self._lagged_states(s))
        self._numbers_at = ca.Function("numbers", [s, *self.inputs], [p])
        flow = ca.Function("flow", functions.inputs, [functions.flow(functions.exact)])(x, u[:count, 0], t, p)
        sizes = ca.vertcat(*(x[i] if logged else 1 for i, logged in enumerate(logarithms)))
        slope = self.width * flow / ca.vertcat(sizes, ca.SX.ones(self.size - len(logarithms)))
        self._slope = ca.Function("slope", [y, s, *self.inputs], [ca.densify(slope)])
        self._instant = ca.Function("instant", [y, s, *self.inputs], [x, u[:count, 0], t, p])
        stop = ca.Function("stop", functions.inputs, [functions.exact.stop])(x, u[:count, 0], t, p)
        self._stops = ca.Function("stops", [y, s, *self.inputs], [stop[0] == 1 if stop.numel() else ca.SX(0)])
        self._derivatives: ca.Function | None = None

    @staticmethod
    @lru_cache(maxsize=16)
    def shared(functions: Functions, logarithms: tuple[bool, ...], degree: int) -> "Equations":
        return Equations(functions, logarithms, degree)

    def slope(self, y: ca.SX, s: ca.SX) -> ca.SX:
        return self._slope(y, ca.fmin(s, 1), *self.inputs)  # rounding must not carry a control past its bound

    def instant(self, y: ca.SX, s: ca.SX) -> list[ca.SX]:
        """Return the (x, u, t, p) that the problem's functions take, at the fraction s of the segment."""
        return list(self._instant(y, s, *self.inputs))

    def stops(self, y: ca.SX, s: ca.SX) -> ca.SX:
        return self._stops(y, s, *self.inputs)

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
        functions, count = self.functions, len(self.logarithms)
        if not functions.jump_kinds:
            return stepped
        number, p = self.segment[EVENT], self._numbers_at(0, *self.inputs)
        p[functions.modes.tolist(), 0] = functions.symbols(functions.modes)
        flags = [ca.SX.sym("happening", functions.jump_kinds), ca.SX.sym("due", len(functions.amounts))]
        jump = ca.Function("jump", [*functions.inputs, *flags], [functions.jump(functions.exact, *flags)])
        u, due = self.segment[COEFFICIENTS : COEFFICIENTS + functions.u.numel(), 0], ca.SX.zeros(len(functions.amounts))
        for bit, k in enumerate(functions.totalled_together.tolist()):
            due[k] = ca.fmod(ca.floor(self.segment[DUE] / 2**bit), 2)
        happening = number == ca.DM(range(1, functions.jump_kinds + 1))
        after = jump(self._states(y), u, self.segment[START], p, happening, due)
        result, changed = (
            stepped + ca.vertcat(ca.SX(count, 1), after[count:]),
            sorted(set().union(*functions.exact.jumps)),
        )
        result[changed] = ca.if_else(number > 0, after[changed], stepped[changed])
        return result

    def start(self, initial: Array) -> Array:
        """y at time 0, for initial states (..., state)."""
        y = np.zeros((*initial.shape[:-1], self.size))
        y[..., : initial.shape[-1]] = initial
        columns = np.flatnonzero(self.logarithms)
        y[..., columns] = np.log(y[..., columns])
        return y

    def _states(self, y: ca.SX) -> ca.SX:
        return ca.vertcat(*(self._population(y[i]) if log else y[i] for i, log in enumerate(self.logarithms)))

    def _population(self, logarithm: ca.SX) -> ca.SX:
        return ca.exp(ca.if_else(logarithm < self._lowest, self._lowest, logarithm))

    def _lagged_states(self, s: ca.SX) -> Iterator[ca.SX]:
        for k, source in enumerate(self.lagged):
            share, values = (s - self.past[0]) / self.past[1], ca.reshape(self.past[2:], len(PAST_NODES), -1)[:, k]
            weights = [prod((share - b) / (a - b) for b in PAST_NODES if b != a) for a in PAST_NODES]
            y = values[0] + ca.dot(ca.vertcat(*weights), values - values[0])
            yield self._population(y) if self.logarithms[source] else ca.if_else((y < 0) * (ca.mmin(values) >= 0), 0, y)


def numbers_of(p: Array, least: float = LEAST) -> Array:
    """The parameters (..., parameter), the value that a smaller population stands at, and its logarithm."""
    return np.concatenate([p, np.broadcast_to([least, np.log(least)], (*p.shape[:-1], 2))], axis=-1)


def states_of(y: Array, logarithms: Array) -> Array:
    """The states themselves, from values of y."""
    x = y[..., : len(logarithms)].copy()
    for i in np.flatnonzero(logarithms):
        np.exp(x[..., i], out=x[..., i])
    return x
