"""One attempt at an adaptive step that also gathers what the measures need, so that no trajectory need be kept.

It wraps the accurate mode's own attempt. From the step's polynomial it takes the worst value of each limit that must
always hold, and the first time at which the stop holds. On a timed constraint's row it reads that constraint.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.problem.terms import column
from ocp.runtime.loop import Loop
from ocp.simulation.adaptive import Method, attempt_of, span_of
from ocp.simulation.dense import LOOKS, Dense, summit
from ocp.simulation.equations import Equations
from ocp.simulation.history import past_from, times_to_read
from ocp.simulation.segments import EVENT, START

RUNNING, COMPLETE, STOPPED, BROKE_DOWN, OUT_OF_STEPS = range(5)  # how a subject's integration stands

_STOP_LOCATED = 1e-11  # of the horizon
_STUCK = 1e-15  # of the horizon: a step so short that time no longer moves


@dataclass(frozen=True)
class Watched:
    """What is gathered of a problem. Problems that share their functions and this share one compiled loop."""

    relations: tuple[str, ...]  # of the path constraints
    bounded: tuple[tuple[int, int], ...]  # the finite bounds: 0 for a lower and 1 for an upper one, and the state
    rules: int  # the number of events that only compute a rule

    @property
    def limits(self) -> int:
        return len(self.relations) + len(self.bounded)


class Carried:
    """The places of what one attempt hands to the next. It begins with what the accurate mode's attempt carries."""

    def __init__(self, equations: Equations, watched: Watched) -> None:
        timed, lags = len(equations.functions.timed), len(equations.functions.lags)
        edges = np.cumsum([3, equations.size, watched.limits, watched.limits, timed, timed, timed, lags]).tolist()
        self.y, self.over, self.right, self.timed_seen, self.timed_left, self.timed_right, self.lags = (
            slice(*edges[k : k + 2]) for k in range(len(edges) - 1)
        )
        self.time, self.attempts, self.standing = range(edges[-1], edges[-1] + 3)
        self.size = edges[-1] + 3


@lru_cache(maxsize=16)
def gathering_loop(equations: Equations, method: Method, watched: Watched) -> Loop:
    """The fixed numbers are the equations' own, the attempt's settings, the final time, and the most attempts.

    With delays, the loop's log holds the rows of the past that `history.py` describes.
    """
    places, attempt = Carried(equations, watched), attempt_of(equations, method)
    carried, settings = ca.SX.sym("carried", places.size), ca.SX.sym("settings", attempt.size1_in(3))
    final_time, most = ca.SX.sym("final_time"), ca.SX.sym("most")
    moved, record = attempt(carried[: places.y.stop], *equations.inputs, settings)
    taken, polynomial = record[0], ca.horzsplit(ca.reshape(record[5:], equations.size, 5))
    step = Dense(equations, polynomial, record[2], record[3])

    accepted, stopped, following = taken, ca.SX(0), moved[2]
    if equations.functions.structure.stop:
        holds, fraction = _first_stop(step)
        located = step.length <= _STOP_LOCATED * final_time
        # A step that passes the stop is tried again, just short of it, until no step is left between them.
        too_long = accepted * holds * (1 - located)
        accepted, stopped = accepted - too_long, accepted * holds * located
        following = ca.if_else(too_long, step.length * ca.fmin(ca.fmax(0.999 * fraction, 1e-3), 0.9), following)

    after, defined = ca.SX(carried), ca.SX(1)
    after[: places.y.stop], after[places.time] = moved, step.end_time
    after[places.lags] = step.at(1.0)[3][equations.functions.lags.tolist(), 0]
    if watched.limits:
        # At time 0, a ruled control has no value until its rule has given one.
        segment = equations.segment
        undecided = (segment[START] == 0) * (equations.width == 0) * (segment[EVENT] < watched.rules)
        for k, (over, right) in enumerate(_worst(step, watched)):
            worse = (over > carried[places.over][k]) * (1 - undecided * bool(watched.rules))
            defined *= ca.logic_or(over < np.inf, undecided * bool(watched.rules))
            after[places.over.start + k] = ca.if_else(worse, over, carried[places.over][k])
            after[places.right.start + k] = ca.if_else(worse, right, carried[places.right][k])
    for k, (left, right) in enumerate(_timed(step)):
        seen = equations.segment[EVENT] == -1 - k
        for own, value in ((places.timed_seen, 1), (places.timed_left, left), (places.timed_right, right)):
            after[own.start + k] = ca.if_else(seen, value, carried[own][k])

    after = ca.if_else(accepted, after, carried)
    after[2], after[places.attempts] = following, carried[places.attempts] + 1
    standing: ca.SX = ca.SX(RUNNING)
    for condition, outcome in (
        (after[places.attempts] >= most, OUT_OF_STEPS),
        ((1 - taken) * (1 - (following > _STUCK * final_time)), BROKE_DOWN),
        ((1 - taken) * (equations.width == 0), BROKE_DOWN),
        (after[0] >= settings[0], COMPLETE),
        (stopped, STOPPED),
        (accepted * (1 - defined), BROKE_DOWN),
    ):
        standing = ca.if_else(condition, outcome, standing)
    after[places.standing] = standing

    inputs = [carried, equations.segment, ca.vertcat(equations.steady, settings, final_time, most)]
    entry, times, found = column([]), column([]), column([])
    if lags := len(equations.lagged):
        functions, span = equations.functions, span_of(equations)(carried[: places.y.stop], equations.segment, settings)
        delays = functions.delays.function(functions.p)[functions.lag_delays[functions.control_lags :].tolist()]
        times = times_to_read(equations)(span, equations.segment, delays, np.inf)[0]
        start = ca.if_else(accepted * (step.length > 0), step.end_time - step.length, np.nan)
        entry = ca.vertcat(start, step.end_time, ca.vec(ca.horzcat(*polynomial)[equations.lagged.tolist(), :].T))
        found = ca.SX.sym("found", times.numel() * entry.numel())
        after, entry = ca.substitute([after, entry], [equations.past], [past_from(lags)(span, times, found)])
    gather = ca.Function("gather", [*inputs, found], [ca.densify(after), ca.densify(entry)], {"cse": True})
    return Loop(gather, ca.Function("asking", inputs, [times]))


def _worst(step: Dense, watched: Watched) -> list[tuple[ca.SX, ca.SX]]:
    """Return, for each limit, the most by which it is passed within the step, and its right side there."""
    functions, sides = step.equations.functions, []
    for i, relation in zip(functions.path, watched.relations, strict=True):
        gap = functions.exact.left[i] - functions.exact.right[i]
        sides.append(({"<=": gap, ">=": -gap, "==": ca.fabs(gap)}[relation], functions.exact.right[i]))
    sides += [((2 * end - 1) * functions.x[i], ca.SX(0)) for end, i in watched.bounded]
    found = []
    for both in sides:
        at = step.evaluator(ca.vertcat(*both))
        samples = [at(fraction) for fraction in LOOKS.tolist()]
        worst = at(summit([sample[0] for sample in samples]))
        for sample in samples:
            worst = ca.if_else(sample[0] <= worst[0], worst, sample)
        found.append((worst[0], worst[1]))
    return found


def _first_stop(step: Dense) -> tuple[ca.SX, ca.SX]:
    """Return whether the stop holds anywhere in the step, and roughly the fraction at which it first does."""
    at = step.evaluator(step.equations.functions.exact.stop)
    samples = [at(fraction) for fraction in LOOKS.tolist()]
    highest = summit([sample[1] for sample in samples])
    holds, fraction = at(highest)[0] == 1, highest / 2
    for k in range(len(LOOKS) - 1, 0, -1):
        before, there = samples[k - 1][1], samples[k][1]
        crossing = LOOKS[k - 1] + LOOKS[1] * ca.fmin(ca.fmax(before / (before - there), 0), 1)
        holds, fraction = ca.logic_or(holds, samples[k][0] == 1), ca.if_else(samples[k][0] == 1, crossing, fraction)
    return holds, fraction


def _timed(step: Dense) -> list[tuple[ca.SX, ca.SX]]:
    """Return both sides of each timed constraint, with every switch as it is written at that very time."""
    functions, segment = step.equations.functions, step.equations.segment
    sides = ca.Function("sides", functions.inputs, [column(list(functions.exact.sides(functions.timed)))])
    x, u, _, p = step.at(1.0)
    p[functions.modes.tolist(), 0] = functions.symbols(functions.modes)
    found, count = sides(x, u, segment[START], p), len(functions.timed)
    return [(found[k], found[count + k]) for k in range(count)]
