"""The section `dosing`, and the controls that are amounts, as the document gives them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ocp.case import limits
from ocp.case.absorption import KEYS
from ocp.case.case import Control, Dosing
from ocp.case.errors import InputError, Key, quote, suggest
from ocp.case.schema import Document
from ocp.case.scope import DOSE, FIXED, RULE, Scope
from ocp.case.timing import Levels, OwnDosing, Timing
from ocp.case.tree import Expression

_FOR_AMOUNTS = ("first", "count", "offsets", "over")


def read_adds(given: Document, name: str, scope: Scope) -> tuple[tuple[str, Expression], ...]:
    states, adds = [each for each, kind in scope.kinds.items() if kind == "state"], []
    for state, source in given.get("adds", {}).items():
        key = ("model", "controls", name, "adds", state)
        if state not in states:
            raise InputError(f"a dose adds only to states, and {quote(state)} is none. {suggest(state, states)}", key)
        adds.append((state, scope.expression(source, key, DOSE)))
        for other in sorted(scope.amounts_in(adds[-1][1]) - {name}):
            raise InputError(
                f"a dose of {quote(name)} cannot use the amount {quote(other)}. Give that its own `adds`.", key
            )
    return tuple(adds)


def read_absorption(given: Document, name: str, scope: Scope) -> dict[str, Any]:
    """Return the fields of a control that say which records are its own, and how its doses arrive."""
    key = ("model", "controls", name)
    for word in (word for word in KEYS if word in given and not given.get("adds")):
        cause = f"`{word}` is for amounts, and {quote(name)} is a rate. Give it `adds`, or remove `{word}`."
        raise InputError(cause, (*key, word))
    formulas = {word: scope.expression(given[word], (*key, word), FIXED) for word in KEYS if word in given}
    return formulas | {"compartment": given.get("compartment")}


def check_compartments(controls: tuple[Control, ...]) -> None:
    owners: dict[int, str] = {}
    for control in controls:
        if control.compartment and owners.setdefault(control.compartment, control.name) != control.name:
            cause = f"{quote(owners[control.compartment])} has this number too, so a record could mean either."
            raise InputError(f"{cause} Give each its own.", ("model", "controls", control.name, "compartment"))


def lacks_calendar(name: str, given: Document, scope: Scope) -> InputError:
    fix = f"Add `dosing: {{{name}: {{every: 24}}}}`, or `at` with a list of times."
    key = ("dosing", name) if given else (*scope.keys[name], "adds")
    return InputError(f"{quote(name)} is an amount, so it needs a calendar. {fix}", key)


def read_timing(given: Document, key: Key, scope: Scope) -> Timing:
    def listed(name: str) -> tuple[Expression, ...]:
        if given.get(name) == []:
            raise InputError("there is no time. Give one, or a list such as `[0, 24]`.", (*key, name))
        return tuple(scope.expression(time, (*key, name, i), FIXED) for i, time in enumerate(given.get(name, ())))

    if "at" in given:
        for other in (other for other in ("every", "first", "count", "offsets") if other in given):
            cause = f"`at` lists the times itself, so it cannot go with `{other}`. Remove one of them."
            raise InputError(cause, (*key, other))
        return Timing(listed("at"))
    if "every" not in given:
        raise InputError("nothing says when this happens. Add `at: 24`, or `every: 24` for a cycle.", key)
    every = scope.expression(given["every"], (*key, "every"), FIXED)
    first = scope.expression(given["first"], (*key, "first"), FIXED) if "first" in given else None
    count = scope.expression(given["count"], (*key, "count"), FIXED) if "count" in given else None
    return Timing((), every, first, count, listed("offsets"))


def read_levels(given: Document, key: Key, scope: Scope) -> Levels:
    if given.get("levels") == [] or ("levels" in given and "step" in given):
        raise InputError("give a list of `levels`, or else a `step`.", (*key, "levels"))
    listed = tuple(scope.expression(each, (*key, "levels", i), FIXED) for i, each in enumerate(given.get("levels", ())))
    return Levels(listed, scope.expression(given["step"], (*key, "step"), FIXED) if "step" in given else None)


def read_dosing(
    given: Document, controls: tuple[Control, ...], scope: Scope, ruled: Collection[str]
) -> tuple[Dosing | None, tuple[Control, ...]]:
    """The periods that all rates share, if they do; and each control with what is its own."""
    shared = _periods({key: value for key, value in given.items() if not isinstance(value, dict)}, ("dosing",), scope)
    entries = {name: own for name, own in given.items() if isinstance(own, dict)}
    for name in (name for name in entries if name not in [control.name for control in controls]):
        hint = suggest(name, [control.name for control in controls])
        raise InputError(f"{quote(name)} is not a control. {hint}", ("dosing", name))
    own = [_own(control, entries.get(control.name, {}), shared, scope) for control in controls]

    for control, each in zip(controls, own, strict=True):
        for other in sorted(scope.amounts_in(each.rule) - {*ruled}) if each and each.rule else ():
            cause = f"the amount {quote(other)} has no rule, and so no last value. Use a state that it adds to."
            raise InputError(cause, ("dosing", control.name, "rule"))

    rates = [each for each, control in zip(own, controls, strict=True) if not control.adds]
    periods = {each and (each.timing, each.blocks, each.group) for each in rates}
    common, first = None, rates[0] if len(periods) == 1 and not ruled else None
    if (
        first
        and first.group == 1
        and (not first.timing or (first.timing.every and not scope.is_chosen(first.timing.every)))
    ):
        common = Dosing(first.timing.every if first.timing else None, first.blocks)
        own = [
            each if control.adds else replace(each, timing=None, blocks=None) if each and each.discrete else None
            for each, control in zip(own, controls, strict=True)
        ]
    return common, tuple(replace(control, dosing=each) for control, each in zip(controls, own, strict=True))


def _periods(given: Document, key: Key, scope: Scope) -> OwnDosing | None:
    """A rate's."""
    given = {name: value for name, value in given.items() if value != "off"}
    if "blocks" in given and given.keys() & {"every", "at"}:
        raise InputError(f"give `{'every' if 'every' in given else 'at'}` or `blocks`, not both.", key)
    if "blocks" in given:
        return OwnDosing(blocks=given["blocks"])
    return OwnDosing(read_timing(given, key, scope)) if given.keys() & {"every", "at"} else None


def _own(control: Control, given: Document, shared: OwnDosing | None, scope: Scope) -> OwnDosing | None:
    key: Key = ("dosing", control.name)
    if control.adds:
        if not given.keys() & {"every", "at"} or given.get("blocks", "off") != "off":
            raise lacks_calendar(control.name, given, scope)
        over = scope.expression(given["over"], (*key, "over"), FIXED) if "over" in given else None
        found: OwnDosing | None = OwnDosing(read_timing(given, key, scope), over=over)
    else:
        for name in (name for name in _FOR_AMOUNTS if name in given and (name == "over" or "rule" not in given)):
            cause = f"`{name}` is for amounts, and {quote(control.name)} is a rate. Give it `adds`, or remove `{name}`."
            raise InputError(cause, (*key, name))
        found = _periods(given, key, scope) or (None if given.get("blocks") == "off" else shared)
    if found is None:
        for name in (name for name in ("levels", "step", "group", "rule", "previous") if name in given):
            raise InputError(f"`{name}` needs periods. Add `every` or `blocks`.", (*key, name))
        return None
    if "rule" in given or "previous" in given:
        return _with_rule(found, given, key, scope)
    allowed = read_levels(given, key, scope)
    levels, step = allowed.listed, allowed.step
    if any(map(scope.is_chosen, (*levels, step, control.min, control.max) if step else levels)):
        raise InputError("the levels cannot depend on a chosen parameter. Sweep it instead.", key)
    group = given.get("group", 1)
    return replace(found, levels=levels, step=step, group=limits.EVENT_TIMES if group == "all" else group)


def _with_rule(dosing: OwnDosing, given: Document, key: Key, scope: Scope) -> OwnDosing:
    if "rule" not in given:
        raise InputError(
            "`previous` is the first value that a `rule` sees. Add a rule, or remove it.", (*key, "previous")
        )
    for name in (name for name in ("levels", "step", "group") if name in given):
        cause = f"a rule computes each value itself, so it cannot go with `{name}`."
        raise InputError(f"{cause} To round in the rule, write as in `25*floor(x/25)`.", (*key, name))
    previous = scope.expression(given.get("previous", 0), (*key, "previous"), FIXED)
    return replace(dosing, rule=scope.expression(given["rule"], (*key, "rule"), RULE), previous=previous)
