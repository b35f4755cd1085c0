"""The names of a case: what each is, what it depends on, and where it may be used."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from ocp.case import limits
from ocp.case.case import Delay, Window
from ocp.case.errors import InputError, Key, quote, suggest
from ocp.case.parser import CONSTANTS, Comparison, parse, parse_comparisons, parse_condition
from ocp.case.printer import show
from ocp.case.signatures import FUNCTIONS, not_a_function
from ocp.case.tree import OVER_HORIZON, Call, Expression, Name, Number, calls, names, substituted

Source = int | float | str

# What an expression may vary with, besides parameters.
FIXED: frozenset[str] = frozenset()
INSTANT = frozenset({"state", "time"})
ANYTHING = INSTANT | {"control"}
DOSE = INSTANT | {"amount"}
RULE = DOSE | {"measurement"}
CLOCK = frozenset({"time"})
FINAL = INSTANT | {"horizon"}  # with `peak` and its like


@lru_cache(maxsize=4096)
def _parts(expression: Expression) -> tuple[tuple[str, ...], tuple[Call, ...], tuple[Call, ...]]:
    """The names in it, and the calls over the horizon, leaving out what those hold. And all its delays."""
    used, spanning, pending = set(), [], [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, Name):
            used.add(node.name)
        elif isinstance(node, Call) and node.function in OVER_HORIZON:
            spanning.append(node)
        elif isinstance(node, Call):
            pending += node.arguments
    return tuple(sorted(used)), tuple(spanning), tuple(call for call in calls(expression) if call.function == "delay")


class Scope:
    def __init__(
        self, declared: Iterable[tuple[str, str, Key]], amounts: Iterable[str], ruled: Collection[str]
    ) -> None:
        """`declared` holds each name with its kind and the key that brings it in. A `ruled` rate is like a state."""
        self.kinds = {"t": "time"}
        self.keys: dict[str, Key] = {}
        for name, kind, key in declared:
            if name == "t":
                raise InputError("`t` is the time. Choose another name.", key)
            if name in self.kinds:
                first = ".".join(map(str, self.keys[name][:-1]))
                raise InputError(f"{quote(name)} is already a name in `{first}`. Rename one of them.", key)
            self.kinds[name], self.keys[name] = kind, key
        self.taken = frozenset(CONSTANTS.keys() & self.kinds.keys())
        self.needs: dict[str, tuple[str, ...]] = {}  # of each parameter and definition
        # For each name, the kinds of thing that it varies with, and one of each for messages.
        self.varies = {name: {kind: name} if kind in ANYTHING | RULE else {} for name, kind in self.kinds.items()}
        self.varies |= {name: {"state": name} for name in ruled if self.kinds.get(name) == "control"}
        self.varies |= {name: {"amount": name} for name in amounts}
        self.roots: set[str] = set()
        self.chosen: set[str] = set()
        self.length = 0
        self.windows: list[Window] = []
        self._delays: list[tuple[Call, Key]] = []
        self._ruled, self._totalled_together = set(ruled), set[str]()

    def expression(
        self, source: Source, key: Key, allowed: frozenset[str], meanings: Mapping[str, Expression] | None = None
    ) -> Expression:
        """Return an expression that is part of the problem itself, with the names in `meanings` written out."""
        expression = substituted(self.parsed(source, key), meanings) if meanings else self.parsed(source, key)
        self.use(expression, key, allowed)
        return expression

    def condition(self, text: str, key: Key) -> Expression:
        try:
            self._spend(text)
            condition = parse_condition(text, self.taken)
        except InputError as error:
            raise InputError(error.cause, key) from None
        if any(call.function in ("==", "!=") for call in calls(condition)):
            raise InputError("an equality may hold for too short a time to be seen. Write `<=` or `>=`.", key)
        if not self.use(condition, key, INSTANT):
            raise InputError(f"{quote(text)} compares constants. Use a state or `t`.", key)
        return condition

    def comparisons(self, text: str, key: Key) -> tuple[Comparison, ...]:
        try:
            self._spend(text)
            return parse_comparisons(text, self.taken)
        except InputError as error:
            raise InputError(error.cause, key) from None

    def use(self, expression: Expression, key: Key, allowed: frozenset[str]) -> bool:
        """Note an expression as used at a key, and return whether it varies with time."""
        used = self._names(expression, key, allowed)
        self._check(used, key, allowed)
        self.roots.update(used)
        return any(self.varies[name] for name in used) or bool(_parts(expression)[1])

    def delays(self) -> tuple[Delay, ...]:
        found = {
            (call.arguments[1], "state" in self.varies[show(call.arguments[0])]): key
            for call, key in self._delays[::-1]
        }
        return tuple(Delay(*each, key) for each, key in found.items())

    def define(self, sources: dict[str, Source], allowed: frozenset[str]) -> dict[str, Expression]:
        """Parameters or definitions, in the order given, but each after those that it uses."""
        parsed = {}
        for name, source in sources.items():
            parsed[name] = self.parsed(source, self.keys[name])
            self.needs[name] = self._names(parsed[name], self.keys[name], allowed)
        ordered = {name: parsed[name] for name in self._order(sources)}
        for name in ordered:
            self._check(self.needs[name], self.keys[name], allowed)
            for need in self.needs[name]:
                if allowed == FIXED and self.kinds[need] == "definition":
                    cause = f"a parameter cannot use the definition {quote(need)}. Move one beside the other."
                    raise InputError(cause, self.keys[name])
                self.varies[name] |= self.varies[need]
        return ordered

    def amounts_in(self, expression: Expression) -> set[str]:
        return {name for name in self.used(names(expression)) if self.varies.get(name) == {"amount": name}}

    def is_chosen(self, expression: Expression) -> bool:
        return bool(self.chosen & self.used(names(expression)))

    def used(self, roots: Iterable[str] | None = None) -> set[str]:
        """The names that the problem depends on, directly or not; or that other `roots` do."""
        pending = list(self.roots if roots is None else roots)
        found = set(pending)
        while pending:
            new = [need for need in self.needs.get(pending.pop(), ()) if need not in found]
            found.update(new)
            pending += new
        return found

    def _spend(self, text: str) -> None:
        self.length += len(text)
        if self.length > limits.CASE_EXPRESSION_LENGTH >= len(text):
            raise InputError(f"the expressions pass {limits.CASE_EXPRESSION_LENGTH:,} characters in all.")

    def parsed(self, source: Source, key: Key) -> Expression:
        if not isinstance(source, str):
            return Number(float(source))
        try:
            self._spend(source)
            return parse(source, self.taken)
        except InputError as error:
            raise InputError(error.cause, key) from None

    def _names(self, expression: Expression, key: Key, allowed: frozenset[str]) -> tuple[str, ...]:
        """Those that it reads at one time. Its delays, and what it reads over the horizon, are checked here."""
        used, spanning, delays = _parts(expression)
        for call in delays:
            self._check_delay(call, key)
            self._delays.append((call, key))
        for call in spanning:
            if "horizon" not in allowed and not (call.function == "initial" and "start" in allowed):
                where = "belongs in the terminal objective, a terminal constraint or an outcome. Move it there"
                where = (
                    "cannot stand inside another value over the horizon. Move it out" if "start" in allowed else where
                )
                raise InputError(f"`{call.function}` {where}.", key)
            inner = {"initial": INSTANT, "at": INSTANT, "total": DOSE}.get(call.function, ANYTHING)
            self.use(call.arguments[0], key, inner | {"start"})
            for time in call.arguments[1:]:
                self.use(time, key, FIXED)
            if len(call.arguments) > 1:
                self.windows.append(Window(call, key))
            if call.function == "total":
                self._check_total(call, key)
        return used

    def _check_total(self, call: Call, key: Key) -> None:
        amounts = self.amounts_in(call.arguments[0])
        if not amounts:
            cause = f"{quote(show(call))} must use an amount, whose doses it sums over."
            raise InputError(f"{cause} For a rate, write `integral`.", key)
        if len(amounts) == 1:
            return
        for name in sorted(amounts & self._ruled):
            cause = f"{quote(show(call))} sums over several amounts, and {quote(name)} has a rule."
            raise InputError(f"{cause} Write a `total` for each, or put the condition in the rule.", key)
        self._totalled_together |= amounts
        if len(self._totalled_together) > limits.TOTALLED_TOGETHER:
            cause = f"more than {limits.TOTALLED_TOGETHER} amounts share a `total` with another, which is the limit."
            raise InputError(f"{cause} Write a `total` for each.", key)

    def _check_delay(self, call: Call, key: Key) -> None:
        name = show(call.arguments[0])
        if name not in self.kinds:
            raise InputError(not_a_function(name), key)
        if self.kinds[name] not in ("state", "control", "definition"):
            cause = f"only a state, a control or a definition has a past, and {quote(name)} is none."
            raise InputError(f"{cause} For a product, write `*` before the bracket.", key)
        for used in sorted(names(call.arguments[1])):
            if (kind := self.kinds.get(used, "parameter")) != "parameter":
                cause = f"the delay in {quote(show(call))} must be constant, and {quote(used)} is a {kind}."
                raise InputError(f"{cause} Use numbers and parameters. For a product, write `*`.", key)

    def _check(self, used: Iterable[str], key: Key, allowed: frozenset[str]) -> None:
        for name in used:
            if name not in self.kinds:
                raise InputError(self._unknown(name), key)
            if allowed == FIXED and self.kinds[name] == "definition":
                cause = f"only numbers and parameters may be used here, and {quote(name)} is a definition."
                raise InputError(cause, key)
            for kind, origin in self.varies[name].items():
                if kind not in allowed:
                    what = f"the {kind} {quote(origin)}" + (f" (through {quote(name)})" * (name != origin))
                    if kind == "measurement":
                        fix = "Use what it is a measurement of."
                        raise InputError(f"{what} has an error, so only a rule can read it. {fix}", key)
                    if allowed == FIXED:
                        raise InputError(f"only numbers and parameters may be used here, not {what}.", key)
                    if kind == "amount" and allowed != CLOCK:
                        fix = f"Use a state that it adds to, or `total({origin})` in a terminal cost or constraint."
                        raise InputError(f"{what} has a value only at its doses. {fix}", key)
                    if allowed == CLOCK:
                        raise InputError(f"a history may use only numbers, parameters and `t`, not {what}.", key)
                    raise InputError(f"{what} has no value at a single time. Use states here.", key)

    def _unknown(self, name: str) -> str:
        if name.lower() == "nan":
            return f"{quote(name)} is not a number. Give a value."
        if name in FUNCTIONS:
            return f"{quote(name)} is a function: write `{name}(...)`."
        hints = {"e": "For a power of e, write `exp(...)`.", "T": "The time, also the final time, is `t`."}
        hint = hints.get(name) or suggest(name, self.kinds)
        return f"{quote(name)} is not a state, control, parameter or definition. {hint}"

    def _order(self, sources: dict[str, Source]) -> dict[str, None]:
        """A depth-first order. graphlib's would move every derived name to the end."""
        done: dict[str, None] = {}
        for start in sources:
            trail = {start: iter(self.needs[start])}
            while trail:
                name = next(reversed(trail))
                need = next((n for n in trail[name] if n in sources and n not in done), None)
                if need is None:
                    done[trail.popitem()[0]] = None
                elif need in trail:
                    cycle = [*list(trail)[list(trail).index(need) :], need]
                    shown = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:10], "...", need])
                    raise InputError(f"{shown} is a cycle. Give one of them its own value.", self.keys[name])
                else:
                    trail[need] = iter(self.needs[need])
        return done
