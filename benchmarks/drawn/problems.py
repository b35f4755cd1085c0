"""A seed's problem: a model, a schedule, and constraints that the schedule only just meets."""

from dataclasses import dataclass

import numpy as np

from drawn.families import FAMILIES, Model, between, short
from drawn.judge import shortfall
from drawn.replay import Unplayable, replay

_TRIALS = 25  # nearby schedules that may replace the witness, to make it harder to beat


@dataclass(frozen=True)
class Drawn:
    family: str
    case: dict
    rows: dict  # the witness's schedule
    witness: float  # and its objective


def _rows(breaks: np.ndarray, levels: np.ndarray) -> dict:
    return {"t": np.repeat(breaks, 2)[1:-1], "u": np.repeat(levels, 2)}


def _schedule(model: Model, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    count = rng.integers(2, 8)
    breaks = np.concatenate([[0], np.cumsum(rng.uniform(0.2, 1, count))])
    if not model.burden:  # inside the bounds, so that the target is inside what can be reached
        levels = rng.uniform(-0.95, 0.95, count)
    elif rng.random() < 0.5:
        levels = (np.arange(count) + rng.integers(2)) % 2 * rng.choice([1, rng.uniform(0.6, 1)])
    else:
        levels = rng.uniform(0.1, 1, count)
    return breaks / breaks[-1] * model.duration, levels


def _limit(expression: str, relation: str, value: float, rng: np.random.Generator) -> str:
    slack = between(rng, 1e-3, 0.05) * abs(value)
    return f"{expression} {relation} {value + slack if relation == '<=' else value - slack:.6g}"


def _therapy(model: Model, path: dict, kind: str, rng: np.random.Generator) -> tuple[dict, dict]:
    """An objective and constraints."""
    t, burden, values = path["t"], " + ".join(model.burden), sum(path[name] for name in model.burden)
    share, weight = f"({burden})/{short(values[0])}", between(rng, 0.05, 5)
    objective = {
        "linear": {"running": f"{share} + {weight}*u"},
        "quadratic": {"running": f"({share})^2 + {weight}*u^2"},
        "terminal": {"terminal": share, "running": f"{short(weight / 100 / model.duration)}*u"},
        "time": {"terminal": "t"},
    }[kind]
    offered = {
        "target": ("terminal", _limit(burden, "<=", values[-1], rng)),
        "ceiling": ("path", _limit(burden, "<=", values.max(), rng)),
        "harm": ("path", _limit(model.harm, "<=", path[model.harm].max(), rng)),
        "budget": ("integral", _limit("u", "<=", np.trapezoid(path["u"], t), rng)),
    }
    chosen = {name for name in offered if rng.random() < 0.4}
    if kind == "time" and values[-1] < 0.8 * values[0]:
        chosen.add("target")
    elif kind == "time":  # the tumour does not shrink, so hold it for as long as possible
        objective["sense"] = "maximize"
        chosen |= {"ceiling", "budget"}
    constraints = {}
    for name, (where, text) in offered.items():
        if name in chosen:
            constraints.setdefault(where, []).append(text)
    if rng.random() < 0.15:
        time = short(model.duration * rng.uniform(0.2, 0.5))
        constraints["at"] = {time: [_limit(burden, "<=", np.interp(time, t, values), rng)]}
    return objective, constraints


def _motion(model: Model, path: dict, kind: str, rng: np.random.Generator) -> tuple[dict, dict]:
    objective = {
        "linear": {"running": f"{short(10 + 3 * np.abs(path['p']).max())} + p + {between(rng, 0.05, 1)}*u"},
        "quadratic": {"running": f"p^2 + {between(rng, 0.05, 5)}*u^2"},
        "terminal": {"terminal": "1 + v^2", "running": f"{between(rng, 0.01, 0.5)}*u^2"},
        "time": {"terminal": "t"},
    }[kind]
    constraints = {"terminal": [f"{name} == {path[name][-1]:.12g}" for name in ("p" if kind == "terminal" else "pv")]}
    if rng.random() < 0.4:
        fastest = np.abs(path["v"]).max()
        constraints["path"] = [_limit("v", "<=", fastest, rng), _limit("v", ">=", -fastest, rng)]
    if rng.random() < 0.25:
        constraints["integral"] = [_limit("u^2", "<=", np.trapezoid(path["u"] ** 2, path["t"]), rng)]
    return objective, constraints


def _improved(case: dict, breaks: np.ndarray, levels: np.ndarray, rng: np.random.Generator) -> dict:
    best, horizon = replay(case, _rows(breaks, levels), 1e-7).objective, case["horizon"]
    for _ in range(_TRIALS):
        step = rng.choice([0.02, 0.1, 0.4])
        times = np.concatenate([[0], np.cumsum(np.diff(breaks) * np.exp(rng.normal(0, step, len(levels))))])
        end = np.clip(times[-1], horizon["min"], horizon["max"]) if isinstance(horizon, dict) else horizon
        trial = times / times[-1] * end, np.clip(levels + rng.normal(0, step, len(levels)), 0, 1)
        played = replay(case, _rows(*trial), 1e-7)
        if played.miss == 0 and shortfall(case, played.objective, best) < 0:
            best, (breaks, levels) = played.objective, trial
    return _rows(breaks, levels)


def _attempt(model: Model, rng: np.random.Generator) -> tuple[dict, dict] | None:
    case = {
        "model": {
            "states": {name: {"initial": initial, "rate": rate} for name, (initial, rate) in model.states.items()},
            "controls": {"u": {"min": 0 if model.burden else -1, "max": 1}},
            "parameters": model.parameters,
        }
    }
    breaks, levels = _schedule(model, rng)
    path = replay(case, _rows(breaks, levels)).columns
    if model.burden:
        if sum(path[name] for name in model.burden).min() < 1e-9 * path["x"][0]:
            return None
    elif any(abs(path[name][-1]) < 0.05 * np.abs(path[name]).max() for name in "pv"):
        return None  # a miss relative to so small a target would be an unfair measure
    free = rng.random() < model.free
    kind = rng.choice(["linear", "quadratic", "terminal", *["time", "time"] * free])
    case["objective"], case["constraints"] = (_therapy if model.burden else _motion)(model, path, kind, rng)
    shortest = max([short(model.duration * between(rng, 0.01, 0.6)), *case["constraints"].get("at", {})])
    case["horizon"] = {"min": shortest, "max": short(model.duration * between(rng, 1.1, 5))} if free else model.duration
    return case, _improved(case, breaks, levels, rng) if model.burden else _rows(breaks, levels)


def draw(seed: int) -> Drawn:
    """The families take turns."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    while True:
        try:
            if not (found := _attempt(family(rng), rng)):
                continue
            fine, rough = replay(*found), replay(*found, 1e-9)
        except Unplayable:
            continue
        case, rows = found
        if fine.miss < 1e-8 and rough.miss < 1e-6 and abs(shortfall(case, fine.objective, rough.objective)) < 1e-6:
            return Drawn(family.__name__, case, rows, fine.objective)
