"""The solve on the mesh that the case asks for."""

from ocp.collocation import TRAPEZOIDAL, Attempt, Extremal, Mesh, collocate
from ocp.refinement import FIRST_ROUNDING, SCHEME
from ocp.search.candidates import COARSE, COARSE_INTERVALS
from ocp.simulation import Start

_COLD_INTERVALS = 250  # a finer mesh is reached by way of coarser ones
_WARM_ITERATIONS = 200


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
