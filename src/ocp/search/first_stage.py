"""The solve on the mesh that the case asks for, or on one that follows a simulation."""

import numpy as np

from ocp.collocation import TRAPEZOIDAL, Attempt, Extremal, Mesh, collocate
from ocp.problem import Decision, Piecewise, Problem
from ocp.refinement import FIRST_ROUNDING, SCHEME
from ocp.search.candidates import COARSE, COARSE_INTERVALS
from ocp.simulation import Start, replay

_COLD_INTERVALS = 250  # a finer mesh is reached by way of coarser ones
_WARM_ITERATIONS = 200
_GUIDING = 1e-3  # the accuracy of a simulation whose steps become a mesh
_STEPS = 3  # of those, to an interval
_FEWEST_INTERVALS, _MOST_INTERVALS = 20, 120
_MOST_STATES = 150  # one iteration then takes seconds


def first_stage(attempt: Attempt, source: Start | Extremal) -> Extremal | None:
    problem, settings = attempt.problem, attempt.settings
    # Doses are few, so trapezoids would save nothing, and their error would pass into the doses.
    dosed = problem.case.dosing is not None
    scheme = SCHEME if dosed else TRAPEZOIDAL if settings.method == "trapezoidal" else COARSE
    count = COARSE_INTERVALS if dosed else settings.intervals
    if count > _COLD_INTERVALS:
        source = first_stage(attempt.using(intervals=max(count // 4, 100)), source) or source
    mesh = Mesh.uniform(problem, scheme, source.control.final_time, count, 1)
    if isinstance(source, Start):
        return collocate(attempt, mesh, source, FIRST_ROUNDING)
    # Multipliers that do not lead to a solution quickly are more hindrance than help.
    warm = collocate(attempt.within(_WARM_ITERATIONS), mesh, source, FIRST_ROUNDING)
    return warm or collocate(attempt, mesh, source.as_start(), FIRST_ROUNDING)


def too_large(problem: Problem) -> bool:
    """For collocation, whose linear algebra grows with the cube of the number of states."""
    return problem.state_count > _MOST_STATES


def on_its_own_steps(attempt: Attempt, decision: Decision) -> Extremal | None:
    """From a decision that is nearly optimal, on a mesh that is fine where its simulation took short steps."""
    problem = attempt.problem
    played = replay(problem, decision, attempt.typical, _GUIDING, confirm=False)
    if not played.sound:
        return None
    edges = np.unique(played.simulated.trajectories.ends.t)
    count = np.clip(len(edges) / _STEPS, _FEWEST_INTERVALS, _MOST_INTERVALS)
    mesh = Mesh.graded(problem, SCHEME, edges, np.full(len(edges) - 1, count / (len(edges) - 1)), 1)
    rates = decision.rates.split(mesh.breaks)
    state = Piecewise.through(rates.breaks, SCHEME.nodes, played.states(rates.times(SCHEME.nodes)))
    return collocate(attempt.within(_WARM_ITERATIONS), mesh, Start(state, rates), FIRST_ROUNDING)
