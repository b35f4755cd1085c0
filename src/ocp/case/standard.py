"""The standard form of a case, in which every expression is a plain function of names.

x(t - tau)      a `Lag`. A delayed definition is written out, and a history becomes a switch at t = tau
peak(C)         a name of that spelling, which the constraint C <= peak(C) measures; the others likewise
u.max = c       where c is chosen: the path constraint u <= c; the horizon and the states' bounds likewise
    adds: {C: d}    the rate of C gains d/over while an infusion is under way. A bolus stays a jump
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from ocp.case import limits
from ocp.case.case import Case, Constraint, Lag
from ocp.case.clocks import count_by, infusing, never
from ocp.case.errors import InputError
from ocp.case.printer import show
from ocp.case.rules import closed_loop
from ocp.case.tree import OVER_HORIZON, Call, Expression, Name, Number

_T = Name("t")
_MEASURES: dict[str, Any] = {
    "initial": ("initial", "=="),
    "integral": ("integral", "=="),
    "total": ("integral", "=="),
    "peak": ("path", "<="),
    "nadir": ("path", ">="),
}


def standard_form(case: Case, outcomes: bool = False) -> Case:
    """With `outcomes` it is for playing any given doses; without, for a solver, which needs the calendars' clocks."""
    if case.lags is not None:
        return case
    try:
        return _Rewriter(closed_loop(case)).whole(outcomes)
    except RecursionError:
        raise InputError(
            "delayed definitions nest too deeply. Delay the states themselves.", case.delays[0].key
        ) from None


class _Rewriter:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._variables = {each.name: each for each in case.variables}
        self._histories = {state.name: state.initial for state in case.states if case.is_open(state.initial)}
        self._histories |= {name: each.history for name, each in self._variables.items() if each.history}
        self._definitions: dict[str, Expression] = {}
        self._lags: dict[str, Lag] = {}
        self._measures: dict[str, Constraint] = {}

    def whole(self, with_outcomes: bool) -> Case:
        case = self._case
        plain = self._plain if case.delays else lambda expression: expression
        for name, expression in case.definitions.items():
            self._definitions[name] = plain(expression)
        controls = [replace(c, adds=tuple((x, plain(added)) for x, added in c.adds)) for c in case.controls]
        rates, windows = {state.name: plain(state.rate) for state in case.states}, {}
        for k, (control, dosing) in enumerate((c, c.dosing) for c in controls if c.adds and c.dosing):
            if dosing.timing and (with_outcomes or dosing.over):
                over = dosing.over or Number(0.0)
                windows[control.name] = window = never(k) if with_outcomes else infusing(dosing.timing, over)
                length = Call("if", (Call(">", (over, Number(0.0))), over, Number(1.0)))
                for x, added in control.adds:
                    rates[x] = Call("+", (rates[x], Call("/", (Call("*", (window, added)), length))))
        timings = [timing for _, timing in case.timings]
        states = [
            replace(
                state,
                rate=rates[state.name],
                min=Number(-inf) if case.is_open(state.min) else state.min,
                max=Number(inf) if case.is_open(state.max) else state.max,
            )
            for state in case.states
        ]
        events = [replace(event, sets=tuple((x, plain(new)) for x, new in event.sets)) for event in case.events]
        stop = case.stop and plain(case.stop)
        running, terminal = plain(case.running), self._plain(case.terminal)
        own = [replace(each, left=self._plain(each.left), right=self._plain(each.right)) for each in case.constraints]
        outcomes = {name: self._plain(expression) for name, expression in case.outcomes.items() if with_outcomes}
        return replace(
            case,
            states=tuple(states),
            definitions=self._definitions,
            running=running,
            terminal=terminal,
            constraints=(*own, *open_limits(case), *self._measures.values()),
            events=tuple(events),
            outcomes=outcomes,
            lags=tuple(sorted(self._lags.values(), key=lambda lag: lag.source not in [c.name for c in controls])),
            controls=tuple(controls),
            clocks=()
            if with_outcomes or case.is_decided or any(e.rule for e in events)
            else tuple(map(count_by, timings)),
            windows=windows,
            stop=stop,
        )

    def _plain(self, expression: Expression, delay: Expression | None = None) -> Expression:
        """Its value so much earlier."""
        if isinstance(expression, Number):
            return expression
        if isinstance(expression, Name):
            return expression if delay is None else self._earlier(expression, delay)
        if expression.function == "delay":
            name, length = expression.arguments
            return self._plain(name, length if delay is None else Call("+", (delay, length)))
        arguments = tuple(self._plain(argument, delay) for argument in expression.arguments)
        if expression.function not in OVER_HORIZON:
            return Call(expression.function, arguments)
        text, (kind, relation) = show(expression), _MEASURES[expression.function]
        measure = Constraint(kind, arguments[0], relation, Name(text), text, measure=True)
        if expression.function == "total":
            amounts = tuple(c.name for c in self._case.amounts if c.name in self._case.reach(expression))
            measure = replace(measure, left=Number(0.0), per_dose=(amounts, arguments[0]))
        self._measures.setdefault(text, measure)
        return Name(text)

    def _earlier(self, now: Name, delay: Expression) -> Expression:
        name, text = now.name, show(Call("delay", (now, delay)))
        if now == _T:
            return Call("-", (_T, delay))
        if name in self._case.parameters:
            return now
        if len(self._lags) > limits.LAGS or len(self._definitions) > 2 * limits.NAMES:
            cause = f"the delays come to more than {limits.LAGS} different delayed values, which is the limit."
            raise InputError(f"{cause} Use fewer.", self._case.delays[0].key)
        if name in self._case.definitions:
            if text not in self._definitions:
                self._definitions[text] = self._plain(self._case.definitions[name], delay)
            return Name(text)
        self._lags[text] = Lag(text, name, delay)
        if name not in self._histories:
            return Name(text)
        return Call("if", (Call("<", (_T, delay)), self._plain(self._histories[name], delay), Name(text)))


def open_limits(case: Case) -> Iterator[Constraint]:
    """The bounds and the ends of the horizon that wait for a choice."""
    limited: list[Any] = [
        ("path", Name(each.name), relation, end)
        for each in case.variables
        for relation, end in ((">=", each.min), ("<=", each.max))
    ]
    relations = ["=="] if case.horizon[0] == case.horizon[1] else [">=", "<="]
    limited += [("terminal", _T, relation, end) for relation, end in zip(relations, case.horizon, strict=False)]
    limited += [("terminal", _T, ">=", time) for time in dict.fromkeys(each.time for each in case.constraints)]
    for kind, name, relation, end in limited:
        if case.is_open(end):
            yield Constraint(kind, name, relation, end, f"{name.name} {relation} {show(end)}")
