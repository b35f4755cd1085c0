"""The validated, frozen Case that every later stage trusts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from ocp.case.errors import InputError, Key
from ocp.case.patients import Data, Measurement, PopulationModel
from ocp.case.timing import Calendar, DoseNumbers, Levels, OwnDosing, Timing
from ocp.case.tree import Call, Expression, names


@dataclass(frozen=True)
class State:
    name: str
    rate: Expression
    initial: Expression
    min: Expression  # Number(-inf) where there is none
    max: Expression
    label: str = ""
    unit: str = ""
    history: Expression | None = None  # before time 0


@dataclass(frozen=True)
class Control:
    name: str
    min: Expression
    max: Expression
    label: str = ""
    unit: str = ""
    history: Expression | None = None  # before time 0
    adds: tuple[tuple[str, Expression], ...] = ()  # for an amount: what each dose adds to each of these states
    dosing: OwnDosing | None = None
    compartment: int | None = None  # its number in records
    lag: Expression | None = None  # from a dose until it begins to arrive
    bioavailability: Expression | None = None  # the share that arrives
    duration: Expression | None = None  # of an infusion whose record leaves that to the model

    @property
    def rule(self) -> Expression | None:
        return self.dosing.rule if self.dosing else None


@dataclass(frozen=True)
class Constraint:
    """`left relation right`. For an integral, `left` is the integrand and `right` holds parameters only."""

    kind: Literal["terminal", "path", "integral", "at", "initial"]
    left: Expression
    relation: Literal["==", "<=", ">="]
    right: Expression
    text: str  # as the user wrote it
    time: Expression | None = None  # for `at`
    measure: bool = False  # in the standard form: it only says what its right side, such as peak(C), stands for
    # For such a `total`: the amounts that it sums over, and what it gains each time that any of them is due.
    per_dose: tuple[tuple[str, ...], Expression] | None = None
    during: Expression | None = None  # in the standard form: the condition on t under which a path constraint holds
    periodic: bool = False  # likewise: it says that a steady state ends where it starts

    @property
    def limits_nothing(self) -> bool:
        """Whether every simulation meets it by itself, so that only a solver needs it."""
        return self.measure or self.periodic


@dataclass(frozen=True)
class Caption:
    """What a definition or an outcome is called in figures and tables."""

    label: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Window:
    """A value over part of the horizon, or at one time, as it is written somewhere in the case."""

    call: Call
    key: Key


@dataclass(frozen=True)
class Delay:
    """As it is written somewhere in the case."""

    length: Expression
    of_state: bool  # or of a definition that uses one
    key: Key


@dataclass(frozen=True)
class Lag:
    """In the standard form: the name of a state or a control at an earlier time."""

    name: str
    source: str
    delay: Expression


@dataclass(frozen=True)
class Event:
    """A change of states that nobody chooses. Every right side uses the values just before."""

    sets: tuple[tuple[str, Expression], ...]  # a state, and its new value
    timing: Timing
    inclusive: bool = False  # whether a row at its own time shows the states after it
    rule: bool = False  # whether it only computes a control's next value


@dataclass(frozen=True)
class Requirement:
    condition: Expression  # of parameters, and of initial values by their addresses
    text: str
    reason: str


@dataclass(frozen=True)
class Dosing:
    """Every rate constant on each period. Exactly one field is set."""

    every: Expression | None = None
    blocks: int | None = None


@dataclass(frozen=True)
class SwarmSettings:
    enabled: bool = True
    particles: int = 40
    iterations: int = 100
    knots: int = 8
    penalty: float | None = None  # None is `auto`
    smoothing: int = 0
    seed: int = 0


@dataclass(frozen=True)
class SearchSettings:
    effort: Literal["quick", "normal", "thorough"] = "normal"
    route: Literal["auto", "single", "multistart"] = "auto"

    @property
    def lesser(self) -> "SearchSettings":
        """The settings for a search that is not the solve's own."""
        return replace(self, effort="normal" if self.effort == "thorough" else "quick")


@dataclass(frozen=True)
class SolverSettings:
    method: Literal["trapezoidal", "radau"] = "trapezoidal"
    nlp: Literal["ipopt", "sqp"] = "ipopt"
    intervals: int = 100
    tolerance: float = 1e-8
    max_iterations: int = 3000
    accuracy: float | None = 1e-6  # None is `off`
    ipopt: tuple[tuple[str, str | int | float], ...] = ()


@dataclass(frozen=True)
class Case:
    name: str
    description: str
    time_unit: str
    states: tuple[State, ...]
    controls: tuple[Control, ...]
    parameters: Mapping[str, Expression]  # weights too; each uses only those before it
    definitions: Mapping[str, Expression]  # each uses only those before it
    running: Expression  # Number(0) where there is none
    terminal: Expression
    maximize: bool
    horizon: tuple[Expression, Expression]  # shortest and longest; equal when fixed
    constraints: tuple[Constraint, ...]
    dosing: Dosing | None
    qpso: SwarmSettings
    solver: SolverSettings
    # The whole case as plain data, after `extends`, the model and overrides: what case.yaml holds.
    document: Mapping[str, Any] = field(compare=False, repr=False)
    events: tuple[Event, ...] = ()
    search: SearchSettings = field(default_factory=SearchSettings)
    choose: Mapping[str, tuple[Expression, Expression]] = field(default_factory=dict)  # parameters, with their bounds
    outcomes: Mapping[str, Expression] = field(default_factory=dict)
    delays: tuple[Delay, ...] = field(default=(), compare=False)
    lags: tuple[Lag, ...] | None = None  # None unless it is in the standard form
    clocks: tuple[Expression, ...] = ()  # likewise: each counts the times of a calendar
    infusions: Mapping[str, Call] = field(default_factory=dict)  # and by amount, the condition that it is being infused
    stop: Expression | None = None  # a condition that ends the horizon early
    requires: tuple[Requirement, ...] = ()
    choice_levels: Mapping[str, Levels] = field(default_factory=dict)  # of the chosen parameters that have some
    windows: tuple[Window, ...] = field(default=(), compare=False)
    steady: tuple[str, ...] = ()  # the states that start where they end
    captions: Mapping[str, Caption] = field(default_factory=dict)  # of the definitions and the outcomes
    population: PopulationModel | None = None
    measurements: Mapping[str, Measurement] = field(default_factory=dict)
    data: Data | None = None
    estimate: Mapping[str, tuple[Expression, Expression] | None] = field(default_factory=dict)  # with any bounds
    # A case that only meets records may lack a `horizon`, or the `dosing` of an amount. Stand-ins fill those fields.
    lacks: Mapping[str, InputError] = field(default_factory=dict, compare=False)

    origin: float = 0.0  # the time at which it begins, on the clock in which its schedule is told

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {len(self.states)} states, {len(self.controls)} controls>"

    @cached_property
    def open_parameters(self) -> frozenset[str]:
        """Those that are chosen, and those derived from them."""
        found = set(self.choose)
        for name, expression in self.parameters.items() if found else ():
            if names(expression) & found:
                found.add(name)
        return frozenset(found)

    def is_open(self, expression: Expression | None) -> bool:
        """Whether its value waits for a choice."""
        return bool(self.choose and expression and names(expression) & self.open_parameters)

    @property
    def variables(self) -> tuple[Control | State, ...]:
        return (*self.controls, *self.states)

    @property
    def amounts(self) -> tuple[Control, ...]:
        return tuple(control for control in self.controls if control.adds)

    @property
    def rates(self) -> tuple[Control, ...]:
        return tuple(control for control in self.controls if not control.adds)

    @property
    def ruled(self) -> tuple[Control, ...]:
        return tuple(control for control in self.controls if control.rule)

    @property
    def reacts(self) -> bool:
        """Whether the doses, or the end of the horizon, depend on the patient's own course."""
        return bool(self.ruled or self.stop)

    @property
    def is_dosed(self) -> bool:
        """Whether any control has one value to a period, or to a dose."""
        return self.dosing is not None or any(control.dosing for control in self.controls)

    @property
    def has_periods(self) -> bool:
        """Whether any rate is constant on periods."""
        return self.dosing is not None or any(control.dosing and not control.rule for control in self.rates)

    @property
    def is_discrete(self) -> bool:
        """Whether any dose is limited to levels."""
        return any(control.dosing and control.dosing.discrete for control in self.controls)

    @property
    def timings(self) -> tuple[tuple[Key, Timing], ...]:
        """Every calendar of an event or a control, with the key at which the file gives it."""
        events = [(("model", "events", i), event.timing) for i, event in enumerate(self.events)]
        doses = [(("dosing", c.name), c.dosing.timing) for c in self.controls if c.dosing and c.dosing.timing]
        return (*events, *doses)

    def reach(self, expression: Expression) -> frozenset[str]:
        """The names that it uses, through the definitions too."""
        found = names(expression)
        for name in reversed(list(self.definitions)):
            found |= names(self.definitions[name]) if name in found else frozenset()
        return found

    @property
    def repeats_its_past(self) -> bool:
        """Whether a delay reaches back into the steady cycle before."""
        return bool(self.steady and self.delays)

    @property
    def is_decided(self) -> bool:
        """Whether there is nothing left to choose."""
        return self.ruled == self.controls and not self.choose and self.horizon[0] == self.horizon[1]

    @property
    def refines(self) -> bool:
        """Doses are only worth giving if the states under them are accurate, so dosing always refines."""
        return self.solver.accuracy is not None or self.is_dosed or bool(self.events or self.steady)

    @property
    def single_start(self) -> bool:
        """The paper's route: one swarm, whose best particle goes straight to the mesh. A fixed penalty implies it."""
        if self.search.route == "auto":
            return (
                self.qpso.enabled
                and self.qpso.penalty is not None
                and not (self.is_dosed or self.events or self.steady)
            )
        return self.search.route == "single"

    @property
    def has_objective(self) -> bool:
        """An objective written as 0 is one: it asks for any schedule that meets the constraints."""
        return "objective" in self.document


@dataclass(frozen=True)
class Values:
    """Every number of a case, in the order of its parameters, states and controls."""

    parameters: tuple[float, ...]
    initial: tuple[float, ...]
    state_min: tuple[float, ...]
    state_max: tuple[float, ...]
    control_min: tuple[float, ...]
    control_max: tuple[float, ...]
    horizon: tuple[float, float]
    times: tuple[float, ...]  # of the `at` constraints, in their order
    period: float | None  # dosing.every
    events: tuple[Calendar, ...] = ()  # one for each event
    choices: tuple[tuple[float, float], ...] = ()  # the bounds of each chosen parameter
    doses: tuple[DoseNumbers, ...] = ()  # one for each control
    choice_levels: tuple[tuple[float, ...], ...] = ()  # of each chosen parameter; none if any value is allowed
