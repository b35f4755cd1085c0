"""A case with rules as one without: each ruled control becomes a state, which an event sets at each of its times.

The new states follow the case's own. One holds the control's last value, and others sum what has been given. For each
measurement that a rule reads, two more hold the random numbers of its next error.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from math import inf, pi

from ocp.case.absorption import what_arrives
from ocp.case.case import Case, Control, Event, State
from ocp.case.clocks import infusing
from ocp.case.printer import show
from ocp.case.ties import with_ties
from ocp.case.timing import Timing
from ocp.case.tree import Call, Expression, Name, Number, calls, names, substituted
from ocp.case.windows import per_dose

_ZERO = Number(0.0)
# Lehmer's generators, with two multipliers of Park, Miller and Stockmeyer (1993). Their products are exact in a float.
MODULUS, _MULTIPLIERS = 2**31 - 1, (48271, 69621)


def exposure_of(control: Control) -> str:
    """The name of the state that sums it."""
    return f"exposure({control.name})"


def generators(case: Case) -> Iterator[str]:
    """Yield the states that hold random numbers. A patient starts each below MODULUS, and at 0 there is no error."""
    for control in case.ruled:
        for name in _measured_by(case, control):
            yield from _generators(control, name)


def closed_loop(case: Case) -> Case:
    if not case.ruled:
        return case
    judged = [case.terminal, *case.outcomes.values(), *(side for c in case.constraints for side in (c.left, c.right))]
    totals = [call for call in dict.fromkeys(calls(*judged)) if call.function == "total"]
    states, deciding, giving = {state.name: state for state in case.states}, [], []
    for control in case.ruled:
        dosing, last = control.dosing, Name(control.name)
        assert dosing and dosing.rule
        timing = dosing.timing or Timing(every=Call("/", (case.horizon[1], Number(float(dosing.blocks or 1)))))
        states[control.name] = _state(control.name, _ZERO, dosing.previous or _ZERO, control.history or _ZERO)
        states[exposure_of(control)] = _state(exposure_of(control), _ZERO if control.adds else last)
        read = {name: _generators(control, name) for name in _measured_by(case, control)}
        seen = {name: case.measurements[name].with_error(_normal(*pair)) for name, pair in read.items()}
        decided = _within_bounds(with_ties(case, substituted(dosing.rule, seen)), control)
        drawn = [(name, _next(name, k)) for pair in read.values() for k, name in enumerate(pair)]
        states |= {name: _state(name, _ZERO) for name, _ in drawn}
        deciding.append(Event(((control.name, decided), *drawn), timing, rule=True))
        if not control.adds:
            continue
        sums = {show(call): per_dose(call) for call in totals if control.name in case.reach(call)}
        states |= {name: _state(name, _ZERO) for name in sums}
        counted, added = {exposure_of(control): last, **sums}, dict(what_arrives(case, control))
        arriving = timing.later_by(control.lag) if control.lag else timing
        for name, effect in list(added.items()) if dosing.over else ():
            slow = Call(">", (dosing.over or _ZERO, _ZERO))
            rate = Call("/", (Call("*", (infusing(arriving, dosing.over or _ZERO), effect)), dosing.over or _ZERO))
            states[name] = replace(states[name], rate=Call("+", (states[name].rate, Call("if", (slow, rate, _ZERO)))))
            added[name] = Call("if", (slow, _ZERO, effect))
        for gains, when in ((counted, timing), (added, arriving)) if control.lag else ((counted | added, timing),):
            giving.append(Event(tuple((name, Call("+", (Name(name), more))) for name, more in gains.items()), when))

    def summed(node: Expression) -> Expression:
        if not isinstance(node, Call):
            return node
        if node.function == "total" and show(node) in states:
            return Name(show(node))
        return Call(node.function, tuple(map(summed, node.arguments)))

    return replace(
        case,
        states=tuple(states.values()),
        controls=tuple(control for control in case.controls if not control.rule),
        steady=(*case.steady, *(control.name for control in case.ruled)) if case.steady else (),
        events=(*deciding, *case.events, *giving),
        terminal=summed(case.terminal),
        constraints=tuple(replace(c, left=summed(c.left), right=summed(c.right)) for c in case.constraints),
        outcomes={name: summed(outcome) for name, outcome in case.outcomes.items()},
    )


def without_rules(case: Case, given: Collection[str]) -> Case:
    """For a schedule that gives these controls itself."""
    controls = [
        replace(c, dosing=replace(c.dosing, rule=None)) if c.dosing and c.name in given else c for c in case.controls
    ]
    return replace(case, controls=tuple(controls)) if given else case


def margin(condition: Expression) -> Expression:
    """A value that rises through 0 as the condition comes to hold."""
    assert isinstance(condition, Call)
    function, arguments = condition.function, condition.arguments
    if function in ("and", "or", "not"):
        return Call({"and": "min", "or": "max", "not": "neg"}[function], tuple(map(margin, arguments)))
    return Call("-", arguments if function.startswith(">") else arguments[::-1])


def _measured_by(case: Case, control: Control) -> list[str]:
    return [name for name in case.measurements if control.rule and name in names(control.rule)]


def _generators(control: Control, measurement: str) -> tuple[str, str]:
    return f"size({control.name}, {measurement})", f"phase({control.name}, {measurement})"


def _next(generator: str, k: int) -> Expression:
    return Call("mod", (Call("*", (Number(float(_MULTIPLIERS[k])), Name(generator))), Number(float(MODULUS))))


def _normal(size: str, phase: str) -> Expression:
    """Return a standard normal number from two uniform ones (Box and Muller 1958), or 0 if the first is 0."""
    uniform = Call("if", (Call(">", (Name(size), _ZERO)), Call("/", (Name(size), Number(float(MODULUS)))), Number(1.0)))
    radius = Call("sqrt", (Call("*", (Number(-2.0), Call("log", (uniform,)))),))
    return Call("*", (radius, Call("cos", (Call("*", (Number(2 * pi / MODULUS), Name(phase))),))))


def _state(name: str, rate: Expression, initial: Expression = _ZERO, history: Expression | None = None) -> State:
    return State(name, rate, initial, Number(-inf), Number(inf), history=history)


def _within_bounds(value: Expression, control: Control) -> Expression:
    for function, bound in (("max", control.min), ("min", control.max)):
        value = value if isinstance(bound, Number) and abs(bound.value) == inf else Call(function, (value, bound))
    return value
