"""A decision as a table of segments, on each of which the model is smooth. No step crosses from one to the next.

A row holds the segment's start, its end, the number of its event, and the rates' Bernstein coefficients. An event
is a segment of no length; the number is 0 for the others.
"""

import numpy as np

from ocp.problem import Array, Decision, Problem
from ocp.problem.piecewise import elevation

START, END, EVENT, COEFFICIENTS = range(4)
_DEGREES = (1, 4)  # each needs a step function of its own, so the others are raised to these


def degree_of(decision: Decision) -> int:
    return next(degree for degree in _DEGREES if degree >= decision.rates.degree)


def segments(problem: Problem, decision: Decision, breaks: Array, degree: int) -> Array:
    """Cut also at the `breaks`. The first row has no length: it stands for the time before any event."""
    calendars = [calendar.times(decision.final_time) for calendar in problem.calendars]
    times = np.array([0.0, *(time for calendar in calendars for time in calendar)])
    numbers = np.repeat(np.arange(len(calendars) + 1), [1, *map(len, calendars)])

    rates = decision.rates.split(np.concatenate([breaks, times, problem.times]))
    first = rates.coefficients[:, :1]
    raised = first + elevation(rates.degree, degree) @ (rates.coefficients - first)
    # Rounding must not take a rate of 0 to -1e-17, where u^1.5 is undefined.
    raised = np.clip(raised, *(extreme(decision.rates.coefficients, axis=(0, 1)) for extreme in (np.min, np.max)))
    held = np.repeat(decision.rates(times)[:, None], degree + 1, axis=1)
    table = np.vstack(
        [
            np.column_stack([times, times, numbers, held.reshape(len(held), -1)]),
            np.column_stack([rates.breaks[:-1], rates.breaks[1:], 0 * rates.widths, raised.reshape(len(raised), -1)]),
        ]
    )
    return table[np.argsort(table[:, START], kind="stable")]


def in_pieces(table: Array, times: Array) -> list[Array]:
    """A table for each stretch between `times`, which are starts of segments. Each has a first row of no length."""
    pieces = [np.vstack([rows[:1], rows]) for rows in np.split(table[1:], np.searchsorted(table[1:, START], times))]
    for piece in pieces:
        piece[0, END] = piece[0, START]
    return pieces
