"""A rule's comparisons as decimal arithmetic has them: two values that differ only by rounding are equal.

Six infusions of 60 leave 359.99999999999 in a state that counts them, and `cum < 360` must still be false.
"""

from ocp.case.case import Case
from ocp.case.jumps import jumps_in
from ocp.case.tree import COMPARISONS, Call, Expression, Name, Number

TIE = 1e-9  # of the terms that are compared
_SPENT = 1e-3  # of its initial value: a stock that has run down to nothing counts as at least so large


def with_ties(case: Case, rule: Expression) -> Expression:
    """Return the rule with each comparison and each rounding made proof against rounding errors."""
    if isinstance(rule, Name) and rule.name in case.definitions and jumps_in(case, [rule]):
        return with_ties(case, case.definitions[rule.name])
    if not isinstance(rule, Call) or rule.function == "delay":
        return rule
    function, arguments = rule.function, tuple(with_ties(case, each) for each in rule.arguments)
    first, last, slack = arguments[0], arguments[-1], _call("*", Number(TIE), size_of(case, rule))
    if function in COMPARISONS:
        gap = _call("-", last, first) if function.startswith("<") else _call("-", first, last)
        return {
            "<": _call(">", gap, slack),
            ">": _call(">", gap, slack),
            "<=": _call(">=", gap, _call("neg", slack)),
            ">=": _call(">=", gap, _call("neg", slack)),
            "==": _call("<=", _call("abs", gap), slack),
            "!=": _call(">", _call("abs", gap), slack),
        }[function]
    if function in ("floor", "ceil"):
        return _call(function, _call("+" if function == "floor" else "-", first, slack))
    if function == "sign":
        return _call("if", _call(">", _call("abs", first), slack), _call("sign", first), Number(0.0))
    if function == "mod":
        whole = with_ties(case, _call("floor", _call("/", *rule.arguments)))
        return _call("-", first, _call("*", last, whole))
    return Call(function, arguments)


def size_of(case: Case, node: Expression) -> Expression:
    """Return the size that it would have if none of its terms cancelled."""
    summed = ("+", "-", "neg", "mod", "floor", "ceil", "sign", *COMPARISONS)
    if isinstance(node, Call) and node.function in summed:
        first, *rest = (size_of(case, each) for each in node.arguments)
        return _call("+", first, *rest) if rest else first
    if isinstance(node, Call) and node.function in ("*", "/"):
        first, second = node.arguments
        return _call(node.function, size_of(case, first), _call("abs", second))
    if isinstance(node, Number):
        return Number(abs(node.value) if abs(node.value) < float("inf") else 0.0)
    for state in case.states:
        if node == Name(state.name) and state.rate == Number(0.0):
            return _call("+", _call("abs", node), _call("*", Number(_SPENT), _call("abs", state.initial)))
    return _call("abs", node)


def _call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)
