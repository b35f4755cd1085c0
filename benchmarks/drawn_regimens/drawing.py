"""A seed draws a problem's model, calendar and unknowns here. Its family forces one feature, and others cross it."""

from dataclasses import replace

import numpy as np

from drawn_regimens.aims import with_aims
from drawn_regimens.dice import Dice, rounded
from drawn_regimens.problem import Dosing, Problem, Rule, Unknown

FAMILIES = ("levels", "calendar", "threshold", "stop", "free_horizon", "rule", "cohort", "cohort_stop")
_NEW_SHARE = 0.27  # of the draws have a feature that the second release refuses


def draw(seed: int, released_only: bool = False) -> Problem:
    """Draw the problem of this seed. `released_only` changes only the draws that have a new feature."""
    dice, family = Dice(seed), FAMILIES[seed % len(FAMILIES)]
    new_feature = dice.pick(_new_features(family))
    if not dice.chance(_NEW_SHARE) or released_only:
        new_feature = None
    is_ruled = family in ("rule", "cohort_stop") or (family == "cohort" and not new_feature and dice.chance(0.15))
    may_be_free = family in ("levels", "threshold", "cohort") and not is_ruled and new_feature != "count"
    is_free = family == "free_horizon" or (may_be_free and dice.chance(0.12))

    period = dice.pick([1, 2, 4, 6, 7, 8, 12, 21, 24])
    needs_amounts = family == "threshold" or new_feature in ("count", "overlap")
    dosing = _dosing(dice, family, period, is_rate=not needs_amounts and dice.chance(0.25), is_ruled=is_ruled)
    problem = Problem(family, {}, (dosing,), horizon=dosing.slots * period)
    if new_feature == "count":
        problem = _with_chosen_count(dice, problem)
    elif is_free:
        problem = _with_free_horizon(dice, problem)
    elif new_feature != "overlap" and (family == "calendar" or dice.chance(0.25)):
        problem = _with_chosen_time(dice, problem, may_be_listed=not is_ruled)
    elif dice.chance(0.4):
        problem = replace(problem, horizon=problem.horizon - period * dice.pick([0.25, 0.5]))
    may_have_two = not (problem.choices or is_ruled or dosing.is_rate)
    if new_feature == "overlap" or (may_have_two and dice.chance(0.08)):
        problem = _with_second_amount(dice, problem, period)

    problem = _with_model(dice, problem, period)
    if is_ruled:
        problem = _with_rule(dice, problem, period)
    if dice.chance(0.12) or (new_feature == "choice levels" and not problem.choices):
        problem = replace(problem, choices=(*problem.choices, Unknown("boost", 0, dice.pick([0.5, 1, 2]))))
    if new_feature == "choice levels":
        problem = replace(problem, choices=(_on_levels(dice, problem.choices[0]), *problem.choices[1:]))
    if family.startswith("cohort"):
        problem = _with_patients(dice, problem, serve_most=new_feature == "share max")
    may_stop = not is_free and (is_ruled or not problem.patients)
    stops = family in ("stop", "cohort_stop") or (may_stop and dice.chance(0.15))
    return with_aims(dice, problem, stops=stops, limits_overlap=new_feature == "overlap")


def _new_features(family: str) -> list[str]:
    if family.startswith("cohort"):
        return ["share max", "share max", "choice levels"]
    if family == "free_horizon":
        return ["choice levels", "overlap"]
    if family in ("calendar", "rule"):
        return ["choice levels", "choice levels", "count"]
    return ["choice levels", "count", "overlap"]


def _dose(dice: Dice, name: str, strength: float, on_levels: bool) -> Unknown:
    """Draw a control's bounds and levels. They are whole multiples of a strength, so their sums are exact."""
    most = dice.whole(2, 8)
    least = 1 if dice.chance(0.15) else 0
    dose = Unknown(name, least * strength, most * strength)
    if not on_levels:
        return dose
    if dice.chance(0.5):
        return replace(dose, step=strength)
    return replace(dose, levels=dice.some([strength * n for n in range(least, most + 1)], dice.whole(2, 5)))


def _dosing(dice: Dice, family: str, period: int, is_rate: bool, is_ruled: bool) -> Dosing:
    on_levels = not is_ruled and (family == "levels" or dice.chance(0.3 if family == "threshold" else 0.55))
    dose = _dose(dice, "d", dice.pick([0.125, 0.5, 1, 5, 25, 50, 250]), on_levels)
    group = dice.pick([1, 1, 1, 2, 3, 8])
    slots = dice.whole(2, 8 if group > 1 or is_ruled else 4 if family != "levels" else 6)
    over = period * dice.pick([0.0625, 0.125, 0.25]) if not is_rate and dice.chance(0.25) else 0
    dosing = Dosing(dose, slots, is_rate, every=period, over=over, group=group)
    if not is_rate and dice.chance(0.35 if family == "threshold" else 0.05):
        least = rounded(dose.low + (dose.high - dose.low) * dice.between(0.25, 0.8), 3)
        dosing = replace(dosing, least=least, dose=replace(dose, landmarks=(least,)))
    return dosing


def _with_chosen_count(dice: Dice, problem: Problem) -> Problem:
    dosing = problem.dosings[0]
    count = Unknown("n", dice.whole(1, dosing.slots - 1), dosing.slots, step=1)
    return replace(problem, dosings=(replace(dosing, count="n"),), choices=(count,))


def _with_free_horizon(dice: Dice, problem: Problem) -> Problem:
    """Free the final time. Under a rate without groups it is a whole number of periods."""
    dosing = problem.dosings[0]
    if dosing.is_rate and dosing.group == 1:
        return replace(problem, free_time=Unknown("T", dosing.every, problem.horizon, step=dosing.every))
    shortest = dosing.every * dice.pick([0.25, 0.5, 1, 1.5])
    dose_times = [slot * dosing.every for slot in range(dosing.slots) if slot * dosing.every >= shortest]
    just_after = [time + 1e-5 * problem.horizon for time in dose_times]
    return replace(problem, free_time=Unknown("T", shortest, problem.horizon, landmarks=(*dose_times, *just_after)))


def _with_chosen_time(dice: Dice, problem: Problem, may_be_listed: bool) -> Problem:
    """Choose the interval, the first time, or one time of a list. Every infusion still ends in time."""
    dosing, horizon = problem.dosings[0], problem.horizon
    period = dosing.every
    kinds = [] if dosing.is_rate else ["interval", "interval", "first"]
    if may_be_listed:
        kinds.append("listed")
    if not kinds:
        return problem
    kind = dice.pick(kinds)
    if kind == "interval":
        choice = Unknown("tau", period, period * dice.pick([1.5, 2, 3]))
        if dosing.over or dice.chance(0.25):
            dosing, horizon = replace(dosing, every="tau", count=dosing.slots), dosing.slots * choice.high
        else:
            dropping_a_dose = tuple(horizon / n for n in range(1, dosing.slots) if horizon / n < choice.high)
            dosing, choice = replace(dosing, every="tau"), replace(choice, landmarks=dropping_a_dose)
    elif kind == "first":
        choice = Unknown("t0", 0, period * dice.pick([0.5, 1, 2]))
        dosing, horizon = replace(dosing, first="t0", count=dosing.slots), horizon + choice.high
    else:
        times = (0, "t1", 2 * period)[: dice.whole(2, 3)]
        choice, horizon = Unknown("t1", 0.375 * period, 1.625 * period), len(times) * period
        dosing = replace(dosing, every=None, at=times, slots=len(times))
    return replace(problem, dosings=(dosing,), choices=(choice,), horizon=horizon)


def _with_second_amount(dice: Dice, problem: Problem, period: int) -> Problem:
    """Add a bolus of a second drug, which is due with the first drug at least once."""
    first = problem.dosings[0]
    times = sorted({period * dice.whole(0, first.slots - 1), period * dice.pick([0, 0.5, 1])})
    dose = _dose(dice, "e", dice.pick([0.5, 1, 10]), on_levels=dice.chance(0.7))
    potency = rounded(first.dose.high / dose.high * dice.between(0.3, 1))
    return replace(problem, dosings=(first, Dosing(dose, len(times), at=tuple(times), potency=potency)))


def _largest_amount(dosing: Dosing, period: int) -> float:
    return dosing.dose.high * period if dosing.is_rate else dosing.dose.high


def _with_model(dice: Dice, problem: Problem, period: int) -> Problem:
    dosing = problem.dosings[0]
    rise = dice.between(0.05, 200)  # of the level, by the largest dose
    k = rounded(dice.between(0.15, 2.5) / period)
    parameters = {"k": k, "V": rounded(_largest_amount(dosing, period) / rise)}
    if dice.chance(0.3):
        parameters["ka"] = rounded(k * dice.between(3, 15))  # well above any patient's k, as the closed form needs
    if dice.chance(0.5):
        growth, largest_auc = dice.between(0.3, 2), dosing.slots * rise / k
        parameters["g"] = rounded(growth / problem.horizon)
        parameters["kill"] = rounded((growth + dice.between(1.5, 7)) / largest_auc)
    first_level = rounded(rise * dice.between(0.2, 1)) if dice.chance(0.5) else 0
    return replace(problem, parameters=parameters, first_level=first_level, first_tumour=dice.pick([1, 100, 10_000]))


def _with_rule(dice: Dice, problem: Problem, period: int) -> Problem:
    dosing = problem.dosings[0]
    rise = _largest_amount(dosing, period) / problem.parameters["V"]
    kind = dice.pick(["top up", "if low", "constant"] if problem.family == "cohort_stop" else ["top up", "if low"])
    size = Unknown("size", dosing.dose.high / 8, dosing.dose.high)
    settings = {
        "top up": [Unknown("top", rounded(0.2 * rise), rounded(2.5 * rise))],
        "if low": [Unknown("low", rounded(0.05 * rise), rounded(1.3 * rise)), size],
        "constant": [size],
    }
    rule = Rule(kind, gain=rounded(dosing.dose.high / rise * dice.between(0.5, 1.2)))
    return replace(problem, rule=rule, choices=(*problem.choices, *settings[kind]))


def _on_levels(dice: Dice, choice: Unknown) -> Unknown:
    """Restrict a choice to a list, or to the multiples of a power of two, which are exact."""
    step = 2.0 ** np.floor(np.log2((choice.high - choice.low) / dice.pick([3, 6, 12]))).item()
    allowed = replace(choice, step=step).allowed.tolist()
    if dice.chance(0.5):
        return Unknown(choice.name, allowed[0], allowed[-1], step=step)
    levels = dice.some(allowed, dice.whole(2, 5))
    return Unknown(choice.name, levels[0], levels[-1], levels=levels)


def _with_patients(dice: Dice, problem: Problem, serve_most: bool) -> Problem:
    count, patients = dice.whole(6, 30), {}
    for name in ["k", *dice.some([name for name in ("V", "kill") if name in problem.parameters], dice.whole(0, 2))]:
        spread = 1 + dice.between(0.1, 0.7)
        patients[name] = [rounded(problem.parameters[name] * dice.between(1 / spread, spread)) for _ in range(count)]
    share = dice.pick([30, 50, 60, 70, 75, 80, 90, None])
    return replace(problem, patients=patients, share="max" if serve_most else share)
