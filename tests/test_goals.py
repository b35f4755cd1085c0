"""Every case with a goal can be read, and an answer that beats its goal counts only if a simulation confirms it."""

import sys
from dataclasses import replace
from pathlib import Path

import pytest

import ocp

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from confirming import is_confirmed, is_replayable
from drawn.solving import solve
from published import GOALS, HERE, REGIMEN_GOALS


@pytest.mark.parametrize(("folder", "goals"), [("problems", GOALS), ("regimens", REGIMEN_GOALS)])
def test_every_case_has_a_goal_and_can_be_read(folder, goals):
    paths = set((HERE / folder).glob("*.yaml"))
    assert paths == {goal.path for goal in goals.values() if goal.path.parent.name == folder}
    for path in paths:
        ocp.load(path)


@pytest.mark.parametrize("name", ["event_and_dose", "clinic_hours", "rule_narrow"])
@pytest.mark.slow
def test_an_answer_that_the_replay_cannot_play_is_confirmed_by_simulation(name):
    case = REGIMEN_GOALS[name].case
    answer = solve(case, workers=1)
    assert not is_replayable(case)
    assert is_confirmed(case, answer)
    assert not is_confirmed(case, replace(answer, objective=0.99 * answer.objective))
    assert not is_confirmed(case | {"constraints": {"terminal": ["C >= 1000"]}}, answer)


def test_a_smooth_case_is_left_to_the_separate_replay():
    assert is_replayable(GOALS["adams_hiv"].case)
