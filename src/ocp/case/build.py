"""A tidy document to a Case: every expression parsed, and every name checked."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Literal

from ocp.case import limits
from ocp.case.case import (
    Caption,
    Case,
    Constraint,
    Control,
    Event,
    SearchSettings,
    SolverSettings,
    State,
    SwarmSettings,
)
from ocp.case.dosing import (
    check_compartments,
    lacks_calendar,
    read_absorption,
    read_adds,
    read_dosing,
    read_levels,
    read_timing,
)
from ocp.case.errors import InputError, Key, quote, suggest
from ocp.case.parser import Relation
from ocp.case.population import measurement_entries, read_data, read_estimate, read_measurements, read_population
from ocp.case.printer import show
from ocp.case.requirements import read_requirements
from ocp.case.schema import Document, written_settings
from ocp.case.scope import ANYTHING, CLOCK, DOSE, FINAL, FIXED, INSTANT, Scope
from ocp.case.timing import Levels
from ocp.case.tree import Call, Expression, Number, names, substituted

_REQUIRED = {
    "model": "`model:` with its states and controls, or the path of a model file",
    "horizon": "`horizon: 10`, or `horizon: {min: 1, max: 30}` to optimise it",
}
_ORDER = (
    *("name", "description", "model", "weights", "parameters", "choose", "bounds", "initial"),
    *("objective", "horizon", "steady", "constraints", "outcomes", "dosing"),
    *("population", "measurements", "data", "estimate", "search", "qpso", "solver"),
)
_KINDS = ("state", "control", "parameter", "definition")
_MIRRORED: dict[Relation, Relation] = {"==": "==", "<=": ">=", ">=": "<="}


def build(document: Document, must_be_used: Iterable[Key], order: Collection[str] = ()) -> Case:
    """`must_be_used` are keys of names that would be a mistake if idle. Parameters keep to `order`."""
    measured = measurement_entries(document)
    meets_records = bool(measured or document.get("data"))
    _check_outline(document, meets_records)
    document = document | {"choose": {name: ends for name, ends in document.get("choose", {}).items() if ends != "off"}}
    model, objective = document["model"], document.get("objective", {})
    amounts = [name for name, each in model.get("controls", {}).items() if each.get("adds")]
    ruled = [name for name, each in document.get("dosing", {}).items() if isinstance(each, dict) and "rule" in each]
    scope = Scope(_declared(document, measured), amounts, ruled)
    given = model.get("parameters", {}) | document.get("weights", {}) | document.get("parameters", {})
    choose = {name: _choice(name, ends, scope, document["choose"]) for name, ends in document["choose"].items()}
    choice_levels = {
        name: read_levels(ends, ("choose", name), scope)
        for name, ends in document["choose"].items()
        if ends.keys() & {"levels", "step"}
    }
    given |= {name: _middle(*choose[name], choice_levels.get(name, Levels())) for name in choose if name not in given}
    parameters = scope.define({name: given[name] for name in order if name in given} | given, FIXED)
    scope.chosen.update(choose)
    defined = _captioned(model.get("definitions", {}), ("model", "definitions"))
    definitions = scope.define({name: each["value"] for name, each in defined.items()}, ANYTHING | DOSE)
    states = tuple(_state(document, name, scope) for name in model["states"])
    controls = tuple(
        Control(
            name,
            adds=read_adds(given, name, scope),
            **read_absorption(given, name, scope),
            **_bounded(document, "controls", name, scope),
        )
        for name, given in model.get("controls", {}).items()
    )
    check_compartments(controls)
    events = tuple(_event(each, ("model", "events", i), scope) for i, each in enumerate(model.get("events", ())))
    running = scope.expression(objective.get("running", 0), ("objective", "running"), ANYTHING)
    reported = _captioned(document.get("outcomes", {}), ("outcomes",))
    outcomes = {name: _outcome(name, each["value"], scope) for name, each in reported.items()}
    terminal = scope.expression(objective.get("terminal", 0), ("objective", "terminal"), FINAL, outcomes)
    span, calendars, lacks = _with_stand_ins(document, amounts if meets_records else (), scope)
    horizon = _horizon(span, scope)
    stop = scope.condition(text, ("horizon", "stop")) if (text := span.get("stop")) else None
    constraints = tuple(_constraints(document.get("constraints", {}), scope, outcomes))
    dosing, controls = read_dosing(calendars, controls, scope, ruled)
    _check_measured_in_rules(controls, measured, scope)
    search, (qpso, solver) = SearchSettings(**document.get("search", {})), _settings(document)

    for name in (name for name in choose if name not in scope.used()):
        raise InputError(
            f"nothing in the problem uses {quote(name)}. Use it, or remove it from `choose`.", ("choose", name)
        )
    for name, outcome in outcomes.items():
        scope.use(outcome, ("outcomes", name), FINAL)
    measurements, population = read_measurements(measured, scope), read_population(document, scope)
    estimate = read_estimate(document, scope)
    used = scope.used()
    for key in must_be_used:
        if (name := str(key[-1])) not in used:
            hint = suggest(name, [known for known in parameters if known in used])
            hint = hint if hint.endswith("?") else "Use it in an expression, or remove it."
            raise InputError(f"nothing in the problem uses {quote(name)}. {hint}", key)
    whole = _shelve_idle(document, used) | written_settings(search, qpso, solver)
    whole["outcomes"] = _shortened(reported)
    if defined:
        whole["model"] = whole["model"] | {"definitions": _shortened(defined)}
    whole["dosing"] = {key: value for key, value in whole.get("dosing", {}).items() if value != "off"}
    return Case(
        name=document["name"],
        description=document.get("description", ""),
        time_unit=model.get("time_unit", ""),
        states=states,
        controls=controls,
        parameters=parameters,
        definitions=definitions,
        running=running,
        terminal=terminal,
        maximize=objective.get("sense") == "maximize",
        horizon=horizon,
        constraints=constraints,
        dosing=dosing,
        search=search,
        qpso=qpso,
        solver=solver,
        document={key: whole[key] for key in _ORDER if whole.get(key)},
        events=events,
        choose=choose,
        outcomes=outcomes,
        delays=scope.delays(),
        stop=stop,
        requires=tuple(read_requirements(model.get("requires", {}), scope)),
        choice_levels=choice_levels,
        windows=tuple(scope.windows),
        steady=_steady(document, stop),
        captions={
            name: Caption(each.get("label", ""), each.get("unit", ""))
            for name, each in (defined | reported).items()
            if len(each) > 1
        },
        population=population,
        measurements=measurements,
        data=read_data(document),
        estimate=estimate,
        lacks=lacks,
    )


def _captioned(given: Document, key: Key) -> dict[str, Document]:
    """Return each entry as a mapping with its `value`."""
    found = {name: each if isinstance(each, dict) else {"value": each} for name, each in given.items()}
    for name in (name for name, each in found.items() if "value" not in each):
        raise InputError("this needs a `value`, as in `{value: A/V, unit: mg/L}`.", (*key, name))
    return found


def _shortened(entries: Mapping[str, Document]) -> Document:
    return {name: each if len(each) > 1 else each["value"] for name, each in entries.items()}


def _with_stand_ins(
    document: Document, amounts: Iterable[str], scope: Scope
) -> tuple[Document, Document, dict[str, InputError]]:
    """Return the horizon and the dosing, filled in where records will do instead, and the errors if they will not."""
    horizon, dosing, lacks = document.get("horizon"), dict(document.get("dosing", {})), {}
    if not horizon:
        horizon, lacks["horizon"] = {"min": 1, "max": 1}, _missing("horizon")
        if document.get("dosing") or document.get("constraints", {}).get("at"):  # their times must be within one
            raise lacks["horizon"]
    for name in (name for name in amounts if name not in dosing):
        dosing[name] = {"at": [0]}
        lacks.setdefault("dosing", lacks_calendar(name, {}, scope))
    return horizon, dosing, lacks


def _steady(document: Document, stop: Expression | None) -> tuple[str, ...]:
    given, states = document.get("steady", False), document["model"]["states"]
    for name in (name for name in (given if isinstance(given, list) else ()) if name not in states):
        raise InputError(f"{quote(name)} is not a state. {suggest(name, states)}", ("steady",))
    if given and stop:
        cause = "a course that stops has no cycle to repeat. Remove `horizon.stop`, or write it as a path constraint."
        raise InputError(cause, ("steady",))
    return tuple(name for name in states if given is True or name in (given or ()))


def _check_measured_in_rules(controls: Iterable[Control], measured: Collection[str], scope: Scope) -> None:
    for control in controls:
        for name in sorted(names(control.rule).intersection(measured)) if control.rule else ():
            if (kind := scope.kinds[name]) != "measurement":
                cause = f"{quote(name)} is both a {kind} and a measurement, so the rule could mean either."
                raise InputError(f"{cause} Rename the measurement.", ("dosing", control.name, "rule"))


def _choice(name: str, ends: Document, scope: Scope, chosen: Collection[str]) -> tuple[Expression, Expression]:
    key = ("choose", name)
    if scope.kinds[name] != "parameter":
        fix = f" For a free initial value, write `initial: {{{name}: {name}0}}` and choose `{name}0`."
        cause = f"only a parameter can be chosen, and {quote(name)} is a {scope.kinds[name]}."
        raise InputError(cause + fix * (scope.kinds[name] == "state"), key)
    low = scope.expression(ends.get("min", -math.inf), (*key, "min"), FIXED)
    high = scope.expression(ends.get("max", math.inf), (*key, "max"), FIXED)
    if "levels" not in ends and any(isinstance(end, Number) and math.isinf(end.value) for end in (low, high)):
        fix = f"Give {quote(name)} both, as `[min, max]`, or a list of `levels`."
        raise InputError(f"a chosen parameter needs finite bounds. {fix}", key)
    for other in sorted((names(low) | names(high)).intersection(chosen)):
        cause = f"its bounds use {quote(other)}, which is chosen too. Give fixed bounds, and add a terminal constraint."
        raise InputError(cause, key)
    return low, high


def _middle(low: Expression, high: Expression, allowed: Levels) -> str:
    """Return the value at which a new parameter stands until it is chosen: an allowed one, near the middle."""
    if allowed.listed:
        return show(allowed.listed[len(allowed.listed) // 2])
    halfway = f"({show(low)})/2 + ({show(high)})/2"
    if allowed.step is None:
        return halfway
    step = f"({show(allowed.step)})"
    return f"if({step} > 0, {step}*floor(({halfway})/{step} + 0.5), {halfway})"


def _outcome(name: str, source: str, scope: Scope) -> Expression:
    if name in scope.kinds:
        raise InputError(
            f"{quote(name)} is already a name in the case. Call the outcome something else.", ("outcomes", name)
        )
    return scope.parsed(source, ("outcomes", name))


def _missing(key: str) -> InputError:
    return InputError(f"this is required. Add {_REQUIRED[key]}.", (key,))


def _check_outline(document: Document, meets_records: bool) -> None:
    for key in ("model",) if meets_records else _REQUIRED:
        if not document.get(key):
            raise _missing(key)
    if document.get("objective") and not document["objective"].keys() & {"running", "terminal"}:
        raise InputError("give a `running` cost, a `terminal` cost, or both.", ("objective",))
    for key, limit in (("choose", limits.CHOSEN), ("outcomes", limits.OUTCOMES)):
        if (count := len(document.get(key, ()))) > limit:
            raise InputError(f"there are {count:,} names, and the limit is {limit:,}. Give fewer.", (key,))
    model = document["model"]
    for key, least, limit in (("states", 1, limits.STATES), ("controls", 0, limits.CONTROLS)):
        if not least <= (count := len(model.get(key, ()))) <= limit:
            raise InputError(f"a model needs from {least} to {limit:,} {key}, and this has {count:,}.", ("model", key))
    for section, kind, known in (
        ("initial", "state", model["states"]),
        ("bounds", "control or a state", model.get("controls", {}) | model["states"]),
    ):
        for name in document.get(section, ()):
            if name not in known:
                raise InputError(f"{quote(name)} is not a {kind}. {suggest(name, known)}", (section, name))


def _declared(document: Document, measured: Mapping[str, tuple[Document, Key]]) -> Iterator[tuple[str, str, Key]]:
    model, own = document["model"], document.get("parameters", {})
    for kind in _KINDS:
        for name in model.get(f"{kind}s", ()):
            replaced = kind == "parameter" and name in own
            yield name, kind, ("parameters", name) if replaced else ("model", f"{kind}s", name)
    for name in own:
        if name not in model.get("parameters", ()):
            yield name, "parameter", ("parameters", name)
    for name in document.get("weights", ()):
        yield name, "parameter", ("weights", name)
    sections = [own, document.get("weights", ()), *(model.get(f"{kind}s", ()) for kind in _KINDS)]
    for name in document["choose"]:
        if not any(name in section for section in sections):
            yield name, "parameter", ("choose", name)
    for name, (_, key) in measured.items():  # one may well be called as the state that it measures
        if not any(name in section for section in (*sections, document["choose"])):
            yield name, "measurement", key


def _bounded(document: Document, section: str, name: str, scope: Scope) -> dict[str, Any]:
    """The fields that states and controls share."""
    given, replaced = document["model"][section][name], document.get("bounds", {}).get(name, {})
    fields = {"label": given.get("label", ""), "unit": given.get("unit", "")}
    for end, absent in (("min", -math.inf), ("max", math.inf)):
        key = ("bounds", name, end) if end in replaced else ("model", section, name, end)
        fields[end] = scope.expression(replaced.get(end, given.get(end, absent)), key, FIXED)
    if "history" in given:
        fields["history"] = scope.expression(given["history"], ("model", section, name, "history"), CLOCK)
    return fields


def _state(document: Document, name: str, scope: Scope) -> State:
    key, given = ("model", "states", name), document["model"]["states"][name]
    if "rate" not in given:
        raise InputError("a state needs a `rate`, its derivative with respect to time.", key)
    if name in document.get("initial", ()):
        initial = scope.expression(document["initial"][name], ("initial", name), FIXED)
    elif "initial" in given:
        initial = scope.expression(given["initial"], (*key, "initial"), FIXED)
    else:
        raise InputError("a state needs an `initial` value.", key)
    rate = scope.expression(given["rate"], (*key, "rate"), ANYTHING)
    return State(name, rate, initial, **_bounded(document, "states", name, scope))


def _event(given: Document, key: Key, scope: Scope) -> Event:
    timing = read_timing(given, key, scope)
    if not given.get("sets"):
        raise InputError("an event must set a state. Add `sets`, as in `sets: {x: x + 5}`.", (*key, "sets"))
    states = [name for name, kind in scope.kinds.items() if kind == "state"]
    sets = []
    for name, source in given["sets"].items():
        place = (*key, "sets", name)
        if name not in states:
            what = {None: "not a state", "time": "the time"}.get(kind := scope.kinds.get(name), f"a {kind}")
            raise InputError(f"an event sets only states, and {quote(name)} is {what}. {suggest(name, states)}", place)
        sets.append((name, scope.expression(source, place, INSTANT)))
    return Event(tuple(sets), timing, given.get("inclusive", False))


def _horizon(given: Document, scope: Scope) -> tuple[Expression, Expression]:
    if "max" not in given:
        raise InputError("a free horizon needs a finite `max`.", ("horizon",))
    longest = scope.expression(given["max"], ("horizon", "max"), FIXED)
    if "stop" in given:
        if "min" in given:
            cause = "with `stop`, the horizon ends when that first holds, or at `max`. Remove `min`."
            raise InputError(
                f"{cause} To wait before stopping, add `and t >= ...` to the condition.", ("horizon", "min")
            )
        return longest, longest
    if "min" not in given:
        return Call("/", (longest, Number(1000.0))), longest
    return scope.expression(given["min"], ("horizon", "min"), FIXED), longest


def _constraints(given: Document, scope: Scope, outcomes: Mapping[str, Expression]) -> Iterator[Constraint]:
    kinds: tuple[Literal["terminal", "path", "integral"], ...] = ("terminal", "path", "integral")
    for kind in kinds:
        for index, text in enumerate(given.get(kind, ())):
            yield from _constraint(kind, text, ("constraints", kind, index), scope, outcomes)
    for time, texts in given.get("at", {}).items():
        for index, text in enumerate(texts):
            key = ("constraints", "at", time)
            yield from _constraint("at", text, (*key, index), scope, outcomes, scope.expression(time, key, FIXED))


def _constraint(
    kind: Literal["terminal", "path", "integral", "at"],
    text: str,
    key: Key,
    scope: Scope,
    outcomes: Mapping[str, Expression],
    time: Expression | None = None,
) -> Iterator[Constraint]:
    allowed = {"terminal": FINAL, "at": INSTANT}.get(kind, ANYTHING)
    for left, relation, right in scope.comparisons(text, key):
        left, right = substituted(left, outcomes), substituted(right, outcomes)
        left_varies, right_varies = scope.use(left, key, allowed), scope.use(right, key, allowed)
        if not (left_varies or right_varies or scope.is_chosen(left) or scope.is_chosen(right)):
            raise InputError(f"{quote(text)} compares constants. Use a state, a control or `t`.", key)
        if kind == "integral" and left_varies and right_varies:
            raise InputError(
                f"in {quote(text)}, the left side is integrated, so the right may hold only numbers "
                "and parameters. Move the rest to the left.",
                key,
            )
        # The left side is what is reported, so it must not be the 400 of `400 <= AUC`.
        if right_varies and not left_varies:
            left, relation, right = right, _MIRRORED[relation], left
        if kind == "integral":
            scope.use(right, key, FIXED)
        for side in (left, right):
            if isinstance(side, Number) and math.isinf(side.value):
                raise InputError(f"{quote(text)} compares with infinity. Remove that comparison.", key)
        yield Constraint(kind, left, relation, right, text, time)


def _settings(document: Document) -> tuple[SwarmSettings, SolverSettings]:
    qpso, solver = dict(document.get("qpso", {})), dict(document.get("solver", {}))
    if qpso.get("penalty") == "auto":
        qpso["penalty"] = None
    if solver.get("accuracy") == "off":
        solver["accuracy"] = None
    if "ipopt" in solver:
        solver["ipopt"] = tuple(sorted(solver["ipopt"].items()))
    return SwarmSettings(**qpso), SolverSettings(**solver)


def _shelve_idle(document: Document, used: set[str]) -> Document:
    """Move what a later layer left unused into the model, which may hold spare parameters.

    Otherwise the document could not be loaded again.
    """
    result = dict(document)
    idle: Document = {}
    for section in ("weights", "parameters"):
        given = document.get(section, {})
        result[section] = {name: value for name, value in given.items() if name in used}
        idle |= {name: value for name, value in given.items() if name not in used}
    if idle:
        result["model"] = document["model"] | {"parameters": document["model"].get("parameters", {}) | idle}
    return result
