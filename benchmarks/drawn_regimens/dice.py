"""The random choices of a draw are made here, as plain and short numbers that read well in a case file."""

import math
from collections.abc import Sequence

import numpy as np


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


class Dice:
    """The dice give the same choices for the same seed."""

    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, options: Sequence):
        return options[self.rng.integers(len(options))]

    def some(self, options: Sequence, count: int) -> tuple:
        """Pick so many different options, or all if there are fewer, and keep their order."""
        return tuple(options[index] for index in sorted(self.rng.permutation(len(options))[:count]))

    def whole(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def between(self, low: float, high: float) -> float:
        """Draw a positive number whose logarithm is uniform."""
        return rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))), 3)
