"""Pulses of any width and place, and nadirs of any depth, in every mode that simulates."""

from math import erf, erfc, exp, log, pi, sqrt

import numpy as np
import pytest
from problems import case
from pytest import approx

import ocp
from ocp.problem import Decision, Problem
from ocp.simulation import Lines, Rollout, replay, scales_under, survey

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# Each has area 1. The last three hide the pulse from anything that looks only at whole terms in t.
SHAPES = {
    "gauss": "exp(-((t - c)/w)^2)/(w*sqrt(pi))",
    "window": "(tanh(20*(t - c)/w) - tanh(20*(t - c - w)/w))/(2*w)",
    "logistic": "(1/(1 + exp(-30*(t - c)/w)) - 1/(1 + exp(-30*(t - c - w)/w)))/w",
    "hat": "max(0, 1 - abs(t - c)/w)/w",
    "cap": "0.75*max(0, 1 - (t - c)*(t - c)/w^2)/w",
    "signs": "((t - c)/abs(t - c) - (t - c - w)/abs(t - c - w))/(2*w)",
    "divided": "one/(w*pi/2*(1 + ((t - c)/w)^2)^2)",
    "mixed": "exp(1 - one - ((t - c)/w)^2)/(w*sqrt(pi))",
    "clock": "exp(-((clock - c)/w)^2)/(w*sqrt(pi))",
}


def every_mode(given, rows):
    """The final states of the replay, `simulate`, `cohort` and the swarm's rollout, under straight lines."""
    problem, names = Problem.of(given), [state.name for state in given.states]
    decision = Decision.from_rows(np.array(rows["t"]), np.array(rows["u"])[:, None])
    played = replay(problem, decision, scales_under(problem, decision), 1e-6)
    simulated = ocp.simulate(given, rows)
    cohort = ocp.cohort(given, {"idle": [1.0, 2.0]}, schedule=rows)
    assert (played.error <= 1e-6, simulated.status, cohort.status) == (True, "simulated", "simulated")

    lines = Lines(decision.rates.breaks[None], decision.rates.coefficients[None], np.empty((1, 0)))
    rollout = Rollout(problem, survey(problem).typical, 1)
    rollout.sharpen(lines)
    accurate = [
        played.final_state,
        [simulated.final_state[name] for name in names],
        [cohort.rows[1][f"final_{name}"] for name in names],
    ]
    return np.array(accurate), rollout(lines).final_state[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(2))
def test_no_mode_steps_over_a_pulse(shape, seed):
    rng = np.random.default_rng([seed, len(shape)])
    horizon = 10 ** rng.uniform(-1, 4)
    width, centre = horizon * 10 ** rng.uniform(-7, -3), horizon * rng.uniform(0.1, 0.9)
    states = {"x": (0, f"{SHAPES[shape]} + u"), "one": (1, "0*one"), "clock": (0, 1)}
    given = case(states, {"u": (0, 1)}, horizon, "idle*u", "x", {"c": centre, "w": width, "idle": 1})
    accurate, fast = every_mode(given, {"t": [0, horizon], "u": [0, 0]})
    assert accurate[:, 0] == approx(1, rel=2e-6)
    assert fast[0] == approx(1, rel=0.03)


@pytest.mark.parametrize("centre", [0, 1e-4, 10])
def test_a_pulse_at_an_end(centre):
    given = case({"x": (0, SHAPES["gauss"] + " + u")}, {"u": (0, 1)}, 10, "u", parameters={"c": centre, "w": 1e-4})
    area = (erf((10 - centre) / 1e-4) + erf(centre / 1e-4)) / 2
    assert ocp.simulate(given).final_state["x"] == approx(area, rel=1e-7)


def test_a_train_of_pulses_made_by_a_sine():
    given = case({"x": (0, "exp(-(sin(pi*(t - 0.3))/1e-4)^2) + u")}, {"u": (0, 1)}, 40, "u")
    assert ocp.simulate(given).final_state["x"] == approx(40 * 1e-4 / sqrt(pi), rel=1e-6)


def test_a_pulse_whose_time_depends_on_a_state():
    # t - s is zero at t = 4, and moves at the speed 1 - 1/8.
    states = {"x": (0, "exp(-((t - s)/1e-4)^2)/(1e-4*sqrt(pi))"), "s": (3.5, "1/8 + 0*s*u")}
    assert ocp.simulate(case(states, {"u": (0, 1)}, 10, "u")).final_state["x"] == approx(8 / 7, rel=1e-6)


def test_each_patient_has_their_own_pulse():
    given = case({"x": (0, f"{SHAPES['gauss']} - x + u")}, {"u": (0, 1)}, 3, "u", parameters={"c": 1, "w": 1e-4})
    cohort = ocp.cohort(given, {"c": [0.5, 1.7, 2.9]}, schedule={"t": [0, 3], "u": [0, 0]})
    assert [row["final_x"] for row in cohort] == approx(np.exp(np.array([0.5, 1.7, 2.9]) - 3), rel=1e-6)


def populations(kind, growth, a):
    """States whose first grows at the rate `growth - u`, or does so beside a faster mode."""
    g = f"({growth} - u)"
    return {
        "proportional": {"N": (1e9, f"{g}*N")},
        "exchanging": {"N": (1e9, f"{g}*N + {a}*(Q - N)"), "Q": (1e9, f"{g}*Q + {a}*(N - Q)")},
        "stiff": {"N": (1e9, f"{g}*N + 1e6*(Q - N)"), "Q": (1e9, f"{g}*Q + 1e6*(N - Q)")},
        "with an inflow": {"N": (1e9, f"{g}*N + 1e-150")},
    }[kind]


@pytest.mark.parametrize("kind", ["proportional", "exchanging", "stiff", "with an inflow"])
@pytest.mark.parametrize("seed", range(2))
def test_a_population_grows_back_from_any_depth(kind, seed):
    rng = np.random.default_rng(seed)
    fall = (109 if seed == 0 else rng.uniform(10, 109)) * log(10)  # from 1e9 to as little as 1e-100
    rise = fall * rng.uniform(0.8, 1)
    growth, dose = rise / 50, (fall + rise) / 50
    given = case(
        populations(kind, growth, rng.uniform(0.1, 2)), {"u": (0, 20)}, 100, "1e-9*idle*u", "log(N)", {"idle": 1}
    )
    accurate, fast = every_mode(given, {"t": [0, 50, 50, 100], "u": [dose, dose, 0, 0]})
    assert accurate[:, 0] == approx(1e9 * exp(rise - fall), rel=1e-5, abs=0)
    assert np.log(fast[0]) == approx(log(1e9) + rise - fall, rel=0.15, abs=0.3)
    rows = ocp.simulate(given, {"t": [0, 50, 50, 100], "u": [dose, dose, 0, 0]}, times=[50]).trajectory
    assert rows["N"] == approx(1e9 * exp(-fall), rel=1e-5, abs=0)


def test_a_clone_that_arises_from_nothing_and_takes_over():
    given = case({"S": (1, "-u*S"), "R": (0, "R + 1e-40*S")}, {"u": (0, 3)}, 100, "u")
    played = ocp.simulate(given, {"t": [0, 100], "u": [2, 2]})
    assert played.final_state == approx({"S": exp(-200), "R": 1e-40 * exp(100) / 3}, rel=1e-6, abs=0)


def test_infused_cells_that_dwindle_and_expand_again():
    given = case({"E": (0, "u + (t - 12)*E")}, {"u": (0, 1)}, 24, "u")
    infused = sqrt(pi / 2) * exp(72) * (erfc(11 / sqrt(2)) - erfc(12 / sqrt(2)))
    assert ocp.simulate(given, {"start": [0], "end": [1], "u": [1]}).final_state["E"] == approx(infused, rel=1e-6)


@pytest.mark.slow
def test_a_fall_beyond_what_a_number_can_hold_is_not_confirmed_unless_in_proportion():
    rows = {"t": [0, 50, 50, 100], "u": [32, 32, 0, 0]}
    exact = ocp.simulate(case(populations("proportional", 16, 1), {"u": (0, 40)}, 100, "u"), rows)
    assert (exact.status, exact.final_state["N"]) == ("simulated", approx(1e9, rel=1e-7))
    assert ocp.simulate(case(populations("exchanging", 16, 1), {"u": (0, 40)}, 100, "u"), rows).status == "approximate"


def test_a_level_that_washes_out_is_never_negative():
    given = case({"C": (0, "u - 300*C"), "D": (0, "300*C - 2000*D"), "y": (0, "D^1.5")}, {"u": (0, 1)}, 50, "u")
    played = ocp.simulate(given, {"start": [0], "end": [1], "u": [1]})
    assert played.status == "simulated"
    assert min(played.trajectory["C"].min(), played.trajectory["D"].min()) >= 0


def test_a_state_that_dies_out_in_a_finite_time():
    played = ocp.simulate(case({"x": (1, "-sqrt(max(x, 0)) - u*x")}, {"u": (0, 1)}, 3, "x + u"))
    assert (played.status, played.objective) == ("simulated", approx(2 / 3, rel=1e-6))
    assert played.final_state["x"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_worst_point_of_a_path_constraint_between_samples(seed):
    # Bateman's peak after an oral dose, however soon it comes and goes.
    fast, slow = np.sort(10 ** np.random.default_rng(seed).uniform(0, 7, 2))[::-1]
    states = {"gut": (1, f"-{fast}*gut + u"), "C": (0, f"{fast}*gut - {slow}*C", None, 5)}
    given = case(states, {"u": (0, 1)}, 100, "idle*u", parameters={"idle": 1}, constraints={"path": ["2*C <= 3"]})
    peak = (slow / fast) ** (slow / (fast - slow))
    assert [each.value for each in ocp.simulate(given).constraints] == approx([2 * peak, peak], rel=1e-6)
    cohort = ocp.cohort(given, {"idle": [1]}, schedule={"t": [0, 100], "u": [0, 0]})
    assert cohort.played.value[0] == approx([2 * peak, peak], rel=1e-6)


def test_a_constraint_that_swings_while_the_states_are_straight():
    given = case(
        {"x": (0, "1 + u")}, {"u": (0, 1)}, 10, "u", constraints={"path": ["sin(40*x) - (x - 5)^2/100 <= 0.5"]}
    )
    x = np.linspace(4.5, 5.5, 2_000_001)
    assert ocp.simulate(given).constraints[0].value == approx((np.sin(40 * x) - (x - 5) ** 2 / 100).max(), abs=1e-8)
