"""The separate simulator agrees with ocp's, the judge knows a wrong answer, and a sample of draws gets none."""

import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ocp

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from drawn.solving import Answer
from drawn_regimens.case_file import case_of, expression_of
from drawn_regimens.drawing import FAMILIES, draw
from drawn_regimens.judge import FALSE, judge
from drawn_regimens.problem import Dosing, Limit, Problem, Stop, Unknown
from drawn_regimens.reference import best_of, random_points, reference_of
from drawn_regimens.relations import judge_relation, relaxations_of
from drawn_regimens.scores import costs_of, misses_of
from drawn_regimens.simulator import due_times, play
from drawn_regimens.solving import claims_proof, solve, solve_apart

# The level halves between the doses a and b, so it ends at a/4 + b/2. The least a^2 + b^2 is 5, at (1, 2).
DOSE = Unknown("d", 0, 4, step=1)
TABLETS = Problem(
    "levels",
    {"k": float(np.log(2)), "V": 1},
    (Dosing(DOSE, slots=2, every=1),),
    horizon=2,
    weights={"squares": 1},
    limits=(Limit("level", ">=", 1.2),),
)
# Without levels it is 4.608, at (0.96, 1.92).
SYRUP = replace(TABLETS, dosings=(Dosing(replace(DOSE, step=None), slots=2, every=1),))
# The second patient has half the level, and the third a tenth. Two are served from (2, 4), and all three never.
COHORT = replace(TABLETS, patients={"k": [TABLETS.parameters["k"]] * 3, "V": [1, 2, 10]}, share=60)


def answer_of(a, b, status="verified", times=(0, 1), duration=0, **changes):
    amounts = {"time": times, "control": ["d", "d"], "amount": [a, b], "duration": [duration] * 2}
    return replace(Answer(status, a**2 + b**2, final_time=2, amounts=amounts), **changes)


def kinds(problem, answer):
    return [finding.kind for finding in judge(problem, answer, reference_of(problem)).findings]


def test_the_reference_finds_the_known_optima():
    assert reference_of(TABLETS).point.tolist() == [1, 2]
    assert 4.608 <= reference_of(SYRUP).score.cost <= 4.608 * 1.001
    assert reference_of(COHORT).point.tolist() == [2, 4]
    assert reference_of(replace(COHORT, share="max")).point.tolist() == [2, 4]
    assert reference_of(replace(COHORT, share=None)) is None


def test_only_an_answer_may_miss_a_constraint_slightly():
    barely_missing = np.array([0.96, 1.92]) * (1 - 5e-5)
    assert best_of(SYRUP, barely_missing[None]) is None
    assert kinds(SYRUP, answer_of(*barely_missing)) == []
    assert kinds(SYRUP, answer_of(*barely_missing * (1 - 1e-4))) == ["untrue"]


@pytest.mark.parametrize(
    ("problem", "answer", "expected"),
    [
        pytest.param(TABLETS, answer_of(1, 2, exhaustive=True), [], id="right"),
        pytest.param(TABLETS, Answer("exception"), ["exception"], id="exception"),
        pytest.param(TABLETS, Answer("timeout"), ["timeout"], id="timeout"),
        pytest.param(TABLETS, answer_of(1, 2, objective=4.999), ["untrue"], id="objective"),
        pytest.param(TABLETS, answer_of(1, 1), ["untrue"], id="constraint"),
        pytest.param(TABLETS, answer_of(0.96, 1.92), ["untrue"], id="off the levels"),
        pytest.param(SYRUP, answer_of(0, 4.1), ["untrue"], id="out of bounds"),
        pytest.param(TABLETS, answer_of(1, 2, times=(0, 1.1)), ["untrue"], id="off the calendar"),
        pytest.param(TABLETS, answer_of(1, 2, duration=0.1), ["untrue"], id="duration"),
        pytest.param(TABLETS, answer_of(1, 2, final_time=1.9), ["untrue"], id="final time"),
        pytest.param(
            replace(TABLETS, dosings=(Dosing(DOSE, slots=2, every=1, group=2),)),
            answer_of(2, 3, objective=8),
            ["untrue"],
            id="group",
        ),
        pytest.param(TABLETS, Answer("infeasible"), ["denied"], id="infeasible"),
        pytest.param(TABLETS, Answer("failed"), ["denied"], id="failed"),
        pytest.param(replace(COHORT, share=None), Answer("infeasible"), [], id="truly infeasible"),
        pytest.param(TABLETS, answer_of(0, 3), ["beaten"], id="a local optimum"),
        pytest.param(TABLETS, answer_of(0, 3, exhaustive=True), ["false proof", "beaten"], id="false proof"),
        pytest.param(TABLETS, answer_of(2, 2), ["neighbour", "beaten"], id="one level"),
        pytest.param(TABLETS, answer_of(2, 2, "approximate"), ["beaten"], id="no claim"),
        pytest.param(SYRUP, answer_of(0.97, 1.92), ["neighbour", "beaten"], id="a small change"),
        pytest.param(COHORT, answer_of(2, 4), [], id="share met"),
        pytest.param(COHORT, answer_of(1, 2), ["untrue"], id="share missed"),
        pytest.param(replace(COHORT, share="max"), answer_of(1, 2), ["beaten"], id="cheaper, but serves fewer"),
    ],
)
def test_the_judge_finds_what_was_planted(problem, answer, expected):
    assert kinds(problem, answer) == expected


def test_a_relaxed_problem_may_not_get_a_worse_verified_answer():
    def relation(wide):
        narrow = answer_of(1, 2)
        findings = judge_relation(TABLETS, (narrow, judge(TABLETS, narrow, None)), (wide, judge(SYRUP, wide, None)))
        return [finding.kind for finding in findings]

    assert relaxations_of(TABLETS)[0].problem == SYRUP
    assert relation(answer_of(0, 2.4)) == ["relation"]
    assert relation(answer_of(0, 2.4, "approximate")) == relation(answer_of(0.96, 1.92)) == []


def test_a_proof_is_read_from_the_message_or_from_the_search():
    assert claims_proof("All 1,250 choices of levels were tried.")
    assert claims_proof("", SimpleNamespace(search=SimpleNamespace(exhaustive=True)))
    assert not claims_proof("None of the 12 choices of levels that were tried meets the constraints.", None)
    assert not claims_proof("Not all choices were tried.", SimpleNamespace(search=SimpleNamespace(exhaustive=False)))


def test_a_refusal_and_a_slow_solve_become_findings():
    assert kinds(TABLETS, solve(replace(TABLETS, parameters={}))) == ["exception"]
    assert kinds(TABLETS, solve_apart(TABLETS, timeout=1e-3)) == ["timeout"]


def test_a_stop_includes_the_dose_that_brings_it_about():
    problem = replace(TABLETS, stop=Stop("C", ">=", 4.5), marks={"sample": 1.5})
    measures = play(problem, np.array([[2.0, 4.0]]))
    assert [measures[name].item() for name in ("time", "given", "sample")] == pytest.approx([1, 6, 5])


def test_a_chosen_count_and_the_product_of_two_amounts_are_played():
    dosings = (Dosing(DOSE, slots=2, every=1, count="n"), Dosing(Unknown("e", 0, 9), slots=2, at=(0.5, 1)))
    problem = replace(TABLETS, dosings=dosings, choices=(Unknown("n", 1, 2, step=1),))
    measures = play(problem, np.array([[2.0, 3, 5, 7, 1], [2, 3, 5, 7, 2]]))
    assert (measures["given"].ravel().tolist(), measures["overlap"].ravel().tolist()) == ([2, 5], [0, 21])


def simulated_by_ocp(problem, point, measures):
    """Play one point on the last patient with `ocp.simulate`, with the measures as its outcomes."""
    values = {unknown.name: float(value) for unknown, value in zip(problem.unknowns, point, strict=True)}
    case, end = case_of(problem), values.get("T", problem.horizon)
    case["model"]["parameters"] |= {name: column[-1] for name, column in problem.patients.items()}
    case["model"]["parameters"] |= {name: values[name] for name in case.pop("choose", {})}
    case["outcomes"] = {f"measure{index}": expression_of(problem, name) for index, name in enumerate(measures)}
    if problem.rule:
        return ocp.simulate(case)
    doses, columns = [], {name: np.array([value]) for name, value in values.items()}
    for dosing in problem.dosings:
        for slot, time in enumerate(due_times(problem, dosing, columns)[:, 0].tolist()):
            if time < end:
                doses.append((time, dosing.dose.name, values[dosing.unknown_of(slot)], dosing.over))
    times, controls, amounts, durations = map(list, zip(*doses, strict=True))
    if problem.dosings[0].is_rate:
        return ocp.simulate(case, {"start": times, "end": [*times[1:], end], "d": amounts})
    records = {"time": times, "control": controls, "amount": amounts, "duration": durations}
    until_the_end = {"t": [0, end], **{control: [0, 0] for control in controls}}
    return ocp.simulate(case, {"rates": until_the_end, "amounts": records})


@pytest.mark.parametrize("seed", range(6 * len(FAMILIES)))
def test_the_separate_simulator_agrees_with_ocp(seed):
    problem = draw(seed, released_only=True)
    points = random_points(problem, np.random.default_rng(seed), 3)
    measures = play(problem, points)
    last_patient = {name: values[:, -1:] for name, values in measures.items()}
    names = ["time", "level", "auc", "peak", "nadir", "given", *problem.weights]
    for index, point in enumerate(points):
        result = simulated_by_ocp(problem, point, names)
        for name, value in zip(names, result.outcomes.values(), strict=True):
            assert value == pytest.approx(last_patient[name][index, 0], rel=1e-6, abs=1e-8), name
        cost = costs_of(problem, last_patient)[index]
        assert result.objective == pytest.approx(problem.sign * cost, rel=1e-6, abs=1e-6 * problem.cost_scale)
        misses = misses_of(problem, last_patient)[index, 0]
        assert sum(not each.met for each in result.constraints) == (misses > 1e-4).sum()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_no_verdict_is_false(seed):
    problem = draw(seed)
    findings = judge(problem, solve(problem), reference_of(problem)).findings
    assert [finding for finding in findings if finding.kind in FALSE] == []
