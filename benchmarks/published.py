"""The goals of published.yaml and regimens.yaml are read here, for the accuracy benchmark and the tests."""

from dataclasses import dataclass
from pathlib import Path

import yaml

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Goal:
    name: str
    goal: float
    reach: float
    basis: str
    or_better: bool = False
    folder: str = "problems"

    @property
    def path(self) -> Path:
        own = HERE / self.folder / f"{self.name}.yaml"
        return own if own.exists() else HERE.parent / "configs" / own.name

    @property
    def case(self) -> dict:
        return yaml.safe_load(self.path.read_bytes())

    def beaten(self, objective: float | None) -> bool:
        """Is this better than an unproven goal, by more than its reach?"""
        if objective is None or not self.or_better:
            return False
        sign = -1 if self.case["objective"].get("sense") == "maximize" else 1
        return sign * (self.goal - objective) > self.reach * abs(self.goal)

    def reached(self, objective: float | None, confirmed: bool = False) -> bool:
        if objective is None:
            return False
        return abs(objective - self.goal) <= self.reach * abs(self.goal) or (confirmed and self.beaten(objective))

    def __str__(self) -> str:
        return f"{self.goal:.10g} to {self.reach:g}" + (", or better" if self.or_better else "")


def _goals(file: str, folder: str) -> dict[str, Goal]:
    entries = yaml.safe_load((HERE / file).read_bytes())
    return {name: Goal(name, folder=folder, **entry) for name, entry in entries.items()}


GOALS = _goals("published.yaml", "problems")
REGIMEN_GOALS = _goals("regimens.yaml", "regimens")
