"""Harsh models with one control, u. All numbers are invented."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Model:
    states: dict[str, tuple[float, str]]  # initial value and rate
    parameters: dict[str, float]
    duration: float  # of the witness
    burden: tuple[str, ...] = ("x",)  # the states whose sum is to be kept low; none in a mechanical system
    harm: str = "C"  # a state that rises with the dose
    free: float = 0.5  # the chance of a free horizon


def short(value: float) -> float:
    return float(f"{value:.4g}")


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return short(math.exp(rng.uniform(math.log(low), math.log(high))))


def _each(rng: np.random.Generator, **ranges: tuple[float, float]) -> dict[str, float]:
    return {name: between(rng, *ends) for name, ends in ranges.items()}


def lag(rng: np.random.Generator) -> Model:
    """The drug acts after up to three transit compartments, so the tumour grows at first whatever is given."""
    chain = ["C", *(f"D{i + 1}" for i in range(rng.integers(4)))]
    growth = rng.choice(["r*x", "r*x*log(K/x)/3", "r*x*(1 - x/K)"])
    states = {name: (0, f"a*({source} - {name})") for source, name in zip(["u", *chain], chain, strict=False)}
    states["x"] = (between(rng, 10, 500), f"{growth} - k*{chain[-1]}*x")
    parameters = _each(rng, a=(0.15, 2), r=(0.03, 0.25), K=(1e3, 1e4), k=(0.4, 2))
    return Model(states, parameters, between(rng, 10, 40), free=0.85)


def bistable(rng: np.random.Generator) -> Model:
    """After Kuznetsov et al. 1994: immunity holds a small tumour down, and a large one escapes."""
    states = {
        "x": (between(rng, 150, 450), "a*x*(1 - b*x) - x*y - k*C*x"),
        "y": (between(rng, 0.1, 1), "s + p*x*y/(g + x) - m*x*y - d*y - h*C*y"),
        "C": (0, "e*(u - C)"),
    }
    parameters = _each(rng, a=(1.4, 1.8), s=(0.1, 0.14), p=(1, 1.25), m=(0.0027, 0.0036), k=(1.5, 4), h=(0.05, 0.6))
    return Model(
        states, parameters | {"b": 0.002, "g": 20.19, "d": 0.3743, "e": between(rng, 1, 5)}, between(rng, 8, 50)
    )


def sigmoid(rng: np.random.Generator) -> Model:
    """A Hill effect: low doses do nothing, and have no slope to follow."""
    n = rng.choice([2, 3, 4, 6, 8])
    states = {
        "C": (0, "e*(u - C)"),
        "x": (between(rng, 50, 800), f"r*x*log(1000/x) - k*x*C^{n}/(h^{n} + C^{n})"),
        "H": (0, "w*(C*(1 - H) - H/2)"),
    }
    parameters = _each(rng, e=(0.4, 3), r=(0.02, 0.12), k=(0.4, 1.5), h=(0.25, 0.75), w=(0.05, 0.4))
    return Model(states, parameters, between(rng, 10, 40), harm=str(rng.choice(["C", "H"])))


def binding(rng: np.random.Generator) -> Model:
    """The drug binds its target far faster than anything else moves, and the complex kills."""
    states = {
        "C": (0, "u - e*C - bind*C*R + release*P"),
        "R": (1, "d*(1 - R) - bind*C*R + release*P"),
        "P": (0, "bind*C*R - release*P - d*P"),
        "x": (between(rng, 10, 500), "r*x*(1 - x/1000) - k*P*x"),
    }
    parameters = _each(rng, e=(0.2, 1.5), d=(0.1, 0.6), bind=(100, 2e4), release=(1, 200), r=(0.05, 0.2), k=(0.4, 1.2))
    return Model(states, parameters, between(rng, 10, 40))


def regrowth(rng: np.random.Generator) -> Model:
    """Hundreds of days, in which sensitive cells grow back and resistant ones take their room."""
    states = {
        "x": (between(rng, 0.1, 0.7), "r*x*(1 - x - z) - k*C*x - m*x"),
        "z": (between(rng, 1e-5, 1e-2), "f*r*z*(1 - x - z) + m*x"),
        "C": (0, "e*(u - C)"),
    }
    parameters = _each(rng, r=(0.015, 0.06), f=(0.15, 0.7), k=(0.04, 0.2), m=(1e-7, 1e-4), e=(0.1, 1))
    return Model(states, parameters, between(rng, 200, 1500), burden=("x", "z"))


def mechanical(rng: np.random.Generator) -> Model:
    """Signed states, to be brought to a point."""
    forces = ["0", "-k*p - c*v", "-k*sin(p) - c*v", "k*(p - p^3) - c*v", "c*(1 - p^2)*v - k*p"]
    force, lagged = rng.choice(forces), rng.random() < 0.3
    states = {
        "p": (short(rng.uniform(-2, 2)), "v"),
        "v": (short(rng.uniform(-1, 1)) if rng.random() < 0.5 else 0, f"{force} + g*{'F' if lagged else 'u'}"),
    }
    if lagged:
        states["F"] = (0, "2*(u - F)")
    return Model(states, _each(rng, k=(0.5, 3), c=(0.05, 0.8), g=(0.5, 2)), between(rng, 2, 10), burden=(), harm="v")


FAMILIES = (lag, bistable, sigmoid, binding, regrowth, mechanical)
