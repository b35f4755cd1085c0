"""A case's constraints as the targets that a reader knows: a window is one, and each has a name and a unit."""

from ocp.case import Call, Case, Constraint, Expression, Name, Number, names
from ocp.case.case import Caption
from ocp.case.standard import open_limits
from ocp.words.text import caption_of_name, one_line

_KEEPS_THE_UNIT = ("peak", "nadir", "at", "initial", "total", "neg", "abs", "delay")
_SHARES_THE_UNIT = ("+", "-", "min", "max")


def grouped(case: Case, count: int) -> list[tuple[int, ...]]:
    """Return the targets among so many limits, which begin with the constraints. A window has its lower end first."""
    found: list[tuple[int, ...]] = []
    for k in range(count):
        if 0 < k < len(case.constraints) and len(found[-1]) == 1 and _is_window(*case.constraints[k - 1 : k + 1]):
            found[-1] = (k - 1, k) if case.constraints[k].relation == "<=" else (k, k - 1)
        else:
            found.append((k,))
    return found


def is_implied(case: Case, limit: int) -> bool:
    """Whether a limit only says that the horizon or a bound is what was chosen."""
    return 0 <= limit - len(case.constraints) < len(list(open_limits(case)))


def caption_of(case: Case, limit: int) -> Caption:
    """Return the unit of what a limit compares, and its label if an outcome gives it one."""
    if limit >= len(case.constraints):
        return Caption()
    constraint = case.constraints[limit]
    left = Call("integral", (constraint.left,)) if constraint.kind == "integral" else constraint.left
    for name in (name for name, outcome in case.outcomes.items() if outcome == left and constraint.kind != "at"):
        label, unit = caption_of_name(case, name)
        return Caption(label, unit or unit_of(case, left))
    return Caption("", unit_of(case, left))


def unit_of(case: Case, expression: Expression) -> str:
    """Return it if the units of its names make it plain, and else nothing."""
    if isinstance(expression, Name):
        units = {"t": case.time_unit} | {each.name: each.unit for each in case.variables}
        return one_line(units.get(expression.name) or caption_of_name(case, expression.name)[1])
    if isinstance(expression, Number):
        return ""
    function, arguments = expression.function, expression.arguments
    if function in _KEEPS_THE_UNIT:
        return unit_of(case, arguments[0])
    if function == "integral":
        above, per, below = unit_of(case, arguments[0]).partition("/")
        return f"{above}·{one_line(case.time_unit)}{per}{below}" if above and case.time_unit else ""
    if function in (*_SHARES_THE_UNIT, "if"):
        terms = arguments[1:] if function == "if" else arguments
        alike = {unit_of(case, each) for each in terms if not isinstance(each, Number)}
        return alike.pop() if len(alike) == 1 else ""
    return ""


def watched(case: Case) -> frozenset[str]:
    """Return the names that a constraint or the stop uses, and the definitions that are measured or have a label."""
    judged = [*(side for c in case.constraints for side in (c.left, c.right)), *filter(None, [case.stop])]
    measured = [each.of for each in case.measurements.values() if isinstance(each.of, Name)]
    return frozenset(case.captions).union(*map(names, [*judged, *measured]))


def _is_window(first: Constraint, second: Constraint) -> bool:
    same = [(each.text, each.kind, each.left, each.time) for each in (first, second)]
    return same[0] == same[1] and {first.relation, second.relation} == {"<=", ">="}
