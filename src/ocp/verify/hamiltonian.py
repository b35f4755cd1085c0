"""The Hamiltonian and its derivatives, by automatic differentiation.

    H = L + costate . f + kappa . (integrands of the integral constraints)

Kinks are rounded as they were in the NLP, which gives H a slope on them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ocp.collocation import Extremal
from ocp.problem import Array, Functions, Piecewise, Problem
from ocp.runtime.batch import Batch


class Hamiltonian:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        x, u, terms = functions.x, functions.u, functions.smooth
        flow, self._path = functions.flow(terms), terms.residuals(functions.path)
        weights = ca.SX.sym("w", flow.numel())
        self._inputs, self._value = [*functions.inputs, weights], ca.dot(weights, flow)
        self._by_u = ca.gradient(self._value, u)
        self._curvature = ca.jacobian(self._by_u, u)
        decay = ca.fmax(-ca.diag(ca.jacobian(terms.rates, x)), 0)
        outputs = [self._value, ca.gradient(self._value, x), self._by_u, self._curvature, flow, decay]
        self.full = Batch(self._inputs, outputs)
        self.mixed = bool(ca.depends_on(self._path, u))  # whether a path constraint limits the controls directly
        self.coupled = ca.triu(self._curvature, False).nnz() > 0 or (self.mixed and u.numel() > 1)

    @staticmethod
    @lru_cache(maxsize=8)
    def of(functions: Functions) -> "Hamiltonian":
        return Hamiltonian(functions)

    @cached_property
    def value(self) -> Batch:
        """H, and the path constraints' residuals g."""
        return Batch(self._inputs, [self._value, self._path])

    @cached_property
    def slopes(self) -> Batch:
        """The first, second and third derivative of H by each control on its own."""
        second = ca.diag(self._curvature)
        return Batch(self._inputs, [self._by_u, second, ca.diag(ca.jacobian(second, self._functions.u))])

    @cached_property
    def steering(self) -> Batch:
        """(x, u, t, p) -> the flow's derivative by each control in turn."""
        functions = self._functions
        return Batch(functions.inputs, [ca.jacobian(functions.flow(functions.smooth), functions.u)])

    @cached_property
    def path_slopes(self) -> Batch:
        """(x, u, t, p) -> g, and each constraint's gradient by u in turn."""
        return Batch(self._functions.inputs, [self._path, ca.jacobian(self._path, self._functions.u).T])

    @cached_property
    def path_gradients(self) -> Batch:
        """(x, u, t, p, multipliers) -> the gradients of multipliers . g by x and by u, and g."""
        functions, multipliers = self._functions, ca.SX.sym("m", self._path.numel())
        outputs = [ca.gradient(ca.dot(multipliers, self._path), by) for by in (functions.x, functions.u)]
        return Batch([*functions.inputs, multipliers], [*outputs, self._path])

    @cached_property
    def end_gradients(self) -> Batch:
        """(x, t, p, weights) -> the gradients by x and t of weights . (terminal cost, terminal and timed residuals)."""
        functions, terms = self._functions, self._functions.smooth
        ends = ca.vertcat(terms.terminal, terms.residuals([*functions.final, *functions.timed]))
        weights = ca.SX.sym("w", ends.numel())
        outputs = [ca.gradient(ca.dot(weights, ends), by) for by in (functions.x, functions.t)]
        return Batch([functions.x, functions.t, functions.p, weights], outputs)


@dataclass(frozen=True, eq=False)
class Samples:
    """An extremal and its Hamiltonian at some times. Components are on the last axis."""

    t: Array
    x: Array
    u: Array
    costate: Array
    arguments: tuple[Array, ...]  # what the Hamiltonian's functions take after (x, u)
    hamiltonian: Array
    size: Array  # the sum of the magnitudes of H's terms
    by_x: Array
    by_u: Array
    by_uu: Array  # (..., control, control)
    flow: Array
    decay: Array  # how fast each state relaxes on its own

    @classmethod
    def of(cls, problem: Problem, extremal: Extremal, fractions: Array, intervals: Array | None = None) -> "Samples":
        """At `fractions` of every interval, or each of its own entry in `intervals`."""

        def read(function: Piecewise) -> Array:
            return function.sample(fractions) if intervals is None else function.within(intervals, fractions)

        hamiltonian, breaks = Hamiltonian.of(problem.functions), extremal.state.breaks
        k = np.arange(len(breaks) - 1)[:, None] if intervals is None else intervals
        t = breaks[k] * (1 - fractions) + breaks[k + 1] * fractions
        # A polynomial may dip just past a bound between its nodes, where log or sqrt would be undefined.
        x = np.clip(read(extremal.state), *problem.state_bounds)
        u = np.clip(read(extremal.control), *problem.control_bounds)
        costate = read(extremal.costate)
        constant = np.append(1.0, extremal.multipliers[problem.functions.integral])
        weights = np.concatenate([costate, np.broadcast_to(constant, (*t.shape, len(constant)))], axis=-1)
        arguments = (t[..., None], problem.p, weights)
        value, by_x, by_u, by_uu, flow, decay = hamiltonian.full(x, u, *arguments)
        size, by_uu = np.abs(weights * flow).sum(axis=-1), by_uu.reshape(*u.shape, -1)
        return cls(t, x, u, costate, arguments, value[..., 0], size, by_x, by_u, by_uu, flow, decay)

    def arguments_on(self, intervals: slice) -> list[Array]:
        return [argument[intervals] if argument.ndim > 1 else argument for argument in self.arguments]
