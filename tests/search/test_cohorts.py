"""The same search for many patients: shares among levels, the highest share, and a stop."""

import numpy as np
import pytest
from pytest import approx

import ocp

K = np.array([0.05, 0.1, 0.11, 0.12, 0.2, 0.21, 0.4])


@pytest.fixture
def window(level):
    """One bolus into a patient of rate k gives an area of d/(30 k), which must lie between 40 and 52."""
    changes = {"C.initial": 0, "dosing.d": {"at": [0]}, "horizon": 400}
    return level(changes, objective={"terminal": "total(d)"}, constraints={"terminal": ["40 <= integral(C) <= 52"]})


def test_a_share_on_levels_tries_every_level(window):
    found = ocp.cohort(ocp.load(window, {"dosing.d.step": 20}), {"k": K}, robust=True, share="25%")
    assert (found.status, found.objective, found.success.met) == ("verified", approx(140), 2)
    assert found.tested.solution.search.exhaustive


@pytest.mark.parametrize(("changes", "dose"), [({}, 144), ({"dosing.d.step": 10}, 150)])
@pytest.mark.slow
def test_the_highest_share_and_among_equals_the_cheapest(window, changes, dose, tmp_path):
    found = ocp.cohort(ocp.load(window, changes), {"k": K}, robust=True, share="max")
    assert (found.status, found.success.met, found.objective) == ("verified", 3, approx(dose, rel=1e-5))
    assert ocp.read(ocp.save(found, tmp_path, figures=False)).share == approx(3 / 7)


@pytest.mark.slow
def test_the_highest_share_of_a_free_rate():
    """A patient is served by any total between 1/k and 1.5/k."""
    model = {
        "states": {"x": {"initial": 1, "rate": "-k*u"}},
        "controls": {"u": {"min": 0, "max": 5}},
        "parameters": {"k": 1},
    }
    case = {
        "model": model,
        "objective": {"running": "u^2"},
        "constraints": {"terminal": ["-0.5 <= x <= 0"]},
        "horizon": 1,
    }
    found = ocp.cohort(case | {"search": {"effort": "quick"}}, {"k": [0.6, 0.8, 1.6, 2, 2.3]}, robust=True, share="max")
    assert (found.success.met, found.objective) == (3, approx(1 / 1.6**2, rel=1e-5))


@pytest.mark.slow
def test_a_share_out_of_reach_reports_the_highest(window):
    found = ocp.cohort(window, {"k": K}, robust=True, share="60%")
    assert found.status == "infeasible" and "The highest share that was reached is 42.86%: 3 of 7" in found.message


@pytest.mark.slow
def test_a_robust_schedule_goes_on_until_the_last_patient_stops(tmp_path):
    """A patient stops at the dose that brings x to 1, and each must within four doses."""
    controls = {"d": {"min": 0, "max": 1, "adds": {"x": "g*d"}}}
    case = {
        "model": {"states": {"x": {"initial": 0, "rate": 0}}, "controls": controls, "parameters": {"g": 1.5}},
        "dosing": {"d": {"every": 1, "first": 1, "group": "all"}},
        "objective": {"terminal": "peak(x)"},
        "constraints": {"terminal": ["x >= 1"]},
        "horizon": {"max": 4.5, "stop": "x >= 1"},
    }
    found = ocp.cohort(case, {"g": [0.5, 1, 2]}, robust=True)
    assert (found.success.met, [row["final_time"] for row in found]) == (3, [4, 2, 1])
    assert found.objective == approx(1, rel=1e-5) and not any("get no dose" in each for each in found.warnings)
    again = ocp.cohort(case, {"g": [0.5, 1, 2]}, schedule=ocp.save(found, tmp_path, figures=False))
    assert again.success.met == 3
