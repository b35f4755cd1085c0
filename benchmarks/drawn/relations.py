"""A second problem whose optimum stands in a known relation to the first's."""

import copy
from dataclasses import dataclass

import numpy as np

from drawn.equations import NAME
from drawn.judge import LIMIT, Finding, shortfall
from drawn.solving import Answer


@dataclass(frozen=True)
class Relation:
    name: str
    case: dict
    may_gain: bool = False
    may_lose: bool = False  # and then the witness may no longer be feasible
    factor: float = 1.0  # of the objective

    def witness(self, objective: float) -> float | None:
        return None if self.may_lose else objective * self.factor

    def judge(self, first: Answer, second: Answer) -> list[Finding]:
        if not first.status == second.status == "verified":
            return []
        loss = shortfall(self.case, second.objective / self.factor, first.objective)
        if (loss > LIMIT and not self.may_lose) or (loss < -LIMIT and not self.may_gain):
            text = f"verified at {first.objective:.8g}, but at {second.objective / self.factor:.8g} after the change"
            return [Finding("relation", text)]
        return []


def _divide(value: object, name: str, factor: float) -> object:
    """A copy in which every expression reads `name/factor` for `name`."""
    if isinstance(value, dict):
        return {key: _divide(each, name, factor) for key, each in value.items()}
    if isinstance(value, list):
        return [_divide(each, name, factor) for each in value]
    if isinstance(value, str):
        return NAME.sub(lambda found: f"({name}/{factor})" if found[0] == name else found[0], value)
    return value


def _factor(rng: np.random.Generator) -> float:
    return float(rng.choice([1e-6, 1e-3, 1e3, 1e6]))


def state_units(case: dict, rng: np.random.Generator) -> Relation:
    name, factor = str(rng.choice(list(case["model"]["states"]))), _factor(rng)
    case = _divide(case, name, factor)
    state = case["model"]["states"][name]
    state |= {key: f"{factor}*({value})" for key, value in state.items()}
    return Relation(f"{name} times {factor:g}", case)


def time_units(case: dict, rng: np.random.Generator) -> Relation:
    factor = float(rng.choice([1 / 32, 24, 1440]))
    case = _divide(case, "t", factor)
    for state in case["model"]["states"].values():
        state["rate"] = f"({state['rate']})/{factor}"
    if "running" in case["objective"]:
        case["objective"]["running"] = f"({case['objective']['running']})/{factor}"
    horizon, given = case["horizon"], case["constraints"]
    case["horizon"] = {k: end * factor for k, end in horizon.items()} if isinstance(horizon, dict) else horizon * factor
    if "integral" in given:
        given["integral"] = [f"{text}*{factor}" for text in given["integral"]]
    if "at" in given:
        given["at"] = {time * factor: texts for time, texts in given["at"].items()}
    return Relation(f"time times {factor:g}", case)


def cost_units(case: dict, rng: np.random.Generator) -> Relation:
    case, factor = copy.deepcopy(case), _factor(rng)
    case["objective"] |= {key: f"{factor}*({text})" for key, text in case["objective"].items() if key != "sense"}
    return Relation(f"cost times {factor:g}", case, factor=factor)


def wider_horizon(case: dict, rng: np.random.Generator) -> Relation:
    case, factor = copy.deepcopy(case), float(rng.choice([1.5, 4]))
    horizon = case["horizon"] if isinstance(case["horizon"], dict) else dict.fromkeys(("min", "max"), case["horizon"])
    case["horizon"] = horizon | {"max": horizon["max"] * factor}
    return Relation(f"longest horizon times {factor:g}", case, may_gain=True)


def wider_bound(case: dict, rng: np.random.Generator) -> Relation:
    case, factor = copy.deepcopy(case), float(rng.choice([1.5, 4]))
    case["model"]["controls"]["u"]["max"] *= factor
    return Relation(f"u.max times {factor:g}", case, may_gain=True)


def dosing(case: dict, rng: np.random.Generator) -> Relation:
    blocks = int(rng.integers(4, 15))
    return Relation(f"{blocks} dosing blocks", case | {"dosing": {"blocks": blocks}}, may_lose=True)


RELATIONS = (state_units, time_units, cost_units, wider_horizon, wider_bound, dosing)


def relate(case: dict, seed: int, share: float) -> Relation | None:
    rng = np.random.default_rng([seed, 1])
    return RELATIONS[rng.integers(len(RELATIONS))](case, rng) if rng.random() < share else None
