"""Text to expression trees, by recursive descent. Nothing is ever executed.

either  = both {"or" both}
both    = denial {"and" denial}
denial  = {"not"} sum {comparison sum}
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom ["^" signed]
atom    = number | name | name "(" either {"," either} ")" | "(" either ")"
"""

import math
import re
from functools import lru_cache
from typing import Literal, NoReturn

from ocp.case import limits
from ocp.case.errors import InputError, quote
from ocp.case.signatures import FUNCTIONS, WINDOWED, applied, misplaced, not_a_function
from ocp.case.spelling import MINUS_SIGNS, UNSIGNED, canonical
from ocp.case.tree import COMPARISONS, Call, Expression, Name, Number

Relation = Literal["==", "<=", ">="]
Comparison = tuple[Expression, Relation, Expression]

# A case may give any of these names a meaning of its own.
CONSTANTS = {"pi": math.pi, "π": math.pi} | dict.fromkeys(("inf", "Inf", "INF", "infinity"), math.inf)

_RELATIONS: dict[str, Relation] = {"=": "==", "==": "==", "<": "<=", "<=": "<=", ">": ">=", ">=": ">="}
_SIGNS = str.maketrans(
    dict.fromkeys("·⋅∙×∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
    | {"ˆ": "^", "≠": "!="}
)
_SYNONYMS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "=<": "<=", "=>": ">=", "~=": "!=", "&&": "and", "||": "or"}
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(
    rf"(?P<number>{UNSIGNED})|(?P<infinity>∞|\.(?:inf|Inf|INF)\b)|(?P<name>\w[\w\u0300-\u036f]*)"
    r"|(?P<sign>\*\*|\.[*/^]|[<>=!~]=|=[<>]|&&|\|\||[-+*/^(),<>=])|(?P<other>\S)"
)
_OPERAND = re.compile(r"(?!and\b|or\b)[\w.(]")
_LONG_CHAIN, _SHORT_CHAIN = 48, 16


@lru_cache(maxsize=4096)
def parse(text: str, taken: frozenset[str] = frozenset()) -> Expression:
    """The tree of an expression. `taken` holds the names of CONSTANTS that the case defines itself."""
    parser = _Parser(text, taken)
    expression = parser.side()
    parser.finish()
    return expression


@lru_cache(maxsize=1024)
def parse_comparisons(text: str, taken: frozenset[str] = frozenset()) -> tuple[Comparison, ...]:
    """The one comparison of `x <= 1`, or the two of `0 <= x <= 1`."""
    parser = _Parser(text, taken)
    left = parser.side()
    found: list[Comparison] = []
    while parser.token in _RELATIONS:
        relation = _RELATIONS[parser.take()]
        right = parser.side()
        found.append((left, relation, right))
        left = right
    parser.finish()
    if not found:
        comma = " If it is the end of a number, write a decimal point." if text[:1].isdigit() else ""
        parser.fail(f"a constraint needs `==`, `<=` or `>=`.{comma}")
    if len(found) > 1 and [relation for _, relation, _ in found] not in (["<="] * 2, [">="] * 2):
        parser.fail("a chain must run one way, as in `0 <= x <= 1`. Write separate constraints.")
    return tuple(found)


def parse_condition(text: str, taken: frozenset[str] = frozenset()) -> Expression:
    parser = _Parser(text, taken)
    condition = parser.checked(parser.either(), condition=True)
    parser.finish()
    return condition


class _Parser:
    def __init__(self, text: str, taken: frozenset[str]) -> None:
        self.text, self.taken = text, taken
        if len(text) > limits.EXPRESSION_LENGTH:
            self.fail(f"the limit is {limits.EXPRESSION_LENGTH:,} characters. Split it into definitions.")
        # Word processors curl the quotes that YAML would have removed.
        plain = text.strip().strip("“”„‘’").translate(MINUS_SIGNS).translate(_SIGNS)
        plain = _SUPERSCRIPT.sub(lambda power: f"^({power[0].translate(_LOWERED)})", plain)
        self.matches, self.rest = _TOKEN.finditer(plain), plain
        self.kind = self.token = self.previous = ""
        self.decimal_comma = False  # whether the token is a comma squeezed between two numbers
        self.level = 0
        self.take()

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"in {quote(self.text)}, {cause}")

    def take(self) -> str:
        """Return the token, and move to the next. The token after the last is empty."""
        self.previous, after_number = self.token, self.kind == "number"
        match = next(self.matches, None)
        self.kind = (match.lastgroup or "") if match else ""
        self.token = _SYNONYMS.get(match[0], match[0]) if match else ""
        self.rest = match.string[match.end() : match.end() + 100].lstrip() if match else ""
        self.decimal_comma = bool(
            match and after_number and self.token == "," and match.string[match.end() :][:1].isdigit()
        )
        return self.previous

    def finish(self) -> None:
        if self.token:
            self.unexpected()

    def unexpected(self) -> NoReturn:
        """Explain a token that cannot follow a complete value."""
        if self.decimal_comma:
            self.fail("a number has a comma. Write a decimal point, and no thousands separator.")
        if self.kind == "other":
            hint = {"%": " Write a fraction, such as 0.2.", "[": " Use round brackets."}.get(self.token, "")
            self.fail(f"{quote(self.token)} has no meaning here.{hint}")
        if self.token in ("and", "or"):
            self.fail(f"`{self.token}` belongs in the condition of an `if`. Write each constraint on its own.")
        if self.previous in FUNCTIONS:
            self.fail(f"a function needs brackets: write `{self.previous}(...)`.")
        if self.kind == "number" and self.previous[:1].isdigit():
            self.fail("two numbers run together. Write one plain number, or write `*` between them.")
        if self.kind in ("number", "name", "infinity") or self.token == "(":
            self.fail(f"write `*` between {quote(self.previous)} and {quote(self.token)}.")
        if not self.token:
            self.fail("a `(` is never closed.")
        if self.token == ")":
            self.fail("a `)` closes nothing.")
        self.fail(f"{quote(self.token)} does not belong after {quote(self.previous)}.")

    def side(self) -> Expression:
        return self.checked(self.sum())

    def checked(self, expression: Expression, condition: bool = False) -> Expression:
        level, depth = [expression], 0
        while level:
            level = [argument for node in level if isinstance(node, Call) for argument in node.arguments]
            depth += 1
        if depth > limits.EXPRESSION_DEPTH:
            self.fail(f"operations nest more than {limits.EXPRESSION_DEPTH} deep. Split it into definitions.")
        if cause := misplaced(expression, condition):
            self.fail(cause)
        return expression

    def either(self) -> Expression:
        options = [("or", self.both())]
        while self.token == "or":
            options.append((self.take(), self.both()))
        return _chain(options, "or")

    def both(self) -> Expression:
        parts = [("and", self.denial())]
        while self.token == "and":
            parts.append((self.take(), self.denial()))
        return _chain(parts, "and")

    def denial(self) -> Expression:
        denied = False
        while self.token == "not" and _OPERAND.match(self.rest):  # or else it is a name
            denied = bool(self.take()) != denied
        left, links = self.sum(), []
        while self.token in (*COMPARISONS, "="):
            relation, right = self.take(), self.sum()
            links.append(("and", Call("==" if relation == "=" else relation, (left, right))))
            left = right
        value = _chain(list(links), "and") if links else left
        return Call("not", (value,)) if denied else value

    def sum(self) -> Expression:
        terms = [("+", self.product())]
        while self.token in ("+", "-"):
            terms.append((self.take(), self.product()))
        return _chain(terms, "+")

    def product(self) -> Expression:
        factors = [("*", self.signed())]
        while self.token in ("*", "/"):
            factors.append((self.take(), self.signed()))
        return _chain(factors, "*")

    def signed(self) -> Expression:
        if self.level > limits.BRACKETS:
            self.fail(f"brackets and powers nest more than {limits.BRACKETS} deep. Split it into definitions.")
        self.level += 1
        negative = False
        while self.token in ("+", "-"):
            negative ^= self.take() == "-"
        value = self.atom()
        if self.token == "^":
            self.take()
            value = Call("^", (value, self.signed()))
        self.level -= 1
        return _negate(value) if negative else value

    def atom(self) -> Expression:
        if self.kind == "number":
            if math.isinf(value := float(self.token)):
                self.fail(f"{quote(self.token)} is too large a number.")
            self.take()
            return Number(value)
        if self.kind == "infinity":
            self.take()
            return Number(math.inf)
        if self.kind == "name":
            if not (name := canonical(self.take())).isidentifier():
                self.fail(f"{quote(self.previous)} is neither a plain number nor a name.")
            if self.token == "(":
                return self.call(name)
            return Number(CONSTANTS[name]) if name in CONSTANTS and name not in self.taken else Name(name)
        if self.token == "(":
            self.take()
            inner = self.either()
            self.close()
            return inner
        if self.kind == "other":
            self.unexpected()
        where = f"before {quote(self.token)}" if self.token else "at the end"
        return self.fail(f"a value is missing {where}.")

    def close(self) -> None:
        if self.token != ")":
            self.unexpected()
        self.take()

    def call(self, name: str) -> Expression:
        self.take()
        if name not in FUNCTIONS and self.token in ("t", "T", "0") and self.rest[:1] == ")":
            self.fail(f"write `{name}` without `({self.token})`, or write `*` for a product.")
        if name not in FUNCTIONS and self.token == ")":
            self.fail(not_a_function(name))
        arguments, doubtful = [self.either()], False
        while self.token == ",":
            doubtful |= self.decimal_comma
            self.take()
            arguments.append(self.either())
        self.close()
        if doubtful and (len(arguments) > FUNCTIONS.get(name, 1) or (name in WINDOWED and len(arguments) == 2)):
            self.fail("a comma sits between two digits. Write a decimal point, or a space after the comma.")
        if name in ("min", "max") and len(arguments) > 1:
            return _chain([(name, argument) for argument in arguments], name)
        call = applied(name, arguments)
        return self.fail(call) if isinstance(call, str) else call


def _negate(value: Expression) -> Expression:
    return Number(-value.value) if isinstance(value, Number) else Call("neg", (value,))


def _chain(items: list[tuple[str, Expression]], join: str, longest: int = _LONG_CHAIN) -> Expression:
    """Operands combined from the left. A long chain is halved, so that its tree stays shallow."""
    if len(items) > longest:
        half = len(items) // 2
        return Call(join, (_chain(items[:half], join, _SHORT_CHAIN), _chain(items[half:], join, _SHORT_CHAIN)))
    operator, value = items[0]
    if operator != join:
        value = _negate(value) if operator == "-" else Call("/", (Number(1.0), value))
    for operator, operand in items[1:]:
        value = Call(operator, (value, operand))
    return value
