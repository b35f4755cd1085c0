"""How sure a share is, and which values go with failure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ocp.problem import Array

_Z = 1.959963984540054  # of the normal distribution, for 95% between -z and z


@dataclass(frozen=True)
class Share:
    """How many patients meet the constraints. Only a random sample has an interval: Wilson's, at 95%."""

    patients: int
    met: int
    share: float
    interval: tuple[float, float] | None

    @classmethod
    def of(cls, met: Array, sampled: bool) -> "Share":
        n, k = len(met), int(met.sum())
        centre = (k + _Z**2 / 2) / (n + _Z**2)
        half = _Z * math.sqrt(k * (n - k) / n + _Z**2 / 4) / (n + _Z**2)
        interval = (centre - half if k else 0.0, centre + half if k < n else 1.0)
        return cls(n, k, k / n, interval if sampled else None)


@dataclass(frozen=True)
class Predictor:
    parameter: str
    fails_when: str | None  # "high" or "low", where the AUC differs from 1/2 at the 5% level
    auc: float | None  # the chance that a patient who fails has a higher value than one who does not
    correlation: float | None  # Spearman's, with the outcome


def predictors(given: Mapping[str, Array], met: Array, outcome: Array) -> tuple[Predictor, ...]:
    """Each value on its own, the most telling first."""
    failed, passed = int((~met).sum()), int(met.sum())
    known = np.isfinite(outcome)
    found = []
    for name, column in given.items():
        auc, side = None, None
        if failed and passed:
            # Mann and Whitney's U, and its normal approximation.
            auc = float((_ranks(column)[~met].mean() - (failed + 1) / 2) / passed)
            if abs(auc - 0.5) > _Z * math.sqrt((len(met) + 1) / (12 * failed * passed)):
                side = "high" if auc > 0.5 else "low"
        found.append(Predictor(name, side, auc, _correlation(column[known], outcome[known])))
    return tuple(sorted(found, key=lambda p: (-abs(0.0 if p.auc is None else p.auc - 0.5), -abs(p.correlation or 0))))


def _correlation(first: Array, second: Array) -> float | None:
    if len(first) < 2 or any(np.ptp(column) <= 1e-7 * np.abs(column).max() for column in (first, second)):
        return None  # ranks of a constant would be those of its rounding errors
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(column: Array) -> Array:
    """From 1, with ties at their mean. Importing SciPy's would take longer than the rest of a small cohort."""
    _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts - 1) / 2)[places]
