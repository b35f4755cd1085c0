"""An amount's `lag`, `bioavailability` and `duration`: when a dose arrives, and how much of it."""

from collections.abc import Mapping
from dataclasses import replace

from ocp.case.case import Case, Control
from ocp.case.errors import InputError, Key
from ocp.case.numbers import finite
from ocp.case.tree import Call, Expression, Name, substituted

KEYS = ("lag", "bioavailability", "duration")
_NAMED = {"lag": "a lag", "bioavailability": "a bioavailability", "duration": "a duration"}


def what_arrives(case: Case, control: Control) -> tuple[tuple[str, Expression], ...]:
    """Return what a dose adds to each state, with only its bioavailable share in place of the amount."""
    if control.bioavailability is None:
        return control.adds
    meanings: dict[str, Expression] = {control.name: Call("*", (control.bioavailability, Name(control.name)))}
    for name, formula in case.definitions.items():
        if control.name in case.reach(formula):
            meanings[name] = substituted(formula, meanings)
    return tuple((state, substituted(added, meanings)) for state, added in control.adds)


def with_bioavailability_applied(case: Case) -> Case:
    """Return the case as the doses of its own calendars meet it. Only a record's RATE needs the two apart."""
    controls = (replace(c, adds=what_arrives(case, c), bioavailability=None, duration=None) for c in case.controls)
    return replace(case, controls=tuple(controls))


def arrival_clock(case: Case, control: Control) -> Expression:
    """Return the time at which a dose that arrives at t was given. In a steady cycle it may be in the one before."""
    if control.lag is None:
        return Name("t")
    given = Call("-", (Name("t"), control.lag))
    return Call("mod", (given, case.horizon[1])) if case.steady and case.horizon[0] == case.horizon[1] else given


def check_absorption(control: Control, known: Mapping[str, float]) -> None:
    for word in KEYS:
        key: Key = ("model", "controls", control.name, word)
        if (formula := getattr(control, word)) and (value := finite(known, formula, key)) < 0:
            raise InputError(f"{_NAMED[word]} must be 0 or more, not {value:.12g}.", key)
