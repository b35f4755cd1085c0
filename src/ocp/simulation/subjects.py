"""The numbers of those who are simulated together: each decision's own, or each patient's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ocp.problem import Array, Problem


@dataclass(frozen=True, eq=False)
class Subjects:
    p: Array  # (subject, number)
    initial: Array  # (subject, state)
    state_bounds: Array  # (subject, lower and upper, state)
    times: Array  # (subject, timed constraint)

    @classmethod
    def alike(cls, problem: Problem, count: int = 1) -> Self:
        numbers = (problem.p, problem.initial, problem.state_bounds, problem.times)
        return cls(*(np.repeat(own[None], count, axis=0) for own in numbers))

    @classmethod
    def choosing(cls, problem: Problem, choices: Array) -> Self:
        """One for each of the `choices` (subject, chosen parameter)."""
        alike = cls.alike(problem, len(choices))
        if not problem.case.choose:
            return alike
        own = problem.consequences(choices)
        return cls(problem.numbers(own.parameters, own.initial), own.initial, alike.state_bounds, own.times)

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, picked: Array | slice) -> "Subjects":
        return Subjects(self.p[picked], self.initial[picked], self.state_bounds[picked], self.times[picked])
