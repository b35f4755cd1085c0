"""published.yaml, for the accuracy benchmark and the tests."""

from dataclasses import dataclass
from pathlib import Path

import yaml


@dataclass(frozen=True)
class Goal:
    published: float | None = None
    within: float | None = None
    at_most: float | None = None
    best_found: float | None = None

    def reached(self, objective: float | None) -> bool:
        if objective is None:
            return False
        if self.within is not None:
            return abs(objective - self.published) <= self.within * abs(self.published)
        return self.best_found - 0.01 * abs(self.best_found) <= objective <= self.at_most

    def __str__(self) -> str:
        return f"{self.at_most:g} or lower" if self.within is None else f"{self.published:.9g} to {self.within:.0e}"


GOALS = {
    name: Goal(**entry) for name, entry in yaml.safe_load(Path(__file__).with_suffix(".yaml").read_bytes()).items()
}
