"""The batch's forward derivatives, against closed forms and against differences of the accurate mode."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.problem import Problem
from ocp.runtime.duals import dual
from ocp.simulation import Lines, Subjects, simulate, survey
from ocp.simulation.batch import BatchSimulation
from ocp.simulation.courses import Courses, Outputs, Steps
from ocp.simulation.doses import AFTER_JUMPS, Doses

BASE = {
    "model": {
        "states": {
            "C": {"initial": "c0", "rate": "u - k*C"},
            "x": {"initial": 2, "rate": "(0.2 - 0.1*C)*x"},
        },
        "controls": {"u": {"min": 0, "max": 1}, "a": {"min": 0, "max": 3, "adds": {"C": "F*a"}}},
        "parameters": {"half": 1.7, "k": "log(2)/half", "c0": 1, "F": 0.8, "tau": 2.3},
    },
    "dosing": {"a": {"every": "tau"}},
    "objective": {"running": "x + u^2", "terminal": "total(F*a^2) + peak(C) - nadir(x)/initial(C)"},
    "constraints": {"path": ["C*x <= 7*F"], "at": {"3*tau/2": ["x <= 2"]}},
    "outcomes": {"ratio": "integral(C)/x"},
    "horizon": 11,
}
VARIANTS = {
    "boluses": {},
    "infusions": {"dosing.a.over": "half", "dosing.a.count": 3},
    "infusions that end on a peak": {"dosing.a.over": "F"},
    "periods": {"dosing.u": {"every": "tau/3"}},
    "a stop": {"horizon.stop": "x <= 2*F"},
    "an event": {"model.events": [{"every": "half", "sets": {"x": "x + C*t/(9*tau)"}}]},
    "a switch in time": {"C.rate": "if(t < 3*half, 5, u) - k*C"},
    "a switch in each cycle": {"C.rate": "if(mod(t, half) < F/2, 3, u) - k*C"},
    "a switch that must be searched for": {"C.rate": "if(sin(t*half) > F, 3, u) - k*C"},
    "a threshold": {"objective.running": "if(C > 2*F, 1, 0) + u"},
    "a threshold that makes the peak": {"C.rate": "if(x > 2*F, 4, 0) - k*C", "F": 0.7},
    "a rule": {"dosing.u": {"every": "half", "rule": "if(x > 1.5, F, x/2)"}},
    "delayed states": {"x.rate": "(0.2 - 0.1*C(t - half/2))*x(t - F)", "objective.terminal": "C(t - F/2)"},
    "delayed rates": {"C.rate": "u(t - half) - k*C"},
    "stiffness": {"half": 3e-5},
}
BY = ("half", "F", "tau", "c0", "x.initial")


def sloping_rates(problem, end=11.0):
    knots = np.array([[0.2, 1.0], [0.9, 1.0], [0.1, 1.0], [0.6, 1.0]])[:, -len(problem.case.controls) :]
    return Lines.of_knots(problem, knots[None], np.array([end]), np.empty((1, 0)))


def numbers(measures):
    parts = (measures.cost, measures.final_time, measures.final_state[:, :2], measures.value, measures.target)
    return np.column_stack([*parts, measures.outcomes])


def slopes(problem, lines, by, subjects=None, **options):
    subjects = subjects or Subjects.alike(problem)
    batch = BatchSimulation(problem, survey(problem).typical, thorough=True, **options)
    directions = [(own, Courses.of(problem, lines, own)) for own in (subjects.by(problem, name) for name in by)]
    return batch.play(subjects, Courses.of(problem, lines, subjects), batch.precision(1e-9), directions)


def accurately(changes, end=11.0):
    problem = Problem.of(ocp.load(BASE, changes), outcomes=True)
    decisions = sloping_rates(problem, end).decisions(problem)
    return numbers(simulate(problem, decisions, survey(problem).typical, 1e-10, confirm=False, exact=True).measures)[0]


@pytest.mark.parametrize("name", VARIANTS)
def test_every_measure_has_the_slope_that_differences_give(name):
    problem = Problem.of(ocp.load(BASE, changes := VARIANTS[name]), outcomes=True)
    found = slopes(problem, sloping_rates(problem), BY).slopes(lambda each: numbers(each.measures))[0]
    values = dict(zip(problem.case.parameters, problem.parameters, strict=True)) | {"x.initial": 2}
    change = np.array([values[address] for address in BY]) * np.random.default_rng(0).uniform(1e-5, 3e-5, len(BY))
    low, high = (
        accurately(changes | {name: float(values[name] + way * step) for name, step in zip(BY, change, strict=True)})
        for way in (-1, 1)
    )
    assert found @ change == approx((high - low) / 2, rel=1e-4, abs=5e-9)


def test_a_longer_horizon_stretches_the_rates():
    problem = Problem.of(ocp.load(BASE, {"horizon": [9, 12]}), outcomes=True)
    lines, subjects = sloping_rates(problem), Subjects.alike(problem)
    longer = Courses.of(problem, replace(lines, breaks=dual(lines.breaks, lines.breaks / 11)), subjects)
    batch = BatchSimulation(problem, survey(problem).typical, thorough=True)
    found = batch.play(subjects, Courses.of(problem, lines, subjects), batch.precision(1e-9), [(subjects, longer)])
    low, high = (accurately({"horizon": [9, 12], "dosing.a.count": 5}, 11 + way * 1e-4) for way in (-1, 1))
    assert found.slopes(lambda each: numbers(each.measures))[0, :, 0] == approx((high - low) / 2e-4, rel=1e-4, abs=1e-4)


def one_state(rate, parameters, **more):
    model = {"states": {"C": {"initial": 0, "rate": rate}}, "parameters": parameters}
    model |= {"controls": {"d": {"min": 0, "max": 9, "adds": {"C": "d"}}}}
    return Problem.of(ocp.load({"model": model, "dosing": {"d": {"at": [0]}}, "horizon": 10} | more), outcomes=True)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if(t < a, 2, 0) + if(t < b, 3, 0)", [2, 3]),  # two switches that fall together
        ("if(t > a - 4, 2, 0) + if(t > 4, b, 0)", [-2, 6]),  # one at time 0
        ("if(t < a, 2, 0) + if(t < 4, b, 0)", [2, 4]),  # one that moves away from another
    ],
)
def test_switches_that_fall_together_each_have_their_own_slope(rate, expected):
    problem = one_state(rate, {"a": 4, "b": 4}, dosing={"d": {"at": [4]}})
    found = slopes(problem, Lines.of_knots(problem, np.ones((1, 2, 1)), np.array([10.0]), np.empty((1, 0))), "ab")
    assert found.slopes(lambda each: each.measures.final_state)[0, 0] == approx(expected)


def test_a_hill_term_has_slopes_where_there_is_no_drug_yet():
    outcomes = {"effect": "integral(C^n/(1 + C^n))"}
    problem = one_state("0", {"n": 0.5}, dosing={"d": {"at": [4]}}, outcomes=outcomes)
    lines = Lines.of_knots(problem, np.full((1, 2, 1), 4.0), np.array([10.0]), np.empty((1, 0)))
    assert slopes(problem, lines, "n").slopes(lambda each: each.measures.outcomes) == approx(6 * 2 * np.log(4) / 9)


def test_a_depot_that_empties_passes_on_the_slope_of_that_time():
    problem = one_state(
        "-if(C > 0, k, 0)", {"k": 0.5}, outcomes={"area": "integral(C)", "time": "integral(if(C > 0, 1, 0))"}
    )
    lines = Lines.of_knots(problem, np.full((1, 2, 1), 3.0), np.array([10.0]), np.empty((1, 0)))
    assert slopes(problem, lines, "k").slopes(lambda each: each.measures.outcomes)[0, :, 0] == approx(
        [-18, -12], rel=1e-5
    )


def test_subjects_have_their_own_doses_covariates_and_times():
    """Each gets one infusion after a lag. Its rate of elimination doubles at a time of its own."""
    problem, count, rng = one_state("-k*C", {"k": 1}), 30, np.random.default_rng(0)
    k, lag, length, amount, change = rng.uniform([0.1, 0, 0.5, 1, 4], [0.5, 1, 2, 5, 6], (count, 5)).T[..., None]
    lag[0], times = 0, rng.uniform(3, 10, (count, 4))

    def exact(k, lag, length):
        infused = amount / (k * length) * (1 - np.exp(-k * length))
        return infused * np.exp(-k * (times - lag - length) - k * np.maximum(times - change, 0))

    def played(k, lag, length):
        subjects = Subjects.alike(problem, count)
        subjects = replace(subjects, p=np.hstack([k, subjects.p[:, 1:]]))
        lines = Lines.of_knots(problem, np.zeros((count, 2, 1)), np.full(count, 10.0), np.empty((count, 0)))
        courses = Courses.own(problem, lines, subjects, {0: Doses(lag, amount, length)})
        covariates = Steps(np.hstack([0 * change, change]), np.stack([k, 2 * k], axis=1))
        return subjects, replace(courses, covariates=covariates, outputs=Outputs(times, AFTER_JUMPS))

    moved = [(dual(k, 1), lag, length), (k, dual(lag, 1), length), (k, lag, dual(length, 1))]
    batch = BatchSimulation(problem, survey(problem).typical, outputs=["C"], varying=["k"], thorough=True)
    found = batch.play(*played(k, lag, length), batch.precision(1e-9), [played(*each) for each in moved])
    assert found.outputs[..., 0] == approx(exact(k, lag, length), rel=1e-7)
    for own, each in zip(found.moved, moved, strict=True):
        assert own.outputs[..., 0].imag / dual(0, 1).imag == approx(exact(*each).imag / dual(0, 1).imag, rel=1e-6)
