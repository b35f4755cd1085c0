"""Expressions as mathematics: one walk of the tree, and a notation each for MathML and LaTeX."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection
from html import escape
from itertools import count
from typing import ClassVar

from ocp.case import Call, Expression, Name, Number
from ocp.output.tabular import GREEK, latex_text
from ocp.words.text import one_line

_OR, _AND, _COMPARED, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "-": "−"}
_LETTERS = {name: letter for letter, name in GREEK.items()}
_FUNCTIONS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sign": "sgn"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}


class Notation(ABC):
    def __init__(self, names: Collection[str] = ()) -> None:
        """No two of the `names` look alike, nor any like the final time."""
        looks = Counter(map(self._symbol, names))
        self._plain = {name for name in names if looks[self._symbol(name)] > 1}
        self.end = next(name for k in count() if self._symbol(name := "t_" + "f" * k if k else "T") not in looks)

    @abstractmethod
    def word(self, text: str, upright: bool = False) -> str: ...

    @abstractmethod
    def digits(self, text: str) -> str: ...

    @abstractmethod
    def sign(self, text: str) -> str: ...

    @abstractmethod
    def text(self, text: str) -> str: ...

    @abstractmethod
    def row(self, *parts: str) -> str: ...

    @abstractmethod
    def fraction(self, above: str, below: str) -> str: ...

    @abstractmethod
    def scripts(self, base: str, below: str = "", above: str = "") -> str: ...

    @abstractmethod
    def root(self, inside: str) -> str: ...

    @abstractmethod
    def fenced(self, inside: str, fences: str = "()") -> str: ...

    @abstractmethod
    def cases(self, rows: list[tuple[str, str]]) -> str: ...

    def between(self, text: str) -> str:
        """A sign with a term on each side, though it stands first in its row."""
        return self.sign(text)

    def name(self, name: str) -> str:
        return self.word(name) if name in self._plain else self._symbol(name)

    def _symbol(self, name: str) -> str:
        """`k_on` and `k12` have subscripts, and `alpha` is a Greek letter. A long name stays a word."""
        parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]{1,8})|(\d+))?", name)
        if not parts or len(base := _LETTERS.get(parts[1], parts[1])) > 4:
            return self.word(name)
        index = parts[2] or parts[3] or ""
        below = (
            self.digits(index)
            if index.isdigit()
            else self.word(_LETTERS.get(index, index), len(index) > 1)
            if index
            else ""
        )
        return self.scripts(self.word(base), below)

    def number(self, value: float) -> str:
        digits, _, exponent = f"{abs(value):.12g}".partition("e")
        found = self.sign("∞") if digits == "inf" else self.digits(digits)
        if exponent:
            power = self.scripts(self.digits("10"), above=self.number(int(exponent)))
            found = power if digits == "1" else self.row(found, self.sign("×"), power)
        return self.row(self.sign("−"), found) if value < 0 else found

    def integral(self, expression: Expression, *window: Expression) -> str:
        start, end = map(self.of, window) if window else (self.digits("0"), self.name(self.end))
        sign = self.scripts(self.sign("∫"), start, end)
        return self.row(sign, self.of(expression, _PRODUCT), self.sign(" "), self.word("d", True), self.word("t"))

    def relation(self, *parts: str) -> str:
        """Its sides, with signs such as `<=` between them."""
        return self.row(*(self.sign(_SIGNS.get(part, part)) if k % 2 else part for k, part in enumerate(parts)))

    def terms(self, expression: Expression) -> list[str]:
        """Of a sum, each with its sign: a line may break between them."""
        found = []
        while isinstance(expression, Call) and expression.function in ("+", "-"):
            sign = self.between(_SIGNS.get(expression.function, "+"))
            found.append(self.row(sign, self.of(expression.arguments[1], _PRODUCT)))
            expression = expression.arguments[0]
        return [self.of(expression, _SUM if found else _OR), *reversed(found)]

    def of(self, expression: Expression, needed: int = _OR) -> str:
        text, binding = self._written(expression)
        return text if binding >= needed else self.fenced(text)

    def _written(self, node: Expression) -> tuple[str, int]:
        if isinstance(node, Name):
            return self.name(node.name), _ATOM
        if isinstance(node, Number):
            return self.number(
                node.value
            ), _SUM if node.value < 0 else _PRODUCT if "e" in f"{node.value:.12g}" else _ATOM
        function, (a, b) = node.function, (node.arguments[0], node.arguments[-1])
        if function in ("+", "-"):
            return self.row(*self.terms(node)), _SUM
        if function == "neg":
            return self.row(self.sign("−"), self.of(a, _PRODUCT)), _SUM
        if function == "*":
            signed = _leads_with(a, lambda each: isinstance(each, Call) and each.function == "neg")
            dot = (
                _leads_with(b, lambda each: isinstance(each, Number) and each.value >= 0) or _is_word(a) or _is_word(b)
            )
            return self.row(
                self.of(a, _SUM if signed else _PRODUCT), self.sign("⋅" if dot else " "), self.of(b, _PRODUCT)
            ), _SUM if signed else _PRODUCT
        if function == "/":
            return self.fraction(self.of(a), self.of(b)), _POWER
        if function == "^":
            return self.scripts(self.of(a, _ATOM), above=self.of(b)), _POWER
        if function in ("and", "or"):
            binding = _AND if function == "and" else _OR
            return self.row(self.of(a, binding), self.text(f" {function} "), self.of(b, binding)), binding
        if function in ("<", ">", *_SIGNS):
            return self.relation(self.of(a, _SUM), function, self.of(b, _SUM)), _COMPARED
        return self._applied(node)

    def _applied(self, node: Call) -> tuple[str, int]:
        function, a = node.function, node.arguments[0]
        if function == "if":
            rows, rest = [], node
            while rest.function == "if":
                rows.append((self.of(rest.arguments[1]), self.row(self.text("if "), self.of(rest.arguments[0]))))
                rest = last if isinstance(last := rest.arguments[2], Call) else Call("", ())
            return self.cases([*rows, (self.of(last), self.text("otherwise"))]), _OR
        if function in _FENCES or function == "sqrt":
            return self.root(self.of(a)) if function == "sqrt" else self.fenced(self.of(a), _FENCES[function]), _ATOM
        if function == "integral":
            return self.integral(*node.arguments), _SUM
        if function == "delay":
            return self.row(self.of(a), self.fenced(self.of(Call("-", (Name("t"), node.arguments[1]))))), _POWER
        inside = [part for each in node.arguments for part in (self.sign(","), self.of(each))][1:]
        return self.row(self.word(_FUNCTIONS.get(function, function), True), self.fenced(self.row(*inside))), _POWER


def _leads_with(node: Expression, wanted: Callable[[Expression], bool]) -> bool:
    while isinstance(node, Call) and node.function in ("*", "^") and not wanted(node):
        node = node.arguments[0]
    return wanted(node)


def _is_word(node: Expression) -> bool:
    """Side by side, two words would read as one."""
    while isinstance(node, Call) and node.function in ("*", "neg"):
        node = node.arguments[-1]
    base = re.split(r"[_\d]", node.name)[0] if isinstance(node, Name) else ""
    return len(_LETTERS.get(base, base)) > 1


class MathML(Notation):
    def word(self, text: str, upright: bool = False) -> str:
        style = ' mathvariant="normal"' if upright else ' class="word"' if len(text) > 1 else ""
        return f"<mi{style}>{escape(text)}</mi>"

    def digits(self, text: str) -> str:
        return f"<mn>{text}</mn>"

    def sign(self, text: str) -> str:
        return '<mspace width="0.17em"></mspace>' if text == " " else f"<mo>{escape(text)}</mo>"

    def between(self, text: str) -> str:
        return f'<mo form="infix">{escape(text)}</mo>'

    def text(self, text: str) -> str:
        return f"<mtext>{escape(text).replace(' ', '&#160;')}</mtext>"

    def row(self, *parts: str) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def scripts(self, base: str, below: str = "", above: str = "") -> str:
        tag = f"m{'sub' * bool(below)}{'sup' * bool(above)}"
        return f"<{tag}>{base}{below}{above}</{tag}>" if below or above else base

    def root(self, inside: str) -> str:
        return f"<msqrt>{inside}</msqrt>"

    def fenced(self, inside: str, fences: str = "()") -> str:
        tall = re.search("<mfrac|<mtable|∫", inside)
        left, right = (f'<mo stretchy="{"true" if tall else "false"}">{fence}</mo>' for fence in fences)
        return self.row(left, inside, right)

    def cases(self, rows: list[tuple[str, str]]) -> str:
        table = "".join(f"<mtr><mtd>{value}</mtd><mtd>{when}</mtd></mtr>" for value, when in rows)
        return self.row("<mo>{</mo>", f"<mtable>{table}</mtable>")


class Latex(Notation):
    _COMMANDS: ClassVar = {
        **{
            "≤": r"\le",
            "≥": r"\ge",
            "≠": r"\ne",
            "−": "-",
            "×": r"\times",
            "⋅": r"\cdot",
            "∞": r"\infty",
            "∫": r"\int",
        },
        **{"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil", "←": r"\leftarrow", " ": r"\,"},
    }

    def word(self, text: str, upright: bool = False) -> str:
        if text in GREEK or (len(text) == 1 and text.isascii() and text.isalpha() and not upright):
            return f"\\{GREEK[text]} " if text in GREEK else text
        if text.isascii() and text.isalnum():
            return f"\\math{'rm' if upright else 'it'}{{{text}}}"
        return f"\\textit{{{latex_text(text)}}}"

    def digits(self, text: str) -> str:
        return text

    def sign(self, text: str) -> str:
        return f" {self._COMMANDS.get(text, text)} "

    def text(self, text: str) -> str:
        before, after = (" " * (end == " ") for end in (text[:1], text[-1:]))
        return f"\\text{{{before}{latex_text(one_line(text))}{after}}}"

    def row(self, *parts: str) -> str:
        return " ".join(" ".join(parts).split())

    def fraction(self, above: str, below: str) -> str:
        return f"\\frac{{{above}}}{{{below}}}"

    def scripts(self, base: str, below: str = "", above: str = "") -> str:
        return base + f"_{{{below}}}" * bool(below) + f"^{{{above}}}" * bool(above)

    def root(self, inside: str) -> str:
        return f"\\sqrt{{{inside}}}"

    def fenced(self, inside: str, fences: str = "()") -> str:
        left, right = (self._COMMANDS.get(fence, fence) for fence in fences)
        return (
            f"\\left{left} {inside} \\right{right}"
            if re.search(r"\\(frac|begin|int)", inside)
            else f"{left} {inside} {right}"
        )

    def cases(self, rows: list[tuple[str, str]]) -> str:
        return "\\begin{cases} " + " \\\\ ".join(f"{value} & {when}" for value, when in rows) + " \\end{cases}"
