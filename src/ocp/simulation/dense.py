"""Looking inside one step, in symbols: its polynomial, the summit of a value along it, and the switches it throws."""

from collections.abc import Callable, Sequence
from math import comb

import casadi as ca
import numpy as np

from ocp.simulation.equations import Equations
from ocp.simulation.segments import START

LOOKS = np.linspace(0, 1, 5)  # the fractions of a step at which it is sampled


class Dense:
    """A step between two fractions of its segment, with the five Bernstein coefficients of its y."""

    def __init__(self, equations: Equations, polynomial: Sequence[ca.SX], start: ca.SX, end: ca.SX) -> None:
        self.equations, self._polynomial, self._start, self._end = equations, polynomial, start, end
        self.length = (end - start) * equations.width
        self.end_time = equations.segment[START] + end * equations.width

    def at(self, fraction: ca.SX | float) -> list[ca.SX]:
        """Return (x, u, t, p) at a fraction of the step."""
        y = sum(comb(4, k) * fraction**k * (1 - fraction) ** (4 - k) * self._polynomial[k] for k in range(5))
        return self.equations.instant(y, ca.fmin(self._start + fraction * (self._end - self._start), 1))

    def evaluator(self, terms: ca.SX) -> Callable[[ca.SX | float], ca.SX]:
        """Return the function from a fraction of the step to the values of these terms there."""
        function = ca.Function("terms", self.equations.functions.inputs, [terms])
        return lambda fraction: function(*self.at(fraction))


def summit(values: Sequence[ca.SX]) -> ca.SX:
    """Return the fraction at which a parabola is highest, through the highest inner sample and its neighbours."""
    three = [ca.vertcat(LOOKS[k], *values[k - 1 : k + 2]) for k in range(1, len(LOOKS) - 1)]
    best = three[0]
    for other in three[1:]:
        best = ca.if_else(other[2] > best[2], other, best)
    middle, before, centre, after = ca.vertsplit(best)
    bend = before - 2 * centre + after
    return ca.if_else(bend < 0, ca.fmin(ca.fmax(middle + LOOKS[1] * (before - after) / (2 * bend), 0), 1), middle)


def throws(step: Dense) -> tuple[ca.SX, ca.SX]:
    """Return whether the step ends with a switch on the states thrown, and whether it throws one and back.

    The second is a brief excursion beyond a threshold, which may fall between the stages and leave no error to see.
    """
    switches, thrown, thrown_and_back = step.equations.functions.switches, ca.SX(0), ca.SX(0)
    for k in np.flatnonzero(switches.on_states).tolist():
        argument = step.evaluator(switches.arguments[k])
        samples = [argument(fraction) for fraction in LOOKS.tolist()]
        samples += [argument(summit([way * sample for sample in samples[: len(LOOKS)]])) for way in (1, -1)]
        first, *sides = (ca.floor(sample) if switches.whole[k] else sample > 0 for sample in samples)
        ends_thrown = sides[len(LOOKS) - 2] != first
        strays = ca.mmax(ca.fabs(ca.vertcat(*sides) - first)) > 0
        # An argument that starts or ends exactly on its threshold is resting there.
        resting = (samples[0] * samples[len(LOOKS) - 1] == 0) * (not switches.whole[k])
        thrown = ca.logic_or(thrown, ends_thrown)
        thrown_and_back = ca.logic_or(thrown_and_back, strays * (1 - ends_thrown) * (1 - resting))
    return thrown, thrown_and_back
