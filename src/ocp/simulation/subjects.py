"""The numbers of those who are simulated together: one problem's own, or each patient's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ocp.problem import Array, Problem


@dataclass(frozen=True, eq=False)
class Subjects:
    p: Array  # (subject, parameter)
    initial: Array  # (subject, state)
    state_bounds: Array  # (subject, lower and upper, state)

    @classmethod
    def alike(cls, problem: Problem, count: int = 1) -> Self:
        return cls(*(np.repeat(own[None], count, axis=0) for own in (problem.p, problem.initial, problem.state_bounds)))

    def __len__(self) -> int:
        return len(self.p)
