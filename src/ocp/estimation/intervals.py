"""Each estimate's standard error and its 95% interval."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ocp.estimation.curvature import Curvature
from ocp.estimation.descent import Minimum
from ocp.estimation.estimates import Estimate
from ocp.estimation.objective import Objective
from ocp.estimation.profiles import Side
from ocp.runtime.duals import dual, slope_of

_UNSURE = 0.5  # a standard error of a coordinate, beyond which its profile may never close


@dataclass(frozen=True)
class Estimated:
    value: float
    se: float | None = None
    interval: tuple[float | None, float | None] = (None, None)  # an end that the data do not set is None


def unsure(objective: Objective, curvature: Curvature) -> list[int]:
    """Return the estimates whose Wald intervals are not to be believed without a look at their profiles."""
    wide = np.diag(curvature.covariance) > _UNSURE**2
    return [
        j for j, each in enumerate(objective.estimates.each) if wide[j] and not any(j in own for own in curvature.flat)
    ]


def estimated(
    objective: Objective, minimum: Minimum, curvature: Curvature, sides: Mapping[tuple[int, int], Side], exact: bool
) -> dict[str, Estimated]:
    """Return them with Wald's intervals, less any end whose profile stays open; or if `exact`, the profiles'."""
    estimates, patients = objective.estimates, int((objective.likelihood.counts[objective.who] > 0).sum())
    by_model = reported = np.sqrt(np.diag(curvature.covariance))
    if minimum.slopes.point.modes:
        freedom, widening = max(patients - 1, 1), 1.0
        if patients > len(estimates):  # or else the patients' gradients cannot span the estimates
            reported = np.sqrt(np.diag(curvature.sandwich(minimum.slopes.gradients)))
    else:
        values = int(objective.likelihood.counts[objective.who].sum())
        freedom = max(values - int(estimates.having("model").sum()), 1)
        widening = np.sqrt(values / freedom)  # maximum likelihood takes the errors for too small
    reach, found = stdtrit(freedom, 0.975) * widening * np.maximum(by_model, reported), {}
    for j, (each, value) in enumerate(zip(estimates.each, estimates.numbers(minimum.z).values(), strict=True)):
        is_set = not (minimum.held[j] or any(j in group for group in curvature.flat) or curvature.falling is not None)
        slope = abs(float(slope_of(each.value(dual(minimum.z[j], 1.0)))))
        ends = [_wald(each, minimum.z[j], way * reach[j], slope) if is_set else None for way in (-1, 1)]
        for k, way in enumerate((-1, 1)):
            if (side := sides.get((j, way))) and (exact or side.end is None):
                ends[k] = None if side.end is None else float(each.value(np.array(side.end)))
        low, high = ends if each.start >= 0 or not each.keeps_its_sign else ends[::-1]
        found[each.name] = Estimated(value, float(slope * reported[j]) if is_set else None, (low, high))
    return found


def _wald(estimate: Estimate, z: float, move: float, slope: float) -> float | None:
    """Return an end on the estimate's natural scale, or None if it lies beyond a bound."""
    is_curved = estimate.keeps_its_sign or estimate.is_correlation
    with np.errstate(over="ignore"):
        end = float(estimate.value(np.array(z + move)) if is_curved else estimate.value(np.array(z)) + move * slope)
    return end if estimate.low < end < estimate.high else None
