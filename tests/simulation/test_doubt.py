"""What the simulator cannot know, it says; and what has no value fails in every mode."""

import numpy as np
import pytest
from problems import case
from pytest import approx

import ocp
from ocp.problem import Problem
from ocp.simulation import Lines, Rollout, survey

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LORENZ = {"x": (1, "10*(y - x) + u"), "y": (1, "x*(28 - z) - y"), "z": (1, "x*y - 8/3*z")}


@pytest.mark.slow
def test_chaos_is_confirmed_for_a_while_and_then_is_not():
    short, long = (case(LORENZ, {"u": (0, 1)}, end, "idle*u", parameters={"idle": 1}) for end in (2, 50))
    assert ocp.simulate(short).status == "simulated"
    doubted = ocp.simulate(long)
    assert (doubted.status, doubted.constraints_met) == ("approximate", False)
    assert "two integrations still differ" in doubted.message
    cohort = ocp.cohort(long, {"idle": [1]}, schedule={"t": [0, 50], "u": [0, 0]})
    assert (cohort.status, cohort.success.met) == ("approximate", 0)
    assert "cannot be confirmed" in cohort.warnings[0]


def test_the_error_estimate_covers_the_true_error():
    played = ocp.simulate(case({"x": (1, "v + u"), "v": (0, "-x")}, {"u": (0, 1)}, 300, "u"))
    assert 0 < abs(played.final_state["x"] - np.cos(300)) <= played.error_estimate <= 1e-7


@pytest.mark.parametrize(
    ("term", "said"),
    [
        ("exp(-((3*t - 1)/1e-20)^2)*1e20", "spike at t = 0.3333333"),
        ("1e18/(1 + (1e18*(t - 0.7))^2)", "spike at t = 0.7"),
        ("1e-9*max(sin(1e7*t), 0)", "change too often"),
    ],
)
@pytest.mark.slow
def test_an_input_that_cannot_be_resolved_is_named(term, said):
    played = ocp.simulate(case({"x": (1, f"u + {term}")}, {"u": (0, 1)}, 2, "u"))
    assert played.status in ("approximate", "failed")
    assert said in played.message


def test_a_sign_that_changes_by_a_jump_is_no_spike():
    played = ocp.simulate(case({"x": (0, "u + exp(-((mod(t, 24) - 15)/1.5)^2)")}, {"u": (0, 1)}, 72, "u"))
    assert (played.status, played.final_state["x"]) == ("simulated", approx(3 * 1.5 * np.sqrt(np.pi)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("power", [1, 2])
def test_a_switch_inside_a_switch_is_thrown_on_time(seed, power):
    period, share, first = np.random.default_rng(seed).uniform([0.1, 1e-4, 0], [3, 1e-2, 5]).tolist()
    window = f"if(t > {first} and mod(t - {first}, {period})^{power} < {(share * period) ** power}, 1, 0)"
    given = case({"x": (0, f"u + {window}")}, {"u": (0, 1)}, first + 20.5 * period, "u")
    assert Problem.of(given).functions.switches.straight == (power == 1)
    assert ocp.simulate(given).final_state["x"] == approx(21 * share * period)


@pytest.mark.parametrize("height", [1e20, 1e-3])
def test_nothing_is_verified_on_an_input_that_is_not_resolved(height):
    rate = f"-u + {height}*exp(-((3*t - 1)/1e-20)^2)"
    solution = ocp.solve(case({"x": (1, rate)}, {"u": (0, 1)}, 2, "x^2 + u^2", qpso={"enabled": False}))
    assert solution.status in ("approximate", "failed")
    assert "too narrow to follow" in solution.message


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        ({"terminal": "max(sqrt(x), 0)"}, "In the terminal cost, sqrt(x) is nan at t = 2, where x = -1"),
        ({"terminal": "min(3, log(x))"}, "In the terminal cost, log(x) is nan"),
        ({"running": "u^2 + min(x^1.5, 1)"}, "In the running cost, x^1.5 is nan at t = 1"),
        (
            {"running": "u^2", "constraints": {"path": ["max(0, sqrt(x)) <= 5"]}},
            "In the constraint max(0, sqrt(x)) <= 5",
        ),
        ({"running": "u^2", "constraints": {"at": {1.5: ["min(sqrt(x), 1) >= 0"]}}}, "sqrt(x) is nan at t = 1.5"),
        ({"running": "u^2 + (k - 1)*sqrt(x)"}, "In the running cost, sqrt(x) is nan"),
    ],
)
def test_a_nan_fails_every_mode_and_is_named(sections, named):
    given = case({"x": (1, "-k*u")}, {"u": (0, 2)}, 2, parameters={"k": 1}, **sections)
    rows = {"t": [0, 2], "u": [1, 1]}
    played, cohort = ocp.simulate(given, rows), ocp.cohort(given, {"k": [1, 1.01]}, schedule=rows)
    assert (played.status, played.objective, cohort.status) == ("failed", None, "failed")
    assert named in played.message
    assert named in cohort.warnings[0]
    problem, both = (
        Problem.of(given),
        Lines(np.array([[0, 2.0]] * 2), np.array([1, 0.2]).repeat(2).reshape(2, 1, 2, 1), np.empty((2, 0))),
    )
    assert Rollout(problem, survey(problem).typical, 1, 1)(both).sound.tolist() == [False, True]


def test_an_event_without_a_value_is_named():
    model = {"states": {"x": {"initial": 1, "rate": -1}}, "events": [{"at": 2, "sets": {"x": "log(x)"}}]}
    played = ocp.simulate({"model": model, "horizon": 3})
    assert "In the event that sets x, log(x) is nan at t = 2" in played.message
    assert played.trajectory["x"][0] == approx(1)
