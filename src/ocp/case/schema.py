"""Every key of a case file, and the one tidy form that each value is brought to."""

import json
import math
from collections.abc import Mapping
from typing import Any

from pydantic_core import CoreSchema, SchemaValidator, ValidationError
from pydantic_core import core_schema as core

from ocp.case import forms, limits
from ocp.case.case import SearchSettings, SolverSettings, SwarmSettings
from ocp.case.errors import InputError, quote, suggest
from ocp.case.forms import FLAG, NUMBER_OR_TEXT, QUANTITY, TEXT, choice, either, entry, form, named, section
from ocp.case.ipopt import IPOPT

Document = dict[str, Any]


def written_settings(search: SearchSettings, qpso: SwarmSettings, solver: SolverSettings) -> Document:
    """The sections of settings, as a file would spell them out."""
    return {
        "search": dict(vars(search)),
        "qpso": vars(qpso) | {"penalty": "auto" if qpso.penalty is None else qpso.penalty},
        "solver": vars(solver)
        | {"accuracy": "off" if solver.accuracy is None else solver.accuracy, "ipopt": dict(solver.ipopt)},
    }


def _bound(absent: float) -> CoreSchema:
    return form(
        lambda value: absent if value is None else forms.quantity(value),
        shown=core.nullable_schema(NUMBER_OR_TEXT),
    )


def _pair(value: Any) -> Any:
    """`[low, high]` as a mapping, so that either end can be replaced alone."""
    if isinstance(value, Mapping):
        return value
    if not isinstance(value, list | tuple):
        raise InputError(f"expected `[min, max]`, not {quote(value)}.")
    if len(value) != 2:
        comma = " Write decimal points, not decimal commas." if len(value) > 2 else ""
        raise InputError(f"expected the two values `[min, max]`, but there are {len(value)}.{comma}")
    return {"min": value[0], "max": value[1]}


def _choice(value: Any) -> Any:
    if isinstance(value, Mapping | list | tuple):
        return _pair(value)
    if forms.is_off(value):
        return "off"
    raise InputError(f"a chosen parameter needs finite bounds, as `[min, max]`, not {quote(value)}.")


def _count(value: Any) -> int | str:
    given = forms.quantity(value)
    return given if isinstance(given, str) else forms.read_whole(value, 1, limits.EVENT_TIMES)


def _horizon(value: Any) -> Any:
    if isinstance(value, Mapping | list | tuple):
        return _pair(value)
    return dict.fromkeys(("min", "max"), forms.quantity(value))


def _constraint(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a constraint such as `x <= 1`, not {quote(value)}.")
    return forms.text(value)


def _stop(value: Any) -> str:
    if not (isinstance(value, str) and value.strip()) and not forms.is_off(value):
        raise InputError(f"expected a condition such as `x >= 1`, not {quote(value)}.")
    return "off" if forms.is_off(value) else forms.text(value)


def _rule(value: Any) -> Any:
    return "off" if value is False or forms.word(value) == "off" else forms.quantity(value)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _at_most(limit: int, what: str) -> forms.Reader:
    instead = "`step`" if what == "levels" else "`every` for a cycle"

    def read(value: Any) -> list[Any]:
        if len(listed := _listed(value)) > limit:
            raise InputError(f"there are {len(listed):,} {what}, and the limit is {limit:,}. Use {instead}.")
        return listed

    return read


def _dosing(value: Any) -> Any:
    # An empty entry makes `off` replace what the case extends, where an empty section would keep it.
    if forms.is_off(value):
        return {"blocks": "off"}
    found = forms.rekey(
        value, lambda key: forms.word(key) if forms.word(key) in _SHARED_DOSING else forms.identifier(key)
    )
    for key, own in found.items():
        if key not in _SHARED_DOSING and not (isinstance(own, Mapping) or forms.is_off(own)):
            hint = (
                f"For one control, write `dosing: {{NAME: {{{key}: ...}}}}`."
                if key in _OWN_KEYS
                else suggest(key, _SHARED_DOSING)
            )
            raise InputError(f"unknown key. {hint}", (key,))
    return found


def _group(value: Any) -> int | str:
    return "all" if forms.word(value) == "all" else forms.read_whole(value, 1, limits.EVENT_TIMES)


def _blocks(value: Any) -> int | str:
    return "off" if forms.is_off(value) else forms.read_whole(value, 1, limits.PERIODS)


def _sense(value: Any) -> str:
    word = forms.word(value).replace("ise", "ize")
    return forms.read_choice({"min": "minimize", "max": "maximize"}.get(word, word or value), _SENSES)


def _penalty(value: Any) -> float | str:
    if forms.word(value) == "auto":
        return "auto"
    return forms.read_real(value, 1e-30, 1e30, "`auto` or a number")


def _accuracy(value: Any) -> float | str:
    return "off" if forms.is_off(value) else forms.read_real(value, 1e-12, 1e-1, "`off` or a number")


def _settings(name: str, **entries: tuple[CoreSchema, str]) -> CoreSchema:
    defaults = written_settings(SearchSettings(), SwarmSettings(), SolverSettings())[name]
    return section(**{key: entry(*entries[key], default=defaults[key]) for key in entries})


def _captioned(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"value": value}


def _steady(value: Any) -> bool | list[str]:
    if isinstance(value, list | tuple):
        return list(dict.fromkeys(map(forms.identifier, value)))
    if forms.word(value) in ("true", "yes", "on") or forms.is_off(value):
        return not forms.is_off(value)
    if isinstance(value, str) and value.strip().isidentifier():
        return [forms.identifier(value)]
    raise InputError(f"expected `true`, or a list of states such as `[A, C]`, not {quote(value)}.")


def _two_names(value: object) -> str:
    pair = [forms.identifier(name) for name in str(value).replace(",", " ").split()]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise InputError("expected two parameters with a space between them, as in `CL V: 0.4`.")
    return " ".join(pair)


def _estimate(value: Any) -> Any:
    return {name: {} for name in map(forms.identifier, _listed(value))} if not isinstance(value, Mapping) else value


def _estimate_bounds(value: Any) -> Any:
    return {} if value is None else "off" if forms.is_off(value) else _pair(value)


def _data(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"file": value}


def _or_off(inner: CoreSchema, read: forms.Reader = lambda value: value) -> CoreSchema:
    """Return the schema of an entry that `off` removes from what the case extends."""
    kept = core.no_info_wrap_validator_function(lambda value, check: value if value == "off" else check(value), inner)
    return form(lambda value: "off" if forms.is_off(value) else read(value), kept, either(inner, _OFF))


WIDTHS = ("variance", "sd", "cv")  # the ways to give a spread
_OWN_KEYS = ("at", "first", "count", "offsets", "over", "levels", "step", "group", "rule", "previous")
_SENSES = ("minimize", "maximize")
_LIMITS = {
    "min": entry(_bound(-math.inf), "The lower bound. Default: none."),
    "max": entry(_bound(math.inf), "The upper bound. Default: none."),
}
_CAPTIONS = {"label": entry(TEXT, "The name in figures."), "unit": entry(TEXT, "The unit in figures.")}
_PAIR = core.list_schema(core.nullable_schema(NUMBER_OR_TEXT), min_length=2, max_length=2)
_BOUNDS = section(**_LIMITS)
_TIMES = section(
    min=entry(QUANTITY, "The shortest duration. Default: max/1000."),
    max=entry(QUANTITY, "The longest duration."),
    stop=entry(
        form(_stop, shown=either(core.str_schema(), core.literal_schema([False]))),
        "Ends the horizon when this first holds.",
    ),
)
_EACH = core.list_schema(form(_constraint, shown=core.str_schema()))
_CONSTRAINTS = form(_listed, _EACH, core.nullable_schema(either(_EACH, core.str_schema())))
_BLOCKS = entry(form(_blocks, shown=core.int_schema(ge=1, le=limits.PERIODS)), "The number of periods.")
_OFF = core.literal_schema(["off", False])

_STATE = section(
    initial=entry(QUANTITY, "The value at time 0."),
    rate=entry(QUANTITY, "The derivative with respect to time."),
    history=entry(QUANTITY, "For a delay: the value before time 0, as an expression of t. Default: the initial value."),
    **_LIMITS,
    **_CAPTIONS,
)
_CONTROL = section(
    **_LIMITS,
    history=entry(QUANTITY, "For a delay: the value before time 0, as an expression of t.", default=0),
    adds=entry(named(QUANTITY), "Makes it an amount: what each dose adds to each of these states."),
    compartment=entry(forms.whole(1, limits.STATES), "Its number in records' CMT. Default: its position."),
    lag=entry(QUANTITY, "For an amount: the time from a dose until it begins to arrive.", default=0),
    bioavailability=entry(QUANTITY, "For an amount: the share of a dose that arrives.", default=1),
    duration=entry(QUANTITY, "For an amount: that of an infusion whose record has RATE -2."),
    **_CAPTIONS,
)
_TIME_LIST = core.list_schema(QUANTITY)
_TIMING = {
    "at": entry(
        form(_at_most(limits.EVENT_TIMES, "times"), _TIME_LIST, either(NUMBER_OR_TEXT, _TIME_LIST)),
        "A time, or a list of times.",
    ),
    "every": entry(QUANTITY, "The length of a cycle, in place of at."),
    "first": entry(QUANTITY, "When the first cycle starts.", default=0),
    "count": entry(
        form(_count, shown=either(core.int_schema(ge=1, le=limits.EVENT_TIMES), core.str_schema())),
        "The number of cycles. Default: all that start before the horizon ends.",
    ),
}


def _list_of(limit: int, what: str, description: str) -> core.TypedDictField:
    return entry(form(_at_most(limit, what), _TIME_LIST, either(NUMBER_OR_TEXT, _TIME_LIST)), description)


_LEVELS = {
    "levels": _list_of(limits.LEVELS, "levels", "The only values allowed."),
    "step": entry(QUANTITY, "Only whole multiples of this are allowed."),
}
_CHOICE = section(**_LIMITS, **_LEVELS)
_CHOICE_OR_OFF = core.no_info_wrap_validator_function(lambda ends, read: ends if ends == "off" else read(ends), _CHOICE)
_OWN_DOSING = section(
    **_TIMING | {"at": _list_of(limits.LISTED_DOSES, "times", "The times of the doses, in place of a cycle.")},
    offsets=_list_of(limits.LISTED_DOSES, "times", "The times of the doses within each cycle. Default: 0."),
    blocks=_BLOCKS,
    over=entry(QUANTITY, "The duration of an infusion. 0 is a bolus.", default=0),
    **_LEVELS,
    group=entry(
        form(_group, shown=either(core.int_schema(ge=1), core.literal_schema(["all"]))),
        "So many doses in a row share one value.",
    ),
    rule=entry(form(_rule, shown=NUMBER_OR_TEXT), "Computes the value at each of those times, from the states."),
    previous=entry(QUANTITY, "What the control's name means in its rule, the first time.", default=0),
)
_SHARED_DOSING = {"every": entry(QUANTITY, "The length of every rate's period."), "blocks": _BLOCKS}
_OWN_OR_OFF = form(
    lambda value: {"blocks": "off"} if forms.is_off(value) else value, _OWN_DOSING, either(_OWN_DOSING, _OFF)
)
_PERIODS = core.typed_dict_schema(_SHARED_DOSING, extra_behavior="allow", extras_schema=_OWN_OR_OFF)
_EVENTS = core.list_schema(
    section(
        **_TIMING,
        sets=entry(named(QUANTITY), "New values of states, from the values just before."),
        inclusive=entry(FLAG, "Whether a row at its own time shows the states after it.", default=False),
    )
)
_WITH_CAPTION = section(value=entry(QUANTITY, "The expression."), **_CAPTIONS)
_CAPTIONED = named(form(_captioned, _WITH_CAPTION, either(NUMBER_OR_TEXT, _WITH_CAPTION)))
_SPREAD = section(
    variance=entry(QUANTITY, "Of the random effect: for a lognormal parameter, of its logarithm."),
    sd=entry(QUANTITY, "The root of that."),
    cv=entry(QUANTITY, "The parameter's own coefficient of variation, such as 30%."),
    distribution=entry(choice("lognormal", "normal", "logit"), "logit is for a fraction.", default="lognormal"),
)
_MEASUREMENT = section(
    of=entry(QUANTITY, "What is measured."),
    sd=entry(QUANTITY, "The standard deviation of its error."),
    limit=entry(QUANTITY, "The limit of quantification."),
    scale=entry(choice("linear", "log"), "log puts the error on the logarithm.", default="linear"),
    **_CAPTIONS,
)
_PATIENTS = {
    "population": entry(
        section(
            spread=entry(named(_or_off(_SPREAD)), "The parameters that differ between patients."),
            correlation=entry(named(_or_off(QUANTITY), key=_two_names), "Between the effects, as in `CL V: 0.4`."),
            covariates=entry(TEXT, "A table of parameters, of which each drawn patient takes a row."),
        ),
        "How patients differ.",
    ),
    "measurements": entry(named(_or_off(_MEASUREMENT)), "What is measured in a patient, with its error."),
}
_DATA = section(
    file=entry(TEXT, "The records, relative to this file."),
    columns=entry(named(TEXT, key=forms.text), "From the file's headings to the usual ones, or to `ignore`."),
    where=entry(TEXT, "A condition on the columns. Only the rows that meet it are read."),
)
_ESTIMATES = named(form(_estimate_bounds, _or_off(_BOUNDS), core.nullable_schema(either(_PAIR, _BOUNDS, _OFF))))
_NAMES = core.list_schema(core.str_schema())

_MODEL = section(
    name=entry(TEXT, "A name for the model, for its readers."),
    description=entry(TEXT, "What the model is and where it comes from, for its readers."),
    time_unit=entry(TEXT, "The unit of time in figures and tables."),
    states=entry(named(_STATE), "The states, by name."),
    controls=entry(named(_CONTROL), "The controls, by name."),
    parameters=entry(named(QUANTITY), "Named numbers, or expressions of other parameters."),
    definitions=entry(_CAPTIONED, "Named expressions of states, controls, parameters and t."),
    events=entry(
        form(_at_most(limits.EVENTS, "events"), _EVENTS, core.nullable_schema(_EVENTS)),
        "Changes of states at given times, which nobody chooses.",
    ),
    requires=entry(
        named(TEXT, key=_constraint), "Conditions on parameters and initial values, each with the reason for it."
    ),
    **_PATIENTS,
)
_OBJECTIVE = section(
    running=entry(QUANTITY, "The cost that is integrated over the horizon."),
    terminal=entry(QUANTITY, "The cost at the final time."),
    sense=entry(
        form(_sense, shown=core.literal_schema([*_SENSES, "minimise", "maximise"])),
        "Whether less or more is better.",
        default="minimize",
    ),
)
_KINDS = section(
    terminal=entry(_CONSTRAINTS, "Hold at the final time."),
    path=entry(_CONSTRAINTS, "Hold at every time."),
    integral=entry(_CONSTRAINTS, "The left side is integrated over the horizon."),
    at=entry(named(_CONSTRAINTS, key=lambda time: str(forms.quantity(time))), "Hold at the given times."),
)
_SEARCH = _settings(
    "search",
    effort=(choice("quick", "normal", "thorough"), "How hard to look for other optima."),
    route=(
        choice("auto", "single", "multistart"),
        "One start from one swarm, as in the paper, or many. auto is single if qpso.penalty is a number.",
    ),
)
_QPSO = _settings(
    "qpso",
    enabled=(FLAG, "Whether a swarm looks for the starting schedule."),
    particles=(forms.whole(2, limits.PARTICLES), "The size of the swarm."),
    iterations=(forms.whole(1, limits.ITERATIONS), "How often the swarm moves."),
    knots=(forms.whole(2, limits.KNOTS), "The values that describe each control."),
    penalty=(
        form(_penalty, shown=either(core.float_schema(gt=0), core.literal_schema(["auto"]))),
        "The weight of a squared constraint violation, or auto.",
    ),
    smoothing=(forms.whole(0, limits.KNOTS), "The Gaussian smoothing window in nodes; 0 for none."),
    seed=(forms.whole(0, 2**53 - 1), "The same seed gives the same result."),
)
_SOLVER = _settings(
    "solver",
    method=(choice("trapezoidal", "radau"), "The collocation scheme."),
    nlp=(choice("ipopt", "sqp"), "The solver of the nonlinear program."),
    intervals=(forms.whole(2, limits.INTERVALS), "The intervals of the first mesh."),
    tolerance=(forms.real(1e-16, 1e-1), "The tolerance of the nonlinear program."),
    max_iterations=(forms.whole(1, limits.ITERATIONS), "The most iterations of one solve."),
    accuracy=(
        form(_accuracy, shown=either(core.float_schema(ge=1e-12, le=1e-1), _OFF)),
        "The mesh is refined to this relative error; off keeps the first mesh.",
    ),
    ipopt=(IPOPT, "Options passed to IPOPT."),
)
CASE = section(
    name=entry(TEXT, "Names the run folder. Default: the file's name."),
    description=entry(TEXT, "A line about the case."),
    extends=entry(TEXT, "A case to start from, relative to this file."),
    model=entry(
        form(lambda model: model, _MODEL, either(core.str_schema(), _MODEL)),
        "A model file, relative to this file, or the model itself.",
    ),
    weights=entry(named(QUANTITY), "Named numbers for the objective."),
    parameters=entry(named(QUANTITY), "New named numbers, or new values for the model's."),
    choose=entry(
        named(form(_choice, _CHOICE_OR_OFF, either(_PAIR, _CHOICE, _OFF))),
        "Parameters, old or new, that the optimiser picks: within [min, max], or among levels.",
    ),
    bounds=entry(named(form(_pair, _BOUNDS, either(_PAIR, _BOUNDS))), "[min, max] of controls or states, by name."),
    initial=entry(named(QUANTITY), "Initial values that replace the model's."),
    objective=entry(_OBJECTIVE, "The integral of running, plus terminal."),
    horizon=entry(
        form(_horizon, _TIMES, either(NUMBER_OR_TEXT, _PAIR, _TIMES)), "A fixed duration, or its min and max."
    ),
    steady=entry(
        form(_steady, shown=either(core.bool_schema(), _NAMES)),
        "The horizon is one cycle of a course that has repeated for ever: all states, or these, end where they start.",
    ),
    constraints=entry(_KINDS, "Comparisons with ==, <= or >=."),
    outcomes=entry(_CAPTIONED, "Named numbers to report, such as integral(C) or peak(C)."),
    dosing=entry(
        form(_dosing, _PERIODS, either(core.nullable_schema(_PERIODS), _OFF)),
        "Keeps rates constant on each period, and gives each control its own calendar.",
    ),
    **_PATIENTS,
    data=entry(form(_data, _DATA, either(core.str_schema(), _DATA)), "Patients' records: doses and measured values."),
    estimate=entry(
        form(_estimate, _ESTIMATES, either(_NAMES, _ESTIMATES)), "The parameters that a fit estimates, with any bounds."
    ),
    search=entry(_SEARCH, "The search among local optima."),
    qpso=entry(_QPSO, "The swarm that finds a starting schedule."),
    solver=entry(_SOLVER, "The collocation that polishes it."),
)
_VALIDATOR = SchemaValidator(CASE)


def validate(data: Any) -> Document:
    """A case, or part of one, in its tidy form. Names and expressions are checked later, when it is whole."""
    try:
        return _VALIDATOR.validate_python(data)
    except ValidationError as errors:
        first = errors.errors()[0]
        reason = first.get("ctx", {}).get("error")
        if reason is None or not isinstance(error := reason.args[0], InputError):
            raise InputError(f"{first['msg']}.", first["loc"]) from None
        raise InputError(error.cause, first["loc"] + error.key) from None


def json_schema() -> Document:
    """The JSON Schema that gives editors completion."""
    from pydantic.json_schema import GenerateJsonSchema

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False

    generator = Untitled()
    keys = generator.generate(CASE["schema"])  # the mapping alone: unlike a section, a case cannot be empty
    return {"$schema": generator.schema_dialect, "title": "An ocp case", **keys}


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
