"""What may stand in the brackets after a name. Each function here that finds a fault returns it in words."""

from collections.abc import Iterator

from ocp.case.arithmetic import SAME_NAME
from ocp.case.errors import quote, suggest
from ocp.case.printer import show
from ocp.case.tree import COMPARISONS, LOGIC, Call, Expression, Name, Number, calls, names

# With the number of their arguments. `min` and `max` also take more.
WINDOWED = ("integral", "peak", "nadir", "total")  # which also take one
FUNCTIONS = {
    **dict.fromkeys((*SAME_NAME, "ln", "asin", "acos", "atan", "abs", "floor", "ceil", "sign", "initial"), 1),
    **dict.fromkeys(WINDOWED, 3),
    **dict.fromkeys(("min", "max", "mod", "atan2", "at"), 2),
    "if": 3,
}
_WANTED = {
    **dict.fromkeys(("min", "max"), "two or more values"),
    **dict.fromkeys(("mod", "atan2"), "two values"),
    **{name: f"one value, or a value and a window, as in `{name}(C, 24, 48)`" for name in WINDOWED},
    "at": "a value and a time, as in `at(C, 24)`",
    "if": "a condition and two values, as in `if(t < 5, a, b)`",
}


def applied(name: str, arguments: list[Expression]) -> Call | str:
    """A function of its arguments, or any other name at an earlier time."""
    is_delayed_name = name == "at" and len(arguments) == 1 and "t" in names(arguments[0])  # a state may be called so
    if name in FUNCTIONS and not is_delayed_name:
        if len(arguments) != FUNCTIONS[name] and not (name in WINDOWED and len(arguments) == 1):
            return f"`{name}` takes {_WANTED.get(name, 'one value')}."
        return Call("log" if name == "ln" else name, tuple(arguments))
    if len(arguments) > 1 or "t" not in names(arguments[0]):
        return not_a_function(name)
    terms = list(_terms(arguments[0], 1))
    rest = [term for term in terms if "t" not in names(term[1])]
    if (1, Name("t")) not in terms or len(rest) != len(terms) - 1:
        return f"a delay must be constant, as in `{name}(t - 2)`. For a product, write `*` before the bracket."
    length: Expression = Number(0.0)
    for k, (sign, term) in enumerate(rest):
        first = term if sign < 0 else Number(-term.value) if isinstance(term, Number) else Call("neg", (term,))
        length = Call("+" if sign < 0 else "-", (length, term)) if k else first
    return Call("delay", (Name(name), length))


def not_a_function(name: str) -> str:
    return (
        f"{quote(name)} is not a function. For a product, write `*` before the bracket. "
        f"For a function: {suggest(name, FUNCTIONS)}"
    )


def misplaced(expression: Expression, condition: bool) -> str | None:
    """A condition where a value belongs, or the reverse."""
    places = [(expression, condition)]
    for call in calls(expression):
        places += [
            (a, call.function in LOGIC or (call.function == "if" and not k)) for k, a in enumerate(call.arguments)
        ]
    for node, wanted in places:
        if wanted != (isinstance(node, Call) and node.function in (*COMPARISONS, *LOGIC)):
            if wanted:
                return f"{quote(show(node))} is not a condition. Compare it with something, as in `x > 0`."
            return f"{quote(show(node))} is a condition, not a value. Write `if(condition, 1, 0)`."
    return None


def _terms(expression: Expression, sign: int) -> Iterator[tuple[int, Expression]]:
    """The terms of a sum with their signs, as far down as t stands."""
    if isinstance(expression, Call) and expression.function in ("+", "-") and "t" in names(expression):
        yield from _terms(expression.arguments[0], sign)
        yield from _terms(expression.arguments[1], sign if expression.function == "+" else -sign)
    else:
        yield sign, expression
