"""Many patients in one batch get what the accurate mode gives each, with every guarantee that it has."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.problem import Decision, Problem
from ocp.simulation import Subjects, confirmed, scales_under
from ocp.simulation.confirmed import CohortSimulation
from ocp.simulation.courses import Outputs
from ocp.simulation.doses import AFTER_JUMPS, BEFORE_JUMPS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ACCURACY = 1e-5


def cohort_of(states, values, horizon=10, rate=1.0, times=None, **more):
    """The patients differ in `a`. Returns their results, and how many of them went to the accurate mode."""
    model = {"states": {name: {"initial": x, "rate": f} for name, (x, f) in states.items()}}
    model |= {"controls": {"u": {"min": 0, "max": 9}}, "parameters": {"a": values[0]}} | more.pop("model", {})
    problem = Problem.of(ocp.load({"model": model, "horizon": horizon} | more), outcomes=True)
    decision, patients = (
        Decision.from_rows(np.array([0, horizon]), np.full((2, 1), rate)),
        Subjects.alike(problem, len(values)),
    )
    patients = replace(patients, p=np.column_stack([values, patients.p[:, 1:]]))
    cohort, sent = CohortSimulation(problem, decision, scales_under(problem, decision), 1, list(states), times), []
    accurately = cohort.accurately
    cohort.accurately = lambda some, accuracy: (sent.append(len(some)), accurately(some, accuracy))[1]
    ((_, found),) = cohort.in_chunks(patients, ACCURACY)
    return found, sum(sent)


def test_each_patient_s_own_pulse_is_found():
    found, sent = cohort_of({"x": (0, "exp(-((t - a)/1e-4)^2)")}, [1.0, 3.14159, 7.7])
    assert found.measures.final_state[:, 0] == approx(1e-4 * np.sqrt(np.pi), rel=1e-6) and sent == 0


def test_a_pulse_that_the_states_time_needs_the_trajectory():
    found, sent = cohort_of({"x": (0, "exp(-((t - y)/1e-4)^2)"), "y": (3, "-a*y")}, [0.0, 1e-9])
    assert found.measures.final_state[:, 0] == approx(1e-4 * np.sqrt(np.pi), rel=1e-5) and sent == 2


@pytest.mark.parametrize(("values", "accurate"), [([10.0, 12.0, 20.0], 0), ([10.0, 80.0], 1)])
def test_a_population_grows_back_from_a_deep_nadir(values, accurate):
    """The event keeps it from being integrated as a logarithm. It falls to exp(-5a), and returns."""
    events = {"events": [{"at": [1], "sets": {"x": "x/2"}}]}
    found, sent = cohort_of({"x": (1, "if(t < 5, -a, a)*x")}, values, model=events)
    assert found.measures.final_state[:, 0] == approx(0.5, rel=ACCURACY) and sent == accurate


def test_a_state_that_crosses_zero_is_no_population():
    found, sent = cohort_of({"x": (1, "y"), "y": (0, "-a^2*x")}, [1.0, 2.0])
    assert found.measures.final_state[:, 0] == approx(np.cos([10, 20]), abs=ACCURACY) and sent == 0


@pytest.mark.parametrize("term", ["-abs(x - a)", "-(x - a)^2/(1 + 100*(x - a)^2)", "min(x - a, 3*(a - x))"])
@pytest.mark.parametrize("runs", [4, 0])
def test_a_peak_is_located_between_the_steps_in_either_mode(monkeypatch, term, runs):
    """The state is a polynomial, so nothing else would shorten them."""
    monkeypatch.setattr(confirmed, "_MOST_RUNS", runs)
    found, sent = cohort_of(
        {"x": (0, "u")}, np.random.default_rng(0).uniform(1, 9, 99), outcomes={"top": f"peak({term})"}
    )
    assert found.measures.outcomes[:, 0] == approx(0, abs=1e-6) and sent == 99 * (not runs)


def test_chaos_is_not_confirmed():
    lorenz = {"x": (1, "10*(y - x)"), "y": (1, "x*(a - z) - y"), "z": (1, "x*y - 8/3*z")}
    found, sent = cohort_of(lorenz, [0.5, 28.0], horizon=45)
    assert (found.error <= ACCURACY).tolist() == [True, False] and sent == 1


def test_a_patient_without_a_value_has_no_result_and_spoils_no_other():
    found, _ = cohort_of({"x": (1, "-a")}, [0.05, 1.0], constraints={"path": ["min(sqrt(x), 2) <= 3"]})
    assert found.measures.sound.tolist() == [True, False] and found.measures.value[0] == approx(1)


def test_a_stiff_patient_among_others():
    found, sent = cohort_of({"x": (0, "a*(cos(t) - x)")}, [1.0, 1e6])
    a = np.array([1.0, 1e6])
    exact = (a**2 * (np.cos(10) - np.exp(-10 * a)) + a * np.sin(10)) / (1 + a**2)
    assert found.measures.final_state[:, 0] == approx(exact, rel=ACCURACY) and sent == 0


def test_each_patient_has_a_delay_of_their_own():
    """Until twice the delay, x = 1 - t + (t - a)^2 / 2."""
    found, sent = cohort_of({"x": (1, "-x(t - a)")}, [1.1, 1.5, 1.9], horizon=2)
    assert found.measures.final_state[:, 0] == approx(-1 + (2 - np.array([1.1, 1.5, 1.9])) ** 2 / 2) and sent == 0


@pytest.mark.parametrize("runs", [4, 0])
def test_outputs_are_read_on_their_side_of_a_jump_in_either_mode(monkeypatch, runs):
    monkeypatch.setattr(confirmed, "_MOST_RUNS", runs)
    times = Outputs(np.array([[0, 2, 2, 2, 9]]), np.array([[BEFORE_JUMPS] * 3 + [AFTER_JUMPS] * 2]))
    more = {"model": {"events": [{"at": [2], "sets": {"x": "x + 1"}}]}}
    found, sent = cohort_of({"x": (0, "a")}, [0.1, 1.0], times=times, **more)
    assert found.outputs[..., 0] == approx(np.array([[0, 0.2, 0.2, 1.2, 1.9], [0, 2, 2, 3, 10]])) and sent == 2 * (
        not runs
    )


@pytest.mark.slow
def test_the_results_do_not_depend_on_the_chunks(monkeypatch):
    case = ocp.load("tablets")
    arguments = {
        "spread": "CL,V=30%",
        "size": 40,
        "schedule": {"time": [0, 12], "control": ["d", "d"], "amount": [300, 200]},
    }
    whole = ocp.cohort(case, **arguments)
    monkeypatch.setattr(confirmed, "_NUMBERS_TOGETHER", 10_000)
    in_parts = ocp.cohort(case, **arguments)
    assert in_parts.rows == whole.rows and all(map(np.array_equal, in_parts.bands.values(), whole.bands.values()))
