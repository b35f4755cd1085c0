"""What an accurate integration leaves: a polynomial for every step of every subject."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ocp.problem import Array
from ocp.problem.piecewise import bernstein
from ocp.simulation.equations import states_of
from ocp.simulation.segments import COEFFICIENTS, END, START

Side = Literal["left", "right"]

_DEGREE = 4
_NOISE = 1e-10  # of a state's peak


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
    stiff: Array  # for each step, whether it was implicit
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

    def end_to_end(self) -> "Trajectories":
        """As one subject, if these are the pieces of one horizon."""
        kept = self.owner <= (self.complete.argmin() if not self.complete.all() else len(self.complete))
        polynomials = self.polynomials.copy()
        polynomials[..., len(self.logarithms) :] += (self.integrals.cumsum(axis=0) - self.integrals)[self.owner, None]
        return replace(
            self,
            complete=np.array([self.complete.all()]),
            row=self.row[kept],
            span=self.span[kept],
            polynomials=polynomials[kept],
            stiff=self.stiff[kept],
            owner=0 * self.owner[kept],
        )

    def within(self, steps: Array, fractions: Array) -> Instants:
        """At `fractions` (step, point) of these steps."""
        span = self.span[steps]
        inputs = self._inputs(self.row[steps, None], span[:, :1] * (1 - fractions) + span[:, 1:] * fractions)
        return Instants(self._states(steps, fractions), *inputs)

    def _states(self, steps: Array, fractions: Array) -> Array:
        polynomials = self.polynomials[steps, :, : len(self.logarithms)]
        y = bernstein(_DEGREE, fractions) @ polynomials
        if (dips := (y < 0) & ~self.logarithms).any():
            # Between two ends that are not negative, a dip of the size of rounding is no change of sign.
            dips &= np.minimum(polynomials[:, :1], polynomials[:, -1:]) >= 0
            y[dips & (y > -_NOISE * self.peaks[self.owner[steps], None])] = 0
        return states_of(y, self.logarithms)

    def states_at(self, times: Array, side: Side = "left", subjects: Array | None = None) -> Array:
        """Shaped (subject, time, state); at a jump, on its `side`. NaN from where the integration broke down."""
        steps, fractions, lost = self._locate(times, side, subjects)
        x = self._states(steps.ravel(), fractions.reshape(-1, 1)).reshape(*steps.shape, len(self.logarithms))
        x[lost] = np.nan
        return x

    def at(self, times: Array, subjects: Array | None = None) -> Instants:
        """The same with the controls, before any jump."""
        steps, fractions, _ = self._locate(times, "left", subjects)
        span = self.span[steps]
        u, _ = self._inputs(self.row[steps], span[..., 0] * (1 - fractions) + span[..., 1] * fractions)
        return Instants(self.states_at(times, "left", subjects), u, np.broadcast_to(times[:, None], (*steps.shape, 1)))

    def _locate(self, times: Array, side: Side, subjects: Array | None) -> tuple[Array, Array, Array]:
        """For each subject and time: the step, the fraction of it, and whether the integration never came so far."""
        who = np.arange(len(self.complete)) if subjects is None else subjects
        ends, steps = self.ends.t[:, 0], np.empty((len(who), len(times)), dtype=int)
        for found, first, last in zip(steps, self.firsts[who].tolist(), self.lasts[who].tolist(), strict=True):
            found[:] = first + ends[first:last].searchsorted(times, side)
        end, start = ends[steps], ends[np.maximum(steps - 1, self.firsts[who, None])]
        fractions = np.clip(np.divide(times - start, end - start, out=np.ones(end.shape), where=end > start), 0, 1)
        return steps, fractions, ~self.complete[who, None] & (times > end)

    @cached_property
    def peaks(self) -> Array:
        """The largest magnitude of each state: (subject, state)."""
        return np.maximum.reduceat(np.abs(self.ends.x), self.firsts)

    @cached_property
    def _reach(self) -> tuple[Array, Array]:
        """The least and the most of each rate, which rounding must not pass."""
        coefficients = self.segments[:, COEFFICIENTS:].reshape(len(self.segments) * (self.degree + 1), -1)
        return coefficients.min(axis=0), coefficients.max(axis=0)

    def _inputs(self, rows: Array, fractions: Array) -> tuple[Array, Array]:
        """The controls and the time, at fractions of segments."""
        segments, s = self.segments[rows], fractions[..., None]
        controls = (segments.shape[-1] - COEFFICIENTS) // (self.degree + 1)
        coefficients = segments[..., COEFFICIENTS:].reshape(*rows.shape, self.degree + 1, controls)
        first = coefficients[..., :1, :]
        u = first + bernstein(self.degree, fractions)[..., None, :] @ (coefficients - first)
        u = np.clip(u[..., 0, :], *self._reach)
        start, end = segments[..., [START]], segments[..., [END]]
        return u, np.where(s == 1, end, start + s * (end - start))
