"""The Hamiltonian and its derivatives, by automatic differentiation.

    H = L + costate . f + kappa . (integrands of the integral constraints)

Where a path constraint g binds a control, the control minimises H + eta . g instead, so the derivatives by
u include that term. Kinks are rounded as they were in the NLP, which gives H a slope on them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ocp.collocation import Extremal
from ocp.problem import Array, Batch, Functions, Piecewise, Problem


class Hamiltonian:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        x, u, terms = functions.x, functions.u, functions.smooth
        flow, self._path = functions.flow(terms), terms.residuals(functions.path)
        weights, self._eta = ca.SX.sym("w", flow.numel()), ca.SX.sym("eta", len(functions.path))
        self._inputs = [*functions.inputs, weights, self._eta]
        plain = ca.dot(weights, flow)
        self._extended = plain + ca.dot(self._eta, self._path)
        by_u = ca.gradient(self._extended, u)
        self._curvature = ca.jacobian(by_u, u)
        decay = ca.fmax(-ca.diag(ca.jacobian(terms.rates, x)), 0)
        self.full = Batch(self._inputs, [plain, ca.gradient(plain, x), by_u, self._curvature, flow, decay])
        self.coupled = ca.triu(self._curvature, False).nnz() > 0
        self.mixed = bool(ca.depends_on(self._path, u))

    @staticmethod
    @lru_cache(maxsize=8)
    def of(functions: Functions) -> "Hamiltonian":
        return Hamiltonian(functions)

    @cached_property
    def value(self) -> Batch:
        """H + eta . g, and g."""
        return Batch(self._inputs, [self._extended, self._path])

    @cached_property
    def slopes(self) -> Batch:
        """The first, second and third derivative of H + eta . g by each control on its own."""
        u, second = self._functions.u, ca.diag(self._curvature)
        third = ca.diag(ca.jacobian(second, u))
        return Batch(self._inputs, [ca.gradient(self._extended, u), second, third])

    @cached_property
    def path_gradients(self) -> Batch:
        """(x, u, t, p, eta) -> the gradients of eta . g by x and by u, and g."""
        functions, weighted = self._functions, ca.dot(self._eta, self._path)
        outputs = [ca.gradient(weighted, functions.x), ca.gradient(weighted, functions.u), self._path]
        return Batch([*functions.inputs, self._eta], outputs)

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
        eta = read(_density(extremal)) if hamiltonian.mixed else np.zeros(len(problem.functions.path))
        arguments = (t[..., None], extremal.p, weights, eta)
        value, by_x, by_u, by_uu, flow, decay = hamiltonian.full(x, u, *arguments)
        size, by_uu = np.abs(weights * flow).sum(axis=-1), by_uu.reshape(*u.shape, -1)
        return cls(t, x, u, costate, arguments, value[..., 0], size, by_x, by_u, by_uu, flow, decay)

    def arguments_on(self, intervals: slice) -> list[Array]:
        return [argument[intervals] if argument.ndim > 1 else argument for argument in self.arguments]


def _density(extremal: Extremal) -> Piecewise:
    """The path constraints' multipliers per unit of time."""
    scheme, breaks, masses = extremal.mesh.scheme, extremal.state.breaks, extremal.path_masses
    widths = np.maximum(np.diff(breaks), 1e-300)
    if scheme.continuous:
        shares = np.convolve(widths, scheme.weights)
        return Piecewise.from_rows(breaks, np.vstack([masses[:1, 0], masses[:, 1]]) / shares[:, None])
    return Piecewise.through(breaks, scheme.points, masses / (widths[:, None] * scheme.weights)[..., None])
