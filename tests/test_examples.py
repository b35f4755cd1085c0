"""Every shipped example solves as it stands, and those with a known answer reach it."""

import re
import runpy
from math import exp, log
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import ocp
from ocp.case import examples

ROOT = Path(__file__).parents[1]
PUBLISHED = runpy.run_path(str(ROOT / "benchmarks" / "published.py"))["GOALS"]
GOALS = {name: goal for name, goal in PUBLISHED.items() if goal.path.parent.name == "configs"}


def check_published(result):
    goal = GOALS[result.case.name]
    plausible = result.objective == pytest.approx(goal.goal, rel=0.01)  # far better is a wrong answer, not a record
    assert goal.reached(result.objective, confirmed=plausible), f"{result.objective} is not {goal}"
    assert result.status == "verified" or goal.or_better, result.message


def check_case_a(result):
    assert result.objective == pytest.approx(8.228833046, rel=1e-6)  # by indirect shooting


def check_affine_baseline(result):
    assert result.final_time == pytest.approx(2.527459, rel=1e-6)
    assert [arc.kind for arc in result.arcs["u"]] == ["max", "min", "max"]
    assert [arc.start for arc in result.arcs["u"][1:]] == pytest.approx([1.689605, 2.509893], abs=1e-3)


def check_pharmacokinetics(result):
    # The doses now enter linearly, in the rates and in the cost.
    assert {arc.kind for arcs in result.arcs.values() for arc in arcs} == {"min", "max"}


def check_resistance(result):
    end = result.replay.final_state
    assert end["x"] + end["r"] == pytest.approx(1, rel=1e-4)
    assert end["r"] > 0.3  # from a tenth of the tumour


def check_immune_floor(result):
    assert result.trajectory["y"].min() == pytest.approx(0.07, rel=1e-4)
    assert result.exposure["u"] == pytest.approx(2.2, rel=1e-6)


def check_constant_dose(result):
    assert (result.objective, result.final_time) == pytest.approx((8544.1587, 6.62596), rel=1e-6)
    assert result.chosen == pytest.approx({"c": 46.3419}, rel=1e-5)
    assert result.outcomes["duration"] == pytest.approx(300 / result.chosen["c"])


def check_lowest_peak(result):
    # The full rate until s, and then C stays at its peak.
    s = brentq(lambda s: 25 * (s - 5 * (1 - exp(-s / 5)) + (1 - exp(-s / 5)) * (24 - s)) - 100, 0, 5)
    assert result.objective == pytest.approx(25 * (1 - exp(-s / 5)), rel=1e-7)
    assert result.outcomes == pytest.approx({"auc": 100, "half_day": result.objective}, rel=1e-6)


def check_late_drugs(result):
    """Half a day untreated, and then Case A from there."""
    untreated = ocp.simulate(ocp.load("caseA_default", {"horizon": 0.5}))
    rest = ocp.solve(ocp.load("caseA_default", {f"{x}.initial": value for x, value in untreated.final_state.items()}))
    assert result.objective == pytest.approx(untreated.objective + rest.objective, rel=1e-6)
    assert result.final_time == pytest.approx(0.5 + rest.final_time, rel=1e-5)


def check_steady_cycle(result):
    assert (result.chosen["C0"], result.final_state["C"]) == pytest.approx((2, 2), rel=1e-6)
    assert result.outcomes["swing"] == pytest.approx(exp(0.8), rel=1e-5)  # eight hours without an infusion


def check_time_above(result):
    def time_below(c):
        return -(10 / c + 2 * log(1 - 1 / (2 * c)) + 2 * log(2 * c * (1 - exp(-5 / c))))

    best = minimize_scalar(time_below, bounds=(0.51, 2), options={"xatol": 1e-9})
    assert (result.objective, result.chosen["c"]) == pytest.approx((-best.fun, best.x), rel=1e-5)


def check_maturation(result):
    # For four days the white cells answer to the history alone.
    t, white = result.trajectory["t"], result.trajectory["W"]
    assert white[t <= 4] == pytest.approx(0.7 + 0.05 * (t[t <= 4] - (1 - np.exp(-0.6 * t[t <= 4])) / 0.6), rel=1e-6)


def check_docetaxel(result):
    assert result.amounts["amount"] == pytest.approx([288.89, 313.03, 315.34, 315.51, 315.52, 315.52], abs=0.006)
    assert result.outcomes["lowest_count"] == pytest.approx(500, rel=1e-5)


def check_radiotherapy(result):
    assert result.amounts["amount"] == pytest.approx([(57**0.5 - 3) / 2] * 25, rel=1e-6)  # d (1 + d/3) = 4


def check_tablets(result):
    assert not (result.amounts["amount"] % 50).any() and result.outcomes["highest"] <= 7
    assert result.relaxed_objective < result.objective < 1.05 * result.relaxed_objective


VERIFIED = {
    "docetaxel": check_docetaxel,
    "radiotherapy": check_radiotherapy,
    "tablets": check_tablets,
    "constant_dose": check_constant_dose,
    "lowest_peak": check_lowest_peak,
    "late_drugs": check_late_drugs,
    "steady_cycle": check_steady_cycle,
    "time_above": check_time_above,
    "maturation": check_maturation,
    "caseA_default": check_case_a,
    "affine_baseline": check_affine_baseline,
    "pharmacokinetics": check_pharmacokinetics,
    "resistance": check_resistance,
    "immune_floor": check_immune_floor,
}


@pytest.mark.parametrize("name", sorted({*examples(), *GOALS, *VERIFIED}))
@pytest.mark.slow
def test_the_example_solves(name):
    case = ocp.load(examples()[name])
    result = ocp.solve(ocp.fit(case).fitted if case.estimate else case)  # until a fit, its values are only starts
    assert result.status in ("verified", "approximate", "simulated"), result.message
    assert result.replay.objective == pytest.approx(result.objective, rel=1e-3)
    if name in GOALS:
        check_published(result)
    if name in VERIFIED:
        assert result.status == "verified", result.message
        VERIFIED[name](result)


@pytest.mark.parametrize("name", [*GOALS, *VERIFIED])
def test_it_needs_no_settings(name):
    assert not re.search(r"(?m)^(qpso|solver):", examples()[name].read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_open_loop_optimum_keeps_clear_of_its_stop():
    result = ocp.solve("open_loop")
    assert (result.status, result.stopped) == ("approximate", True) and "rides on its stop" in result.message
    assert 2250 < ocp.simulate("open_loop", result).objective == pytest.approx(result.objective, rel=1e-6)


def test_a_goal_is_missed_on_either_side():
    assert [GOALS["bryson_denham"].reached(j) for j in (None, 3.9999, 4.00003, 4.0001)] == [False, False, True, False]
    assert [GOALS["park_ramirez"].reached(j) for j in (-1000, -32.695, -32.625)] == [False, True, False]
    assert [GOALS["park_ramirez"].reached(j, confirmed=True) for j in (-33, -32.625)] == [True, False]


def test_the_manual_lists_every_example():
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\(\.\./configs/(\w+)\.yaml\)", page)) == set(examples())
