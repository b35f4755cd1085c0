"""A case's expressions as Python functions. They are executed, so this is for the benchmarks' own cases only."""

import math
import re
from collections.abc import Callable, Sequence
from graphlib import TopologicalSorter

import numpy as np

NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*(?![\w(])")  # neither an exponent nor a function
_SHARED = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "atan")
FUNCTIONS = frozenset({*_SHARED, "min", "max"})  # all that an expression may call
_SCALAR = {name: getattr(math, name) for name in _SHARED}
_ARRAY = {name: getattr(np, name) for name in _SHARED} | {"min": np.minimum, "max": np.maximum}


def _python(expression: object) -> str:
    return NAME.sub(r"_\g<0>", str(expression)).replace("^", "**")


def _assignments(named: dict) -> list[str]:
    uses = {name: set(NAME.findall(str(value))) & set(named) for name, value in named.items()}
    return [f"_{name} = {_python(named[name])}" for name in TopologicalSorter(uses).static_order()]


class Equations:
    def __init__(self, model: dict) -> None:
        self.states, self.controls = list(model["states"]), list(model["controls"])
        self._definitions = _assignments(model.get("definitions", {}))
        self._constants = {"_pi": math.pi, "_inf": math.inf, **_SCALAR}
        exec("\n".join(_assignments(model.get("parameters", {}))), self._constants)
        self.initial = np.array([self.number(state["initial"]) for state in model["states"].values()])
        self.rates = [state["rate"] for state in model["states"].values()]

    def number(self, expression: object) -> float:
        return float(eval(_python(expression), self._constants))

    def function(self, expressions: Sequence[object], arrays: bool = False) -> Callable[..., list]:
        """The expressions' values, as a function of t, each state and each control."""
        arguments = ", ".join(f"_{name}" for name in ("t", *self.states, *self.controls))
        body = [*self._definitions, f"return [{', '.join(map(_python, expressions))}]"]
        scope = self._constants | (_ARRAY if arrays else {})
        exec("\n    ".join([f"def function({arguments}):", *body]), scope)
        return scope["function"]

    @np.errstate(all="ignore")
    def populations(self) -> list[int]:
        """The states that start above 0, and whose rates vanish with them."""
        rates, found = self.function(self.rates, arrays=True), []
        for i in np.flatnonzero(self.initial > 0).tolist():
            x = np.abs(self.initial) * 0.9 + np.linspace(0.1, 0.2, len(self.states))
            x[i] = 1e-100
            if abs(rates(0.37, *x, *np.linspace(0.37, 0.61, len(self.controls)))[i]) < 1e-85:
                found.append(i)
        return found
