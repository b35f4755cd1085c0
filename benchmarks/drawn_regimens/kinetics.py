"""Between two jumps the model has a closed form, which is evaluated here for many regimens at once."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_HALVINGS = 36  # these locate a crossing to about 1e-11 of its stretch


def _decayed(rate: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Integrate exp(-rate s) from 0 to s."""
    return -np.expm1(-rate * s) / rate


@dataclass(frozen=True)
class Stretch:
    """A stretch is a time of constant inflow, in which the level is plateau + slow exp(-k s) + fast exp(-ka s).

    Each field has an entry for each regimen, and s is the time since the stretch began. Without a gut, `fast` is 0.
    """

    plateau: np.ndarray
    slow: np.ndarray
    fast: np.ndarray
    k: np.ndarray
    ka: np.ndarray
    first_log_tumour: np.ndarray
    growth: np.ndarray
    kill: np.ndarray

    def level(self, s: np.ndarray) -> np.ndarray:
        return self.plateau + self.slow * np.exp(-self.k * s) + self.fast * np.exp(-self.ka * s)

    def auc(self, s: np.ndarray) -> np.ndarray:
        return self.plateau * s + self.slow * _decayed(self.k, s) + self.fast * _decayed(self.ka, s)

    def log_tumour(self, s: np.ndarray) -> np.ndarray:
        return self.first_log_tumour + self.growth * s - self.kill * self.auc(s)

    def tracking(self, target: float, s: np.ndarray) -> np.ndarray:
        """Integrate the squared distance of the level from the target."""
        offset = self.plateau - target
        return (
            offset**2 * s
            + 2 * offset * (self.slow * _decayed(self.k, s) + self.fast * _decayed(self.ka, s))
            + self.slow**2 * _decayed(2 * self.k, s)
            + self.fast**2 * _decayed(2 * self.ka, s)
            + 2 * self.slow * self.fast * _decayed(self.k + self.ka, s)
        )

    def level_knots(self, length: np.ndarray) -> list[np.ndarray]:
        """Return times from 0 to `length` between which the level is monotone. It turns at most once."""
        with np.errstate(all="ignore"):
            turn = np.log(-self.ka * self.fast / (self.k * self.slow)) / (self.ka - self.k)
        return [np.zeros_like(length), np.fmin(np.fmax(turn, 0), length), length]

    def tumour_knots(self, length: np.ndarray) -> list[np.ndarray]:
        """Return times between which the tumour is monotone. It turns where the kill equals the growth."""
        knots = [np.zeros_like(length)]
        for start, end in pairwise(self.level_knots(length)):
            knots += [np.fmin(self.crossing(Stretch.level, self.growth / self.kill, start, end), end), end]
        return knots

    def time_above(self, threshold: float, length: np.ndarray) -> np.ndarray:
        total = np.zeros_like(length)
        for start, end in pairwise(self.level_knots(length)):
            change = np.fmin(self.crossing(Stretch.level, threshold, start, end), end)
            total += np.where(self.level(start) > threshold, change - start, end - change)
        return total

    def first_crossing(self, state: str, threshold: float, length: np.ndarray) -> np.ndarray:
        """Return when `C` or `x` first crosses the threshold, or NaN where it does not."""
        if state == "C":
            quantity, knots = Stretch.level, self.level_knots(length)
        else:
            quantity, knots, threshold = Stretch.log_tumour, self.tumour_knots(length), np.log(threshold)
        return np.fmin.reduce([self.crossing(quantity, threshold, start, end) for start, end in pairwise(knots)])

    def crossing(self, quantity: Callable, value: np.ndarray | float, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Bisect for the time at which a monotone quantity passes the value. It is NaN where there is none."""
        starts_above = quantity(self, start) > value
        crosses = starts_above != (quantity(self, end) > value)
        times = np.full_like(start, np.nan)
        if crosses.any():
            part = Stretch(*(column[crosses] for column in vars(self).values()))
            value, starts_above = np.broadcast_to(value, start.shape)[crosses], starts_above[crosses]
            early, late = start[crosses], end[crosses]
            for _ in range(_HALVINGS):
                middle = (early + late) / 2
                not_yet = (quantity(part, middle) > value) == starts_above
                early, late = np.where(not_yet, middle, early), np.where(not_yet, late, middle)
            times[crosses] = late
        return times
