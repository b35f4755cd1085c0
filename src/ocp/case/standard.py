"""The standard form of a case, in which every expression is a plain function of names.

x(t - tau)      a `Lag`. A delayed definition is written out, and a history becomes a switch at t = tau
peak(C)         a name of that spelling, which the constraint C <= peak(C) measures; the others likewise
u.max = c       where c is chosen: the path constraint u <= c; the horizon and the states' bounds likewise
peak(C, a, b)   the same, with a constraint that holds only `during` the window
steady          for a solver, the terminal constraint x == initial(x)
adds: {C: d}    the rate of C gains d/over while an infusion is under way. A bolus stays a jump
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, nan
from typing import Any

from ocp.case import limits
from ocp.case.absorption import arrival_clock, what_arrives
from ocp.case.case import Case, Constraint, Lag
from ocp.case.clocks import count_by, infusing, never
from ocp.case.errors import InputError
from ocp.case.printer import show
from ocp.case.rules import closed_loop
from ocp.case.tree import OVER_HORIZON, Call, Expression, Name, Number, calls
from ocp.case.windows import inside, per_dose, reached, times_of

_T = Name("t")
_MEASURES: dict[str, Any] = {
    "initial": ("initial", "=="),
    "at": ("at", "=="),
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
        for name in (*case.steady, *(control.name for control in case.controls)) if case.steady else ():
            self._histories.pop(name, None)  # their past is the cycle before
        self._definitions: dict[str, Expression] = {}
        self._lags: dict[str, Lag] = {}
        self._measures: dict[str, Constraint] = {}

    def whole(self, with_outcomes: bool) -> Case:
        case = self._case
        plain = self._plain if case.delays else lambda expression: expression
        for name, expression in case.definitions.items():
            self._definitions[name] = plain(expression)
        controls = [
            replace(c, adds=tuple((x, plain(added)) for x, added in what_arrives(case, c))) for c in case.controls
        ]
        rates, infusions = {state.name: plain(state.rate) for state in case.states}, {}
        for k, (control, dosing) in enumerate((c, c.dosing) for c in controls if c.adds and c.dosing):
            if dosing.timing and (with_outcomes or dosing.over):
                over = dosing.over or Number(0.0)
                running = never(k) if with_outcomes else infusing(dosing.timing, over, arrival_clock(case, control))
                infusions[control.name] = running
                length = Call("if", (Call(">", (over, Number(0.0))), over, Number(1.0)))
                for x, added in control.adds:
                    rates[x] = Call("+", (rates[x], Call("/", (Call("*", (running, added)), length))))
        clocks = [count_by(timing) for _, timing in case.timings]
        for control in case.amounts:
            if control.lag and control.dosing and control.dosing.timing:
                clocks.append(count_by(control.dosing.timing, arrival_clock(case, control)))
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
        running_cost, terminal = plain(case.running), self._plain(case.terminal)
        own = [replace(each, left=self._plain(each.left), right=self._plain(each.right)) for each in case.constraints]
        outcomes = {name: self._plain(self._if_reached(each)) for name, each in case.outcomes.items() if with_outcomes}
        periodic = [] if with_outcomes else list(map(self._periodic, case.steady))
        return replace(
            case,
            states=tuple(states),
            definitions=self._definitions,
            running=running_cost,
            terminal=terminal,
            constraints=(*map(self._gated, own), *open_limits(case), *periodic, *self._measures.values()),
            events=tuple(events),
            outcomes=outcomes,
            lags=tuple(sorted(self._lags.values(), key=lambda lag: lag.source not in [c.name for c in controls])),
            controls=tuple(controls),
            clocks=() if with_outcomes or case.is_decided or any(e.rule for e in events) else tuple(clocks),
            infusions=infusions,
            stop=stop,
        )

    def _periodic(self, state: str) -> Constraint:
        start = self._plain(Call("initial", (Name(state),)))
        return Constraint("terminal", Name(state), "==", start, f"{state} is steady", periodic=True)

    def _if_reached(self, outcome: Expression) -> Expression:
        """Return the outcome with no value where a choice has left one of its times beyond the horizon."""
        for time in _open_times(self._case, [outcome]):
            outcome = Call("if", (reached(time), outcome, Number(nan)))
        return outcome

    def _gated(self, constraint: Constraint) -> Constraint:
        """Return a path constraint on `if(t > 24, C, inf)` as one on C that holds only from then on."""
        left, harmless = constraint.left, Number({"<=": -inf, ">=": inf}.get(constraint.relation, nan))
        if constraint.kind != "path" or constraint.during or not (isinstance(left, Call) and left.function == "if"):
            return constraint
        condition, if_so, if_not = left.arguments
        timed = self._case.reach(condition) <= {"t", *self._case.parameters, *self._case.definitions}
        if timed and if_not == harmless:
            return replace(constraint, left=if_so, during=condition)
        if timed and if_so == harmless:
            return replace(constraint, left=if_not, during=Call("not", (condition,)))
        return constraint

    def _plain(self, expression: Expression, delay: Expression | None = None) -> Expression:
        """Its value so much earlier."""
        if isinstance(expression, Number):
            return expression
        if isinstance(expression, Name):
            return expression if delay is None else self._earlier(expression, delay)
        if expression.function == "delay":
            name, length = expression.arguments
            return self._plain(name, length if delay is None else Call("+", (delay, length)))
        if expression.function in OVER_HORIZON:
            return self._measured(expression)
        return Call(expression.function, tuple(self._plain(argument, delay) for argument in expression.arguments))

    def _measured(self, call: Call) -> Name:
        """Return the name that stands for a value over the horizon, and add the constraint that measures it."""
        text, times, value = show(call), times_of(call), self._plain(call.arguments[0])
        kind, relation = _MEASURES["initial" if times == (Number(0.0),) else call.function]
        measure = Constraint(kind, value, relation, Name(text), text, measure=True)
        if call.function == "total":
            amounts = tuple(c.name for c in self._case.amounts if c.name in self._case.reach(call))
            measure = replace(measure, left=Number(0.0), per_dose=(amounts, self._plain(per_dose(call))))
        elif kind == "at":
            measure = replace(measure, time=times[0])
        elif kind == "path" and times:
            measure = replace(measure, during=inside(call))
        elif kind == "integral" and times:
            measure = replace(measure, left=Call("if", (inside(call), value, Number(0.0))))
        self._measures.setdefault(text, self._gated(measure))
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
    judged = [case.terminal, *(side for each in case.constraints for side in (each.left, each.right))]
    for time in _open_times(case, judged):
        yield Constraint("terminal", _T, ">=", time, f"t >= {show(time)}")


def _open_times(case: Case, expressions: list[Expression]) -> list[Expression]:
    """Return the ends of their windows that a choice could leave beyond the horizon."""
    ends = dict.fromkeys(times_of(call)[-1] for call in calls(*expressions) if times_of(call))
    may_pass = [end for end in ends if any(map(case.is_open, (end, *case.horizon))) and end not in case.horizon[:1]]
    return [] if case.stop else may_pass
