"""A problem counts as convex only if it is, and then one start is enough."""

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.problem import Problem
from ocp.problem.convexity import is_convex
from ocp.simulation import Lines, survey
from ocp.simulation.batch import BatchSimulation

BASE = {
    "model": {
        "states": {"A": {"initial": 1, "rate": "u - k*A"}, "C": {"initial": 0, "rate": "k*A - (2 + sin(t))*C"}},
        "controls": {"u": {"min": 0, "max": 2}},
        "definitions": {"gap": "C - 0.5"},
        "parameters": {"k": 0.7, "w": 0},
    },
    "objective": {"running": "gap^2 + u"},
    "horizon": 4,
}
CONVEX = [
    {},
    {"objective.running": "abs(gap) + exp(A)/k + u^1.5 - sqrt(u) + w*sin(u)"},
    {"objective.terminal": "peak(max(C, A)) - k*nadir(min(C, 1)) + integral(gap*gap)"},
    {"objective.running": "if(t < 2, u^2, gap^4)", "C.rate": "A(t - 1) - C"},
    {"constraints": {"path": ["C^2 <= A + 9"], "terminal": ["log(A + 1) >= 0.1", "C == A"]}},
]
NOT_CONVEX = [
    {"A.rate": "u - A*u"},
    {"C.rate": "A - C^2"},
    {"objective.running": "sqrt(u)"},
    {"objective.running": "gap^3"},
    {"objective.running": "(gap^2 - 1)^2"},
    {"objective.running": "cos(t)*gap^2"},
    {"objective.running": "w*u^2", "w": -1},
    {"objective.running": "if(C > 0.5, 1, 0)"},
    {"objective.running": "exp(-gap^2)"},
    {"objective.running": "1/(1 + C)*u"},
    {"objective.terminal": "nadir(C)"},
    {"objective.terminal": "-peak(C)"},
    {"objective.terminal": "peak(-gap^2)"},
    {"objective.sense": "maximize"},
    {"constraints": {"terminal": ["gap^2 >= 0.01"]}},
    {"constraints": {"terminal": ["gap^2 == 0.01"]}},
    {"model.events": [{"at": [1], "sets": {"A": "A^2"}}]},
    {"horizon": [3, 4]},
    {"choose.k": [0.5, 1]},
]


@pytest.mark.parametrize("changes", NOT_CONVEX, ids=str)
def test_what_may_have_several_optima_is_not_convex(changes):
    assert not is_convex(Problem.of(ocp.load(BASE, changes)))


@pytest.mark.parametrize("changes", CONVEX, ids=str)
def test_a_convex_cost_lies_beneath_its_chords(changes):
    problem = Problem.of(ocp.load(BASE, changes))
    first, second = np.random.default_rng(0).uniform(0, 2, (2, 10, 4, 1))
    lines = Lines.of_knots(problem, np.vstack([first, second, (first + second) / 2]), np.full(30, 4), np.empty((30, 0)))
    costs = BatchSimulation(problem, survey(problem).typical)(lines, 1e-7).cost.reshape(3, -1)
    assert is_convex(problem) and (costs[2] <= costs[:2].mean(axis=0) + 1e-5).all()


def test_one_start_finds_what_many_do(monkeypatch):
    once = ocp.solve(BASE)
    monkeypatch.setattr("ocp.smooth.explore.is_convex", lambda problem: False)
    searched = ocp.solve(ocp.load(BASE, {"search.effort": "quick"}))
    assert (once.status, once.search.starts) == ("verified", 1) and searched.search.starts > 1
    assert once.objective == approx(searched.objective, rel=1e-6)
