"""Choices among given values, a chosen count, totals over several amounts, runners-up, and a rule beside a control."""

from itertools import product
from math import exp

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.case import dump


def troughs_hold(tau, dose, count, horizon=48):
    """Whether the level of the fixture stays at 2 or above."""
    level, times = 4, [time for time in tau * np.arange(count) if time < horizon]
    for start, end in zip(times, [*times[1:], horizon], strict=True):
        if (level := (level + dose / 30) * exp(-0.15 * (end - start))) < 2:
            return False
    return True


@pytest.mark.slow
def test_an_interval_a_count_and_a_strength_among_given_values(level, tmp_path):
    case = level(
        choose={"tau": {"levels": [6, 8, 12]}, "n": {"min": 3, "max": 8, "step": 1}},
        dosing={"d": {"every": "tau", "count": "n", "step": 50, "group": "all"}},
        objective={"terminal": "total(d + 47)"},
        constraints={"path": ["C >= 2"]},
        horizon=48,
    )
    every = product((6, 8, 12), range(0, 501, 50), range(3, 9))
    costs = sorted({min(n, 48 // tau) * (d + 47) for tau, d, n in every if troughs_hold(tau, d, n)})
    found = ocp.solve(case, workers=1)
    assert (found.status, found.objective, found.search.exhaustive) == ("verified", approx(costs[0]), True)
    assert found.chosen["tau"] in (6, 8, 12) and found.chosen["n"] % 1 == 0
    assert [each.objective for each in found.alternatives] == approx(costs[1:6])
    assert all(f"every {each.chosen['tau']:g} " in each.schedule["d"] for each in found.alternatives)

    saved = ocp.read(ocp.save(found, tmp_path, figures=False))
    assert (saved.alternatives, saved.search) == (found.alternatives, found.search)
    (tmp_path / "again.yaml").write_text(dump(case))
    assert ocp.load(tmp_path / "again.yaml") == case


@pytest.mark.slow
def test_a_level_of_a_choice_beside_a_free_rate():
    """With x' = g u, reaching 1 costs 1/g^2 + g/4, which is least at g = 2."""
    model = {"states": {"x": {"initial": 0, "rate": "g*u"}}, "controls": {"u": {"min": 0, "max": 5}}}
    case = {"model": model, "choose": {"g": {"levels": [1, 1.5, 2.4, 4]}}, "horizon": 1}
    found = ocp.solve(
        case | {"objective": {"running": "u^2", "terminal": "g/4"}, "constraints": {"terminal": ["x == 1"]}}
    )
    assert (found.status, found.chosen, found.objective) == ("verified", {"g": 2.4}, approx(1 / 2.4**2 + 0.6))
    assert found.alternatives[0].chosen == {"g": 1.5} and not found.search.exhaustive


def test_a_smooth_case_has_no_runners_up(level):
    assert ocp.solve(level(), workers=1).alternatives == ()


@pytest.mark.parametrize("levels", [{}, {"step": 1}])
def test_never_on_the_same_day(levels):
    """Both are due on days 0 and 2, and only b on day 1. Of a is worth 3 a unit, and of b 2."""
    controls = {name: {"min": 0, "max": 2, "adds": {"x": f"{worth}*{name}"}} for name, worth in (("a", 3), ("b", 2))}
    case = {
        "model": {"states": {"x": {"initial": 0, "rate": 0}}, "controls": controls},
        "dosing": {"a": {"every": 2, **levels}, "b": {"every": 1, **levels}},
        "objective": {"terminal": "x", "sense": "maximize"},
        "constraints": {"terminal": ["total(a*b) <= 0", "total(a) <= 2"]},
        "horizon": 3,
    }
    found = ocp.solve(case, workers=1)
    assert (found.objective, found.exposure) == (approx(14, rel=1e-5), approx({"a": 2, "b": 4}, rel=1e-5))


def test_a_smooth_total_over_two_amounts_is_verified():
    controls = {name: {"min": 0.1, "max": 3, "adds": {"x": name}} for name in "ab"}
    case = {
        "model": {"states": {"x": {"initial": 0, "rate": 0}}, "controls": controls},
        "dosing": {"a": {"at": [0, 1]}, "b": {"at": [1, 2]}},
        "objective": {"terminal": "total(a^2 + b^2 + a*b) - 3*x"},
        "horizon": 3,
    }
    found = ocp.solve(case, workers=1)
    assert (found.status, list(found.amounts["amount"])) == ("verified", approx([1.5, 1, 1, 1.5], rel=1e-5))


def test_a_rule_stands_beside_an_optimised_control():
    """The rule gives 1 when x is below 1, and u must bring x to 1 by the second look to be spared that."""
    controls = {"u": {"min": 0, "max": 3}, "d": {"min": 0, "max": 1, "adds": {"y": "d"}}}
    model = {"states": {"x": {"initial": 0, "rate": "u"}, "y": {"initial": 0, "rate": 0}}, "controls": controls}
    dosing = {"d": {"every": 1, "rule": "if(x < 1, 1, 0)"}}
    case = {"model": model, "dosing": dosing, "objective": {"running": "u^2", "terminal": "5*y"}, "horizon": 2}
    found = ocp.solve(case, workers=1)
    assert (found.status, found.objective) == ("approximate", approx(6, rel=1e-3))
    assert list(found.amounts["amount"]) == [1, 0]
    assert ocp.simulate(case, found).objective == approx(found.objective)


@pytest.mark.slow
def test_rounding_keeps_a_constraint_between_controls():
    """One of three valves is open at a time, and only a mixture holds both levels at their targets."""
    states = {"x": {"initial": 0.3, "rate": "a - x"}, "y": {"initial": 0.3, "rate": "b - y"}}
    case = {
        "model": {"states": states, "controls": {name: {"min": 0, "max": 1} for name in "abc"}},
        "dosing": {name: {"blocks": 60, "levels": [0, 1]} for name in "abc"},
        "objective": {"running": "(x - 0.3)^2 + (y - 0.3)^2"},
        "constraints": {"path": ["a + b + c == 1"]},
        "horizon": 3,
        "search": {"effort": "quick"},
    }
    found = ocp.solve(case, workers=1)
    assert set(found.doses["a"] + found.doses["b"] + found.doses["c"]) == {1} and found.objective < 2e-3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"choose.tau": {"levels": []}}, "give a list of `levels`"),
        ({"choose.tau": {"levels": [8], "step": 2}}, "or else a `step`"),
        ({"choose.tau": {"levels": [8, 30], "min": 4, "max": 24}}, "the level 30 is outside the bounds"),
        ({"choose.tau": {"min": 5, "max": 7, "step": 4}}, "no multiple of 4"),
        ({"choose.tau": {"min": 5, "max": 7, "step": 0}}, "a step must be above 0"),
        ({"choose.tau": {"min": 5, "max": 7, "step": 1e-9}}, "more than 100,000 levels"),
        ({"choose.tau": {"levels": [8, "n"]}}, "depend on a chosen parameter"),
        ({"choose.n": [2, 4]}, "give it `step: 1`"),
        ({"choose.n": {"levels": [2.5, 3]}}, "n gives 2.5"),
        ({"choose.n": {"min": 0, "max": 4, "step": 1}}, "n gives 0"),
        ({"dosing.d.count": "2*m"}, "`m` is not a state"),
    ],
)
def test_it_is_refused(level, changes, words):
    choose = {"tau": {"levels": [8, 12]}, "n": {"levels": [2, 3]}}
    with pytest.raises(ocp.InputError) as error:
        level(changes, choose=choose, dosing={"d": {"every": "tau", "count": "n"}})
    assert words in str(error.value)


def test_bounds_that_allow_too_many_doses_are_refused_but_can_be_played(level, cli, tmp_path):
    (tmp_path / "case.yaml").write_text(dump(level({"dosing.d.every": "tau", "choose.tau": [0.001, 12]})))
    for command in ("check", "solve"):
        outcome = cli(command, "case.yaml")
        assert (outcome.code, "at tau = 0.001" in outcome.err, "10,000" in outcome.err) == (2, True, True)
    assert cli("simulate", "case.yaml", "--no-figures").code == 0
