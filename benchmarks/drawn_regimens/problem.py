"""A drawn problem is described here once. The case file and the separate simulator both read this description."""

import math
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Unknown:
    """An unknown is one number that the optimiser picks: a dose, a chosen parameter or the final time."""

    name: str
    low: float
    high: float
    levels: tuple[float, ...] = ()
    step: float | None = None
    landmarks: tuple[float, ...] = ()  # values at which the cost jumps, which a grid should not miss

    @property
    def allowed(self) -> np.ndarray | None:
        """Return the only values that it may take, in rising order, or None if it is continuous."""
        if self.step:
            return self.step * np.arange(math.ceil(self.low / self.step), math.floor(self.high / self.step) + 1)
        return np.array(self.levels, float) if self.levels else None


@dataclass(frozen=True)
class Dosing:
    """A dosing is one control with its calendar. A time or a count that is text names a chosen parameter."""

    dose: Unknown  # the control's name, bounds and levels
    slots: int  # the most doses, or periods of a rate, that can fall due
    is_rate: bool = False
    every: float | str | None = None
    first: float | str = 0
    count: int | str | None = None
    at: tuple[float | str, ...] = ()
    over: float = 0
    group: int = 1
    least: float = 0  # a smaller dose does nothing
    potency: float = 1

    def unknown_of(self, slot: int) -> str:
        """Name the unknown that holds the dose of this slot."""
        return f"{self.dose.name}[{slot // self.group}]"

    @property
    def unknowns(self) -> list[Unknown]:
        return [replace(self.dose, name=self.unknown_of(slot)) for slot in range(0, self.slots, self.group)]


@dataclass(frozen=True)
class Rule:
    """A rule computes each dose: it tops the level up, doses when the level is low, or always gives one size."""

    kind: str  # `top up`, `if low` or `constant`
    gain: float  # the dose for each unit of level that is missing, when topping up


@dataclass(frozen=True)
class Stop:
    """A stop ends the horizon when the level `C` or the tumour `x` first reaches a threshold."""

    state: str
    relation: str
    threshold: float


@dataclass(frozen=True)
class Limit:
    """A limit bounds one of the simulator's measures."""

    measure: str
    relation: str
    bound: float
    size_at_zero: float = 1  # what a miss is relative to, if the bound is 0
    on_path: bool = False  # a peak or a nadir is then written as a path constraint


@dataclass(frozen=True)
class Problem:
    """A problem has a drug level `C`, and perhaps a gut `A` before it and a tumour `x` that it kills.

    With q the rate at which the drug arrives, A' = q - ka A, C' = ka A/V - k C/(1 + boost) and x' = (g - kill C) x.
    """

    family: str
    parameters: dict[str, float]  # k and V; ka with a gut; g and kill with a tumour
    dosings: tuple[Dosing, ...]
    horizon: float  # the longest
    first_level: float = 0
    first_tumour: float = 1
    free_time: Unknown | None = None
    choices: tuple[Unknown, ...] = ()
    rule: Rule | None = None
    stop: Stop | None = None
    marks: dict[str, float] = field(default_factory=dict)  # the measures' `target`, `high`, `cure`, `vial` and `sample`
    weights: dict[str, float] = field(default_factory=dict)  # the cost is this weighted sum of measures
    maximize: bool = False  # the objective is then minus the cost
    cost_scale: float = 1  # about how much each term of the cost varies between regimens
    limits: tuple[Limit, ...] = ()
    patients: dict[str, list[float]] = field(default_factory=dict)  # a column for each parameter that differs
    share: float | str | None = None  # in per cent, or `max`. None is everyone

    @property
    def has_gut(self) -> bool:
        return "ka" in self.parameters

    @property
    def has_tumour(self) -> bool:
        return "kill" in self.parameters

    @property
    def sign(self) -> int:
        """Return the factor that turns a cost into the objective, and back."""
        return -1 if self.maximize else 1

    @property
    def unknowns(self) -> list[Unknown]:
        """List the unknowns in the order of a point's columns."""
        doses = [] if self.rule else [unknown for dosing in self.dosings for unknown in dosing.unknowns]
        return [*doses, *self.choices, *([self.free_time] if self.free_time else [])]

    @property
    def patient_count(self) -> int:
        return len(self.patients["k"]) if self.patients else 1

    @property
    def quota(self) -> int:
        """Return how many patients must meet the limits."""
        if self.share == "max":
            return 1
        return math.ceil(self.patient_count * (self.share or 100) / 100 - 1e-9)
