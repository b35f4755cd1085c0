"""A sample of the drawn problems gets no false verdict, and the judge knows one when it sees it."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from drawn import relations
from drawn.families import FAMILIES
from drawn.judge import FALSE, judge
from drawn.problems import draw
from drawn.replay import replay
from drawn.solving import Answer, solve

each_family = pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])

CASE = {
    "model": {"states": {"x": {"initial": 1, "rate": "-40*u*x"}}, "controls": {"u": {"min": 0, "max": 1}}},
    "objective": {"running": "u^2"},
    "horizon": 2,
    "constraints": {"terminal": ["x <= exp(-40)"]},
}
BEST = Answer("verified", 0.5, {"t": [0, 2], "u": [0.5, 0.5]})
PULSE = Answer("verified", 1, {"t": [0, 1, 1, 2], "u": [1, 1, 0, 0]})
RAMP = Answer("verified", 2 / 3, {"t": [0, 2], "u": [0, 1]})


def kinds(findings):
    return [finding.kind for finding in findings]


@each_family
@pytest.mark.slow
def test_no_verdict_is_false(seed):
    drawn = draw(seed)
    assert [each for each in judge(drawn.case, drawn.witness, solve(drawn.case, workers=1)) if each.kind in FALSE] == []


@each_family
def test_the_witness_holds_in_other_units(seed):
    drawn = draw(seed)
    for change in (relations.state_units, relations.time_units, relations.cost_units):
        relation = change(drawn.case, np.random.default_rng(seed))
        old, new = (
            end["max"] if isinstance(end, dict) else end for end in (drawn.case["horizon"], relation.case["horizon"])
        )
        witness = relation.witness(drawn.witness)
        answer = Answer("verified", witness, drawn.rows | {"t": drawn.rows["t"] * new / old})
        assert judge(relation.case, witness, answer) == [], relation.name


def test_the_replay_follows_a_population_all_the_way_down():
    assert replay(CASE, RAMP.rows).columns["x"][-1] == pytest.approx(math.exp(-40), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (BEST, []),
        (RAMP, []),
        (Answer("infeasible"), ["denied"]),
        (Answer("failed"), ["denied"]),
        (Answer("exception"), ["exception"]),
        (Answer("timeout"), ["timeout"]),
        (replace(BEST, objective=0.4999), ["untrue"]),
        (replace(BEST, objective=0.4999, status="approximate"), ["untrue", "approximate"]),
        (Answer("verified", 2 * 0.49999**2, {"t": [0, 2], "u": [0.49999] * 2}), ["untrue"]),
        (Answer("verified", 0.25, {"t": [0, 4], "u": [0.25] * 2}), ["untrue"]),
        (PULSE, ["beaten"]),
        (replace(PULSE, status="approximate"), ["approximate", "approximate, worse"]),
    ],
)
def test_the_judge_flags_a_doctored_answer(answer, expected):
    assert kinds(judge(CASE, RAMP.objective, answer)) == expected


@pytest.mark.parametrize(
    "change",
    [
        {"constraints": {"path": ["u*x <= 0.9"]}},
        {"constraints": {"integral": ["u <= 0.999"]}},
        {"constraints": {"at": {0.1: ["x <= 0.018"]}}},
        {"model": CASE["model"] | {"controls": {"u": {"max": 0.999}}}},
        {"dosing": {"blocks": 3}},
    ],
)
def test_every_kind_of_constraint_is_replayed(change):
    assert judge(CASE | {"dosing": {"blocks": 2}}, None, PULSE) == []
    assert kinds(judge(CASE | change, None, PULSE)) == ["untrue"]


def test_a_replay_that_cannot_tell_accuses_nobody():
    balanced = CASE["model"] | {"states": {"x": {"initial": 0, "rate": "30*(x - sin(t)) + cos(t)"}}}
    case = CASE | {"model": balanced, "constraints": {"terminal": ["x == sin(2)"]}}
    assert kinds(judge(case, None, BEST)) == ["ill-conditioned"]


def test_only_an_unstable_model_that_says_so_is_judged_in_pieces():
    model = {"states": {"x": {"initial": 1, "rate": "10*(x - 1) + u - 0.5"}}, "controls": {"u": {"min": 0, "max": 1}}}
    case = CASE | {"model": model, "constraints": {"terminal": ["x <= 1"]}}
    t, said = np.linspace(0, 2, 201), "The model is too unstable to replay whole"
    balanced = Answer("verified", 0.5, {"t": t, "x": 1 + 0 * t, "u": 0.5 + 1e-9 + 0 * t}, message=said)
    assert kinds(judge(case, None, balanced)) == ["in pieces"]
    assert kinds(judge(case, None, replace(balanced, message=""))) == ["untrue"]
    assert kinds(judge(case, None, replace(balanced, rows=balanced.rows | {"x": 1 - t / 100}))) == ["untrue"]
    stable = replace(BEST, objective=0.4999, rows=BEST.rows | {"x": [1, 0]}, message=said)
    assert kinds(judge(CASE, None, stable)) == ["untrue"]


@pytest.mark.parametrize(
    ("change", "breaches"),
    [
        (relations.state_units, [0.999, 1.001]),
        (relations.time_units, [0.999, 1.001]),
        (relations.cost_units, [0.999, 1.001]),
        (relations.wider_horizon, [1.001]),
        (relations.wider_bound, [1.001]),
        (relations.dosing, [0.999]),
    ],
)
def test_a_broken_relation_is_flagged(change, breaches):
    relation = change(CASE, np.random.default_rng(0))
    for ratio in (0.999, 1.00001, 1.001):
        second = replace(BEST, objective=BEST.objective * relation.factor * ratio)
        assert kinds(relation.judge(BEST, second)) == ["relation"] * (ratio in breaches)
        assert relation.judge(BEST, replace(second, status="approximate")) == []
