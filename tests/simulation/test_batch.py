"""The batched mode gives what the accurate mode gives, through every kind of jump, with a compiler or without."""

from math import exp, log

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.problem import Problem
from ocp.simulation import Lines, Rollout, gathering, simulate, survey
from ocp.simulation.batch import BatchSimulation
from ocp.simulation.survey import choices_at

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
BASE = {
    "model": {
        "states": {
            "C": {"initial": 1, "rate": "u - k*C", "max": 9},
            "x": {"initial": 2, "rate": "(0.2 - 0.1*C)*x"},
        },
        "controls": {
            "u": {"min": 0, "max": 1},
            "a": {"min": 0, "max": 3, "adds": {"C": "a"}},
            "b": {"min": 0, "max": 1, "adds": {"x": "-0.3*b*x"}},
        },
        "parameters": {"k": 0.4},
    },
    "choose": {"tau": [1.5, 5]},
    "dosing": {"a": {"every": "tau"}, "b": {"at": [0, 3, 6]}},
    "objective": {"running": "x + u^2", "terminal": "total(a^2) + peak(C) - nadir(x)"},
    "constraints": {"path": ["C*x <= 7"], "at": {3: ["x <= 2"], 7.5: ["C >= 1"]}},
    "horizon": 12,
}
VARIANTS = {
    "boluses": {},
    "infusions that overlap": {"dosing.a.over": 2, "dosing.a.count": 3},
    "groups and periods": {"dosing.a.group": 2, "dosing.u": {"every": 0.7}},
    "a chosen count": {"choose.n": {"min": 1, "max": 4, "step": 1}, "dosing.a.count": "n", "dosing.a.offsets": [0, 1]},
    "a free horizon": {"horizon": [8, 12], "dosing.u": {"blocks": 3}},
    "a stop": {"horizon.stop": "x <= 0.8 or C >= 5"},
    "an event and a switch": {
        "model.events": [{"every": 3, "sets": {"x": "x + C/9"}}],
        "C.rate": "if(t < tau, u, 0) - k*C",
    },
    "a threshold": {"objective.running": "if(C > 2, 1, 0) + u"},
    "a rule": {"dosing.u": {"every": 2, "rule": "if(x > 1.5, 1, 0)"}},
    "a total over two": {"dosing.a.every": 2, "k": 0.3, "objective.terminal": "total((1 + a)*(2 + b))/tau"},
    "delayed states": {"x.rate": "(0.2 - 0.1*C(t - tau/2))*x(t - 1)", "objective.terminal": "C(t - 0.3)"},
    "delayed rates": {"C.rate": "u(t - tau) - k*C", "constraints.at.7.5": ["C(t - 2) >= 1"]},
    "delayed periods": {"C.rate": "u(t - 0.8) - k*C", "dosing.u": {"every": 2}},
    "stiffness": {"k": 3e4},
}


def drawn(changes, count=12):
    problem, rng = Problem.of(ocp.load(BASE, changes), outcomes=True), np.random.default_rng(1)
    lower, upper = problem.search_box()
    shares = np.pad(np.sort(rng.random((count, 4))), ((0, 0), (1, 1)), constant_values=(0, 1))
    levels = lower + (upper - lower) * rng.random((count, 5, len(lower)))
    choices = choices_at(problem, rng.random((count, len(problem.case.choose))))
    return problem, Lines.of_steps(problem, shares, levels, rng.uniform(*problem.horizon, count), choices)


@pytest.mark.parametrize("name", VARIANTS)
def test_it_agrees_with_the_accurate_mode(name):
    problem, lines = drawn(VARIANTS[name])
    scales = survey(problem).typical
    batched = BatchSimulation(problem, scales)(lines, 1e-9)
    accurate = simulate(problem, lines.decisions(problem), scales, 1e-8, exact=True).measures
    assert accurate.sound.all()
    for field in ("cost", "final_time", "final_state", "over"):
        assert getattr(batched, field) == approx(
            getattr(accurate, field), rel=2e-6, abs=1e-5 if field == "over" else 1e-7
        )


@pytest.mark.parametrize("name", ["a stop", "delayed states"])
def test_a_compiler_and_threads_change_no_digit(monkeypatch, name):
    problem, lines = drawn(VARIANTS[name], 150)
    costs = []
    for compiler, threads in (("", 1), ("cc", 2)):
        monkeypatch.setenv("CC", compiler)
        monkeypatch.setattr("ocp.runtime.compiler._PER_INSTRUCTION", 0)
        monkeypatch.setattr("ocp.runtime.compiler._START_UP", 0)
        gathering.gathering_loop.cache_clear()
        costs.append(BatchSimulation(problem, survey(problem).typical, threads)(lines, 1e-6).cost)
    assert np.array_equal(*costs)


def test_a_total_over_two_amounts_counts_each_time_once():
    """The doses of a are at 0, 2 and 4, and those of b at 0, 3 and 4."""
    changes = {"dosing.a.every": 2, "dosing.b.at": [0, 3, 4], "horizon": 5, "constraints": {"at": {}}}
    case = ocp.load(
        BASE | {"constraints": {}, "choose": {}},
        changes | {"outcomes": {"both": "total(a*b)", "times": "total(1 + 0*a*b)"}},
    )
    doses = {"time": [0, 2, 4, 0, 3, 4], "control": list("aaabbb"), "amount": [1, 2, 3, 0.5, 0.7, 0.1]}
    assert ocp.simulate(case, doses).outcomes == approx({"both": 1 * 0.5 + 3 * 0.1, "times": 4})


@pytest.mark.parametrize("excess", [1e-3, 1e-5])
def test_a_brief_time_beyond_a_threshold_is_not_stepped_over(excess):
    """A parabola is integrated exactly, so nothing else would shorten the steps."""
    states = {"x": {"initial": 0, "rate": "2*(3.1 - t)"}}
    case = {
        "model": {"states": states},
        "horizon": 100,
        "outcomes": {"above": f"integral(if(x > {9.61 - excess}, 1, 0))"},
    }
    assert ocp.simulate(case).outcomes["above"] == approx(2 * excess**0.5, rel=1e-4)


def test_the_swarm_s_rollouts_take_doses():
    case = {
        "model": {
            "states": {"C": {"initial": 0, "rate": "-C"}},
            "controls": {"d": {"max": 2, "min": 0, "adds": {"C": "d"}}},
        }
    }
    problem = Problem.of(
        ocp.load(case | {"dosing": {"d": {"every": 1}}, "objective": {"terminal": "log(C)"}, "horizon": 2})
    )
    rollout = Rollout(problem, survey(problem).typical, 0)
    lines = Lines.of_steps(
        problem, np.array([[0, 0.5, 1]]), np.array([[[2.0], [1.0]]]), np.array([2.0]), np.empty((1, 0))
    )
    assert not rollout.adaptive and rollout(lines).cost[0] == approx(log(2 * exp(-2) + exp(-1)), rel=1e-4)
