"""The operations that jump, such as a comparison or `floor`. Each has sides, and is smooth on any one of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from ocp.case.absorption import KEYS
from ocp.case.case import Case, Control
from ocp.case.parser import Comparison
from ocp.case.timing import Timing
from ocp.case.tree import COMPARISONS, OVER_HORIZON, Call, Expression, Name, Number, calls

_JUMPING = (*COMPARISONS, "sign", "floor", "ceil", "mod")


def jumps_in(case: Case, expressions: Iterable[Expression]) -> list[Call]:
    """Return those in the expressions and their definitions, but not inside a value over the horizon or a delay."""
    pending, seen = list(expressions), dict[Expression, None]()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen[node] = None
        if isinstance(node, Name) and node.name in case.definitions:
            pending.append(case.definitions[node.name])
        elif isinstance(node, Call) and node.function not in (*OVER_HORIZON, "delay"):
            pending += node.arguments
    return [node for node in seen if isinstance(node, Call) and node.function in _JUMPING]


def jumps_at_end(case: Case) -> list[Call]:
    """Return those of the terminal cost and the terminal constraints that a decision can throw."""
    sides = [side for each in case.constraints if each.kind == "terminal" for side in (each.left, each.right)]
    moving = {each.name for each in case.variables} | case.open_parameters
    if case.stop or case.horizon[0] != case.horizon[1] or case.is_open(case.horizon[1]):
        moving |= {"t"}
    return [jump for jump in jumps_in(case, [case.terminal, *sides]) if case.reach(jump) & moving]


def jumps_of_choices(case: Case) -> list[Call]:
    """Return those, anywhere in the case, that nothing throws but the chosen parameters."""
    found = dict.fromkeys(call for call in calls(*_expressions(case)) if call.function in _JUMPING)
    return [
        jump
        for jump in found
        if case.reach(jump) & case.open_parameters
        and case.reach(jump) <= {*case.parameters, *case.definitions}
        and not any(call.function in (*OVER_HORIZON, "delay") for call in calls(jump))
    ]


def jumps_at_doses(case: Case, control: str) -> list[Call]:
    """Return those that a dose of this control meets: in what it adds, and in the totals over it."""
    written = [added for each in case.controls if each.name == control for _, added in each.adds]
    totals = [call for call in calls(*_expressions(case)) if call.function == "total" and control in case.reach(call)]
    return jumps_in(case, [*written, *(total.arguments[0] for total in totals)])


def all_jumps(case: Case) -> list[Call]:
    """Return every one that a decision can throw."""
    moving = {each.name for each in case.variables} | case.open_parameters
    found = dict.fromkeys(call for call in calls(*_expressions(case)) if call.function in _JUMPING)
    return list(dict.fromkeys([*(jump for jump in found if case.reach(jump) & moving), *jumps_at_end(case)]))


def meets_a_jump(case: Case, control: Control) -> bool:
    """Whether a slightly other dose of this control can put the result on the other side of a jump."""
    events = [value for event in case.events for _, value in event.sets]
    written = [*events, *(added for each in case.amounts for _, added in each.adds)]
    compared = any(control.name in case.reach(jump) for jump in all_jumps(case))
    return not control.rule and bool(
        case.reacts or compared or jumps_at_end(case) or jumps_of_choices(case) or jumps_in(case, written)
    )


def side_of(jump: Call) -> Expression:
    """Return the whole number that says which side it is on."""
    if jump.function in COMPARISONS:
        return Call("if", (jump, Number(1.0), Number(0.0)))
    return Call("floor", (Call("/", jump.arguments),)) if jump.function == "mod" else jump


def held_on(jump: Call, side: Expression) -> Expression:
    """Return the smooth expression that it equals on that side."""
    if jump.function in COMPARISONS:
        return Call(">", (side, Number(0.5)))
    if jump.function == "mod":
        return Call("-", (jump.arguments[0], Call("*", (jump.arguments[1], side))))
    return side


def edges_of(jump: Call, side: float) -> list[Comparison]:
    """Return the comparisons that keep it on that side. The side on which two values differ needs none."""
    first, *rest = jump.arguments
    if jump.function in ("==", "!="):
        return [(first, "==", rest[0])] if (jump.function == "==") == bool(side) else []
    if jump.function in COMPARISONS:
        return [(first, "<=" if jump.function.startswith("<") == bool(side) else ">=", rest[0])]
    if jump.function == "sign":
        return [(first, "==" if side == 0 else "<=" if side < 0 else ">=", Number(0.0))]
    lowest = side - 1 if jump.function == "ceil" else side
    first = Call("/", jump.arguments) if jump.function == "mod" else first
    return [(first, ">=", Number(lowest)), (first, "<=", Number(lowest + 1))]


def sides_beside(jump: Call, side: float) -> list[float]:
    if jump.function in COMPARISONS:
        return [1 - side]
    return [other for other in (-1.0, 1.0) if other != side] if jump.function == "sign" else [side - 1, side + 1]


def rewritten(case: Case, rewrite: Callable[[Expression], Expression]) -> Case:
    """Return the case with each expression of its equations, calendars and conditions rewritten."""

    def timing(own: Timing) -> Timing:
        single = [each and rewrite(each) for each in (own.every, own.first, own.count)]
        return Timing(tuple(map(rewrite, own.at)), single[0], single[1], single[2], tuple(map(rewrite, own.offsets)))

    def changes(own: Iterable[tuple[str, Expression]]) -> tuple[tuple[str, Expression], ...]:
        return tuple((name, rewrite(value)) for name, value in own)

    controls = [replace(control, adds=changes(control.adds)) for control in case.controls]
    for j, control in enumerate(controls):
        absorption: dict[str, Any] = {word: rewrite(each) for word in KEYS if (each := getattr(control, word))}
        controls[j] = replace(control, **absorption)
    for j, (control, dosing) in enumerate((control, control.dosing) for control in controls):
        if dosing and dosing.timing:
            dosing = replace(dosing, timing=timing(dosing.timing), over=dosing.over and rewrite(dosing.over))
            controls[j] = replace(control, dosing=dosing)
    return replace(
        case,
        states=tuple(replace(s, rate=rewrite(s.rate), initial=rewrite(s.initial)) for s in case.states),
        controls=tuple(controls),
        parameters=dict(changes(case.parameters.items())),
        definitions=dict(changes(case.definitions.items())),
        running=rewrite(case.running),
        terminal=rewrite(case.terminal),
        horizon=(rewrite(case.horizon[0]), rewrite(case.horizon[1])),
        constraints=tuple(
            replace(c, left=rewrite(c.left), right=rewrite(c.right), time=c.time and rewrite(c.time))
            for c in case.constraints
        ),
        events=tuple(replace(event, sets=changes(event.sets), timing=timing(event.timing)) for event in case.events),
    )


def _expressions(case: Case) -> Iterator[Expression]:
    found: list[Expression] = []

    def note(expression: Expression) -> Expression:
        found.append(expression)
        return expression

    rewritten(case, note)
    return iter(found)
