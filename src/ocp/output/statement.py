"""The problem as it was understood, for `ocp check` and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ocp.case import (
    Calendar,
    Case,
    Constraint,
    Control,
    Event,
    Expression,
    Name,
    Number,
    State,
    Values,
    limits,
    show,
    values,
)
from ocp.case.absorption import KEYS
from ocp.case.patients import Measurement
from ocp.case.timing import DoseNumbers
from ocp.words.text import aligned, number, one_line, with_unit

_MOST_LISTED = 12


@dataclass(frozen=True)
class Section:
    heading: str
    rows: list[tuple[str, ...]]


def statement(case: Case) -> list[Section]:
    numbers = values(case)
    states = zip(case.states, numbers.initial, numbers.state_min, numbers.state_max, strict=True)
    controls = zip(case.controls, numbers.control_min, numbers.control_max, strict=True)
    parameters = zip(case.parameters.items(), numbers.parameters, strict=True)
    sections = [
        Section("Maximise" if case.maximize else "Minimise", [(_objective(case),)] if case.has_objective else []),
        Section("Horizon", [] if "horizon" in case.lacks else _horizon(case, numbers)),
        Section(
            "States",
            [
                (
                    f"{state.name}(0) = {_value(case, state.initial, initial)}",
                    _range(case, state, low, high),
                    _label(state),
                )
                for state, initial, low, high in states
            ],
        ),
        Section("Rates", [(f"d{state.name}/dt = {show(state.rate)}",) for state in case.states]),
        Section("Definitions", _captioned(case, case.definitions)),
        Section("Events", [_event(case, *pair, numbers) for pair in zip(case.events, numbers.events, strict=True)]),
        Section(
            "Controls",
            [(_range(case, control, low, high), _label(control)) for control, low, high in controls],
        ),
        Section(
            "Dosing",
            [
                _dosing(case, *pair, numbers)
                for pair in zip(case.controls, numbers.doses, strict=True)
                if pair[0].dosing
            ],
        ),
        Section(
            "Histories",
            [(f"{v.name} = {show(v.history)}", "before t = 0") for v in case.variables if v.history],
        ),
        Section(
            "Chosen",
            [(_choice(*each),) for each in zip(case.choose, numbers.choices, numbers.choice_levels, strict=True)],
        ),
        Section("Constraints", [_constraint(constraint) for constraint in case.constraints]),
        Section("Outcomes", _captioned(case, case.outcomes)),
        Section("Population", _population(case)),
        Section("Measurements", [_measurement(*each) for each in case.measurements.items()]),
        Section("Estimated", [(", ".join(case.estimate),)] if case.estimate else []),
        Section(
            "Parameters",
            [
                (f"{name} = {show(given)}", "")
                if name in case.open_parameters
                else (f"{name} = {number(value, 12)}", "" if isinstance(given, Number) else f"from {show(given)}")
                for (name, given), value in parameters
                if name not in case.choose
            ],
        ),
        Section("Method", [] if case.is_decided or case.lacks else _method(case)[: 2 if case.ruled else None]),
    ]
    return [section for section in sections if section.rows]


def statement_text(case: Case) -> str:
    heading = ": ".join(one_line(text) for text in (case.name, case.description) if text)
    sections = (f"{section.heading}\n{aligned(section.rows, '  ')}" for section in statement(case))
    return "\n\n".join([heading, *sections])


def _objective(case: Case) -> str:
    terms = []
    if case.terminal != Number(0):
        terms.append(f"({show(case.terminal)}) at T")
    if case.running != Number(0):
        terms.append(f"integral from 0 to T of ({show(case.running)}) dt")
    return "J = " + (" + ".join(terms) or "0")


def _horizon(case: Case, numbers: Values) -> list[tuple[str, ...]]:
    shortest, longest = (_value(case, *pair) for pair in zip(case.horizon, numbers.horizon, strict=True))
    span = f"T = {longest}" if shortest == longest else f"T free, {_between('T', shortest, longest)}"
    span = f"T is when {show(case.stop)} first holds, or else {longest}" if case.stop else span
    rows: list[tuple[str, ...]] = [(with_unit(span, case.time_unit),)]
    if case.dosing and case.dosing.blocks:
        rows.append(
            (f"{'rates' if case.amounts else 'controls'} constant on each of {case.dosing.blocks} equal periods",)
        )
    elif case.dosing:
        rows.append((f"{'rates' if case.amounts else 'controls'} constant on periods of {number(numbers.period)}",))
    if case.steady:
        rows.append((f"one cycle of a course that repeats for ever: {', '.join(case.steady)} start where they end",))
    return rows


def _captioned(case: Case, formulas: Mapping[str, Expression]) -> list[tuple[str, ...]]:
    captions = {name: with_unit(each.label, each.unit).strip() for name, each in case.captions.items()}
    return [(f"{name} = {show(value)}", captions.get(name, "")) for name, value in formulas.items()]


def _population(case: Case) -> list[tuple[str, ...]]:
    if not (population := case.population):
        return []
    rows = [
        (f"{name} is {each.distribution}", f"{each.key[-1]} {show(each.written)}")
        for name, each in population.spread.items()
    ]
    rows += [(" with ".join(each.pair), f"correlation {show(each.value)}") for each in population.correlations]
    return [*rows, *([("covariates", "a row of a table for each patient")] if population.covariates else [])]


def _measurement(name: str, measurement: Measurement) -> tuple[str, ...]:
    error = f"sd {show(measurement.sd)}" + (", of its logarithm" if measurement.logarithmic else "")
    return f"{name} measures {show(measurement.of)}", error + (
        f"; limit {show(measurement.limit)}" if measurement.limit else ""
    )


def _value(case: Case, expression: Expression, value: float) -> str:
    """Empty if it is infinite."""
    return show(expression) if case.is_open(expression) else "" if math.isinf(value) else number(value)


def _range(case: Case, variable: State | Control, low: float, high: float) -> str:
    return _between(variable.name, _value(case, variable.min, low), _value(case, variable.max, high))


def _between(name: str, low: str, high: str) -> str:
    if not low:
        return f"{name} <= {high}" if high else f"{name} unbounded"
    return f"{low} <= {name} <= {high}" if high else f"{name} >= {low}"


def _choice(name: str, bounds: tuple[float, float], levels: Sequence[float]) -> str:
    if levels:
        return f"{name} is one of {_shortened([*map(number, levels)])}"
    return _between(name, *map(number, bounds))


def _shortened(texts: Sequence[str]) -> str:
    return ", ".join(texts if len(texts) <= _MOST_LISTED else [*texts[:3], "...", texts[-1]])


def _label(variable: State | Control) -> str:
    return with_unit(variable.label, variable.unit).strip()


def _event(case: Case, event: Event, calendar: Calendar, numbers: Values) -> tuple[str, ...]:
    sets = ", ".join(f"{name} becomes {show(value)}" for name, value in event.sets)
    if event.timing.count and case.is_open(event.timing.count):
        return sets, f"every {show(event.timing.every or Number(0))}, {show(event.timing.count)} times"
    count = len(calendar.times(numbers.horizon[1]))
    if calendar.every is None:
        when, asked = "at t = " + ", ".join(map(number, calendar.at)), len(calendar.at)
    else:
        asked = calendar.count or count
        when = f"every {number(calendar.every)} from t = {number(calendar.first)}, {asked:,} time{'s' * (asked != 1)}"
    return sets, when + f" ({asked - count:,} after the horizon)" * (asked > count)


def _dosing(case: Case, control: Control, own: DoseNumbers, numbers: Values) -> tuple[str, ...]:
    dosing, calendar, parts = control.dosing, own.calendar, []
    assert dosing is not None

    def listed(expressions: Sequence[Expression], found: Sequence[float]) -> str:
        texts = [show(each) for each in expressions] if any(map(case.is_open, expressions)) else [*map(number, found)]
        return _shortened(texts)

    if control.name not in case.document.get("dosing", {}) and control.adds:
        parts.append("when the records say")
    elif (timing := dosing.timing) and calendar:
        if timing.every and calendar.every:
            parts.append(f"every {listed([timing.every], [calendar.every])}")
            parts[-1] += f" from t = {listed([timing.first], [calendar.first])}" if timing.first else ""
            parts[-1] += f", at {listed(timing.offsets, calendar.offsets)} of each cycle" * bool(timing.offsets)
        else:
            parts.append(f"at t = {listed(timing.at, calendar.at)}")
        if control.adds and not any(map(case.is_open, (*dosing.clocks, case.horizon[1]))):
            count = len(calendar.times(numbers.horizon[1]))
            parts.append("up to " * (numbers.horizon[0] < numbers.horizon[1]) + f"{count:,} dose{'s' * (count != 1)}")
        elif timing.count:
            parts.append(f"{show(timing.count)} cycles")
    parts += [f"{dosing.blocks} equal periods"] * bool(dosing.blocks)
    parts += [f"each over {listed([dosing.over], [own.over])}"] if dosing.over else []
    parts += ["all alike" if dosing.group == limits.EVENT_TIMES else f"{dosing.group} in a row alike"] * (
        dosing.group > 1
    )
    parts += [f"one of {listed([], own.levels)}"] * bool(own.levels)
    if dosing.rule:
        parts.append(f"{control.name} becomes {show(dosing.rule)}, from {show(dosing.previous or Number(0))} at first")
    parts += [f"{word} {show(each)}" for word in KEYS if (each := getattr(control, word))]
    parts += [f"compartment {control.compartment}"] if control.compartment else []
    adds = ", ".join(f"{show(added)} to {name}" for name, added in control.adds)
    return f"{control.name} adds {adds}" if adds else f"{control.name} is constant on periods", "; ".join(parts)


def _constraint(constraint: Constraint) -> tuple[str, ...]:
    left = show(constraint.left)
    if constraint.kind == "integral":
        left = f"integral of {left if isinstance(constraint.left, Name) else f'({left})'} dt"
    when = {"terminal": "at T", "path": "at every time", "integral": "from 0 to T"}
    time = f"at t = {show(constraint.time)}" if constraint.time else when[constraint.kind]
    return f"{left} {constraint.relation} {show(constraint.right)}", time


def _method(case: Case) -> list[tuple[str, ...]]:
    qpso, solver = case.qpso, case.solver
    swarm = (
        f"{qpso.particles} particles, {qpso.iterations} iterations, {qpso.knots} knots, "
        f"penalty {'auto' if qpso.penalty is None else number(qpso.penalty, 6)}, "
        f"smoothing {qpso.smoothing}, seed {qpso.seed}"
    )
    options = "".join(f", {name} {value}" for name, value in solver.ipopt)
    return [
        ("swarm", swarm if qpso.enabled else "off"),
        ("search", "one start, and more only if it fails" if case.single_start else f"{case.search.effort} effort"),
        ("collocation", f"{solver.method}, {solver.intervals} intervals"),
        (
            "solver",
            f"{solver.nlp}, tolerance {number(solver.tolerance)}, at most {solver.max_iterations} iterations{options}",
        ),
        ("refinement", "off" if solver.accuracy is None else f"to accuracy {number(solver.accuracy)}"),
    ]
