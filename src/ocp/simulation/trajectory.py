"""What an accurate integration leaves: a polynomial for every step of every subject."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ocp.problem import Array
from ocp.problem.piecewise import bernstein
from ocp.simulation.equations import states_of
from ocp.simulation.segments import COEFFICIENTS, END, START

_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Instants:
    """States and controls at some times. Components are on the last axis, and `t` has one."""

    x: Array
    u: Array
    t: Array

    def __getitem__(self, index: object) -> "Instants":
        return Instants(self.x[index], self.u[index], self.t[index])  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class Trajectories:
    """The steps, subject after subject and in order of time. A jump is a step of no length, holding what follows it."""

    logarithms: Array  # which states the polynomials give as logarithms
    segments: Array
    degree: int  # of the rates in them
    owner: Array  # the subject of each step
    row: Array  # its segment
    span: Array  # (step, from and to), in fractions of that segment
    polynomials: Array  # (step, Bernstein coefficient, component of y)
    complete: Array  # for each subject, whether the integration reached the final time

    @cached_property
    def firsts(self) -> Array:
        """Each subject's first step."""
        return np.searchsorted(self.owner, np.arange(len(self.complete)))

    @cached_property
    def lasts(self) -> Array:
        return np.append(self.firsts[1:], len(self.owner)) - 1

    @cached_property
    def ends(self) -> Instants:
        """After each step."""
        x = states_of(self.polynomials[:, -1], self.logarithms)
        return Instants(x, *self._inputs(self.row, self.span[:, 1]))

    @property
    def integrals(self) -> Array:
        """The running cost and the constraints' integrals, as far as each subject came."""
        return self.polynomials[self.lasts, -1, len(self.logarithms) :]

    def within(self, steps: Array, fractions: Array) -> Instants:
        """At `fractions` (step, point) of these steps."""
        polynomials, span = self.polynomials[steps, :, : len(self.logarithms)], self.span[steps]
        y = bernstein(_DEGREE, fractions) @ polynomials
        # Between two ends that are not negative, a dip of the size of rounding is no change of sign.
        low = np.minimum(polynomials[:, :1], polynomials[:, -1:])
        y = np.where((y < 0) & (low >= 0) & (y > -self._noise[self.owner[steps], None]) & ~self.logarithms, 0, y)
        inputs = self._inputs(self.row[steps, None], span[:, :1] * (1 - fractions) + span[:, 1:] * fractions)
        return Instants(states_of(y, self.logarithms), *inputs)

    def at(self, times: Array, side: Literal["left", "right"] = "left", subjects: Array | None = None) -> Instants:
        """Shaped (subject, time, component); at a jump, on its `side`. States are NaN where integration broke down."""
        who = np.arange(len(self.complete)) if subjects is None else subjects
        ends, steps = self.ends.t[:, 0], np.empty((len(who), len(times)), dtype=int)
        for found, first, last in zip(steps, self.firsts[who].tolist(), self.lasts[who].tolist(), strict=True):
            found[:] = first + ends[first:last].searchsorted(times, side)
        end, start = ends[steps], ends[np.maximum(steps - 1, self.firsts[who, None])]
        fractions = np.clip(np.divide(times - start, end - start, out=np.ones(end.shape), where=end > start), 0, 1)
        there = self.within(steps.ravel(), fractions.reshape(-1, 1))
        x, u = (each.reshape(*steps.shape, each.shape[-1]) for each in (there.x, there.u))
        x[~self.complete[who, None] & (times > end)] = np.nan
        return Instants(x, u, np.broadcast_to(times[:, None], (*steps.shape, 1)))

    @cached_property
    def peaks(self) -> Array:
        """The largest magnitude of each state: (subject, state)."""
        return np.maximum.reduceat(np.abs(self.ends.x), self.firsts)

    @cached_property
    def _noise(self) -> Array:
        return 1e-10 * self.peaks

    def _inputs(self, rows: Array, fractions: Array) -> tuple[Array, Array]:
        """The controls and the time, at fractions of segments."""
        segments, s = self.segments[rows], fractions[..., None]
        controls = (segments.shape[-1] - COEFFICIENTS) // (self.degree + 1)
        coefficients = segments[..., COEFFICIENTS:].reshape(*rows.shape, self.degree + 1, controls)
        first = coefficients[..., :1, :]
        u = first + bernstein(self.degree, fractions)[..., None, :] @ (coefficients - first)
        u = np.clip(u[..., 0, :], coefficients.min(axis=-2), coefficients.max(axis=-2))
        start, end = segments[..., [START]], segments[..., [END]]
        return u, np.where(s == 1, end, start + s * (end - start))
