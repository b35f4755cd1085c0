"""A drawn problem gets its stop, cost and limits here. They are sized by what random regimens do, so that they bind."""

from dataclasses import replace

import numpy as np

from drawn_regimens.dice import Dice, rounded
from drawn_regimens.problem import Limit, Problem, Stop
from drawn_regimens.reference import random_points
from drawn_regimens.scores import misses_of, served_by
from drawn_regimens.simulator import play

_PILOTS = 300  # random regimens
_OUT_OF_REACH_SHARE = 0.11  # of the draws get a limit that is meant to make them infeasible
_MARK_OF = {"tracking": "target", "time high": "high", "uncured": "cure", "vials": "vial", "sample": "sample"}

Measures = dict[str, np.ndarray]


def with_aims(dice: Dice, problem: Problem, stops: bool, limits_overlap: bool) -> Problem:
    """Complete the problem. `limits_overlap` prices or bounds the product of two amounts."""
    pilots = random_points(problem, dice.rng, _PILOTS)
    unstopped = play(problem, pilots)
    problem = replace(problem, marks=_marks(dice, problem, unstopped))
    if stops:
        problem = replace(problem, stop=_stop(dice, problem, unstopped))
    measures = play(problem, pilots)

    signs, bounded = _terms(dice, problem)
    if limits_overlap and dice.chance(0.5):
        signs["overlap"] = 1
    elif limits_overlap:
        bounded.append(("overlap", "<="))
    scale = dice.between(0.01, 1000)
    weights = {name: _weight(dice, sign * scale, measures[name]) for name, sign in signs.items()}
    maximize = dice.chance(0.7 if min(signs.values()) < 0 else 0.05)
    problem = replace(problem, weights=weights, cost_scale=scale, maximize=maximize)
    problem = replace(problem, limits=_limits(dice, problem, bounded, measures))
    if problem.share != "max" and dice.chance(_OUT_OF_REACH_SHARE):
        problem = _out_of_reach(dice, problem, measures)
    return _with_marks_in_use(problem)


def _quantile(dice: Dice, values: np.ndarray, low: float, high: float) -> float:
    return float(np.quantile(values, dice.rng.uniform(low, high)))


def _marks(dice: Dice, problem: Problem, measures: Measures) -> dict[str, float]:
    dosing = problem.dosings[0]
    mean_level = float((measures["auc"] / measures["time"]).mean())
    shortest = problem.free_time.low if problem.free_time else problem.horizon
    # Half of the periods' ends are times of doses, where a timed constraint sees a jump.
    half_period = problem.horizon / dosing.slots / 2 if isinstance(dosing.every, str | None) else dosing.every / 2
    return {
        "target": rounded(mean_level * dice.between(0.6, 1.5)),
        "high": rounded(mean_level * dice.between(0.7, 1.6)),
        "cure": rounded(_quantile(dice, measures["tumour"], 0.1, 0.5) * 1.02),
        "vial": dosing.dose.high * dice.pick([0.1875, 0.25, 0.375, 0.5]),
        "sample": min(half_period * dice.whole(1, 2 * dosing.slots), shortest),
    }


def _stop(dice: Dice, problem: Problem, measures: Measures) -> Stop:
    """Draw a stop that some regimens reach and others do not, and that never holds at time 0."""
    kinds = []
    if len(problem.dosings) == 1:
        kinds += ["level reached"]
    if problem.first_level:
        kinds += ["level lost"]
    if problem.has_tumour:
        kinds += ["response", "progression"]
    kind = dice.pick(kinds) if kinds else None
    if kind == "level reached":
        dosing, after_one_dose = problem.dosings[0], problem.first_level
        if not (dosing.is_rate or dosing.over or problem.has_gut):
            after_one_dose += dosing.dose.high / min([problem.parameters["V"], *problem.patients.get("V", [])])
        usual = _quantile(dice, measures["peak"], 0.3, 1) * dice.between(0.9, 1.1)
        return Stop("C", ">=", rounded(max(usual, 1.03 * after_one_dose)))
    if kind == "level lost":
        return Stop("C", "<=", rounded(problem.first_level * dice.between(0.2, 0.8)))
    if kind == "response":
        usual = _quantile(dice, measures["tumour"], 0.05, 0.8) * dice.between(0.9, 1.1)
        return Stop("x", "<=", rounded(min(usual, 0.8 * problem.first_tumour)))
    if kind == "progression":
        untreated_growth = problem.parameters["g"] * problem.horizon
        return Stop("x", ">=", rounded(problem.first_tumour * np.exp(untreated_growth * dice.between(0.05, 0.5))))
    return Stop("C", ">=", rounded(2 * measures["peak"].max()))  # two boluses at one time leave a stop ambiguous


def _terms(dice: Dice, problem: Problem) -> tuple[dict[str, int], list[tuple[str, str]]]:
    """Pick the measures in the cost, each with its sign, and the measures to bound, each with its relation."""
    dosing, stop = problem.dosings[0], problem.stop
    benefits = [("tracking", 1), ("tracking", 1), ("auc", -1)]
    efficacy = [("auc", ">="), ("level", ">="), ("sample", ">="), ("sample", ">=")]
    safety = [("peak", "<="), ("peak", "<="), ("given", "<="), ("given", "<="), ("sample", "<=")]
    if problem.has_tumour:
        benefits += [("tumour", 1), ("log tumour", 1), ("log tumour", 1)]
        efficacy += [("tumour", "<="), ("tumour", "<=")]
    if problem.first_level:
        benefits += [("nadir", -1)]
        efficacy += [("nadir", ">="), ("nadir", ">=")]

    signs, bounded = {}, []
    if stop:
        stop_is_wanted = (stop.state, stop.relation) in (("C", ">="), ("x", "<="))
        signs["time"] = 1 if stop_is_wanted else -1
    elif problem.free_time:
        signs["time"] = 1
    needs_efficacy = bool(problem.free_time or problem.patients) or dice.chance(0.45)
    if needs_efficacy:
        bounded.append(dice.pick(efficacy))
    if not (needs_efficacy or stop) or dice.chance(0.3):
        signs.update([dice.pick(benefits)])
    if problem.share == "max" or dice.chance(0.6):
        bounded.append(dice.pick(safety))
    if "tracking" not in signs or dice.chance(0.4):
        signs[dice.pick(["given", "squares"])] = 1

    if dice.chance(0.2) or (problem.family == "threshold" and (not dosing.least or dice.chance(0.4))):
        _add_threshold(dice, problem, signs, bounded)
    chosen = {choice.name for choice in problem.choices}
    if chosen & {"tau", "n"} and dice.chance(0.6):
        signs["slots"] = 1
    if "boost" in chosen:
        signs["boost"] = 1
    if len(problem.dosings) == 2:
        signs["second"] = 1
    return signs, list(dict.fromkeys(bounded))


def _add_threshold(dice: Dice, problem: Problem, signs: dict[str, int], bounded: list[tuple[str, str]]) -> None:
    """Add a term or a limit that jumps, or that measures the time beyond a threshold."""
    options = [("time high", -1), ("time high", "<=")]
    if not problem.dosings[0].is_rate:
        options += [("visits", 1), ("visits", "<="), ("vials", 1), ("vials", 1)]
    if problem.has_tumour:
        options += [("uncured", 1), ("uncured", 1)]
    measure, use = dice.pick(options)
    if use == "<=":
        bounded.append((measure, use))
    else:
        signs[measure] = use


def _weight(dice: Dice, signed_scale: float, values: np.ndarray) -> float:
    spread = max(values.std(), 0.05 * np.abs(values).mean()) or 1
    return rounded(signed_scale * dice.between(0.3, 3) / spread, 3)


def _limits(dice: Dice, problem: Problem, bounded: list[tuple[str, str]], measures: Measures) -> tuple[Limit, ...]:
    """Set each bound a little beyond what one pilot regimen does, for a group of similar patients."""
    pilot = dice.pick(np.argsort(measures["auc"].mean(axis=1))[_PILOTS // 4 :])
    size = problem.patient_count // 2 if problem.share == "max" else problem.quota
    start = dice.whole(0, problem.patient_count - size)
    group = np.argsort(measures["auc"][pilot])[start : start + size]
    limits = []
    for name, relation in bounded:
        values, margin = measures[name][pilot, group], dice.between(0.003, 0.2)
        bound = values.max() * (1 + margin) if relation == "<=" else values.min() * (1 - margin)
        if name == "visits":
            bound = max(values.max(), 1)
        if name == "overlap":
            largest = problem.dosings[0].dose.high * problem.dosings[1].dose.high
            limits.append(Limit(name, relation, rounded(bound), size_at_zero=largest))
        elif bound > 1e-3 * measures[name].mean():  # a bound at about 0 has no relative miss
            limits.append(Limit(name, relation, rounded(bound), on_path=name in ("peak", "nadir") and dice.chance(0.5)))
    return tuple(limits) or (Limit("peak", "<=", rounded(1.05 * measures["peak"][pilot, group].max())),)


def _out_of_reach(dice: Dice, problem: Problem, measures: Measures) -> Problem:
    """Ask for more exposure than any feasible pilot gives. That nearly always leaves no feasible regimen."""
    is_feasible = served_by(misses_of(problem, measures)) >= problem.quota
    quota_reaches = np.sort(measures["auc"][is_feasible], axis=1)[:, -problem.quota].max()
    exposure = Limit("auc", ">=", rounded(quota_reaches * dice.between(1.1, 1.6)))
    return replace(problem, limits=(*(limit for limit in problem.limits if limit.measure != "auc"), exposure))


def _with_marks_in_use(problem: Problem) -> Problem:
    """Drop the marks that no measure needs, and make whole vials landmarks of the dose."""
    used = {_MARK_OF.get(name) for name in [*problem.weights, *(limit.measure for limit in problem.limits)]}
    marks = {name: value for name, value in problem.marks.items() if name in used}
    first, *others = problem.dosings
    if "vial" in marks:
        whole = [n * marks["vial"] for n in range(1, 6) if first.dose.low < n * marks["vial"] < first.dose.high]
        first = replace(first, dose=replace(first.dose, landmarks=(*first.dose.landmarks, *whole)))
    return replace(problem, marks=marks, dosings=(first, *others))
