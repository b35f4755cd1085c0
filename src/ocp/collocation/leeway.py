"""State bounds that the equations keep by themselves, such as the 0 under a tumour or a drug level.

Enforced as well, such a bound makes multipliers ambiguous, turns a scheme's ringing into a constraint, and
stalls an interior-point solver when the state falls by decades. So the NLP may cross it a little, if the model
is defined there. The replay still checks the bound as written.
"""

import numpy as np

from ocp.problem import Array, Piecewise, Problem, Schedule

_LEEWAY = 1e-2  # of a state's size
_TOUCHING = 1e-6  # a bound that the state stays clear of does no harm, and keeps a cold start in check
_MOST_SAMPLES = 20


def widening(problem: Problem, state: Piecewise, control: Schedule, sizes: Array) -> Array:
    """What to add to each bound, as a multiple of the state's size: (lower and upper, state)."""
    lower, upper = problem.state_bounds
    clearance = np.array([state.coefficients.min(axis=(0, 1)) - lower, upper - state.coefficients.max(axis=(0, 1))])
    times = state.breaks[:: -(-len(state.breaks) // _MOST_SAMPLES)]
    # Other states that ring around their own bounds must not count as pushing this one out.
    x, u, t = np.clip(state(times), lower, upper), control(times), times[:, None]
    widened = np.zeros_like(clearance)
    for end, i in np.argwhere(clearance < _TOUCHING * sizes).tolist():
        bound, outward = problem.state_bounds[end, i], (-1, 1)[end]
        beyond = np.where(np.arange(len(sizes)) == i, bound + outward * _LEEWAY * sizes, x)
        if (outward * problem.rates_with(i, bound, x, u, t) <= 0).all():
            defined = all(np.isfinite(terms).all() for terms in problem.functions.evaluate(beyond, u, t, problem.p))
            widened[end, i] = outward * _LEEWAY * defined
    return widened
