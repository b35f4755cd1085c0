"""Events in the case language, and cases that can be played but not optimised."""

import pytest

import ocp
from ocp.case import Calendar, Event, Number, Timing, dump, load, rate_parameters, require_solvable, values
from ocp.case.parser import parse
from ocp.output.statement import statement_text
from ocp.patients.patients import addresses, read_population
from ocp.patients.personal_names import personal_names


@pytest.fixture
def with_events(edited):
    """The events begin on line 10."""

    def with_events(*events, more=""):
        listed = "".join(f"    - {event}\n" for event in events)
        return edited("  definitions:", f"  events:\n{listed}{more}  definitions:")

    return with_events


def test_an_event_is_read_and_survives_a_dump(with_events, write):
    case = with_events("{at: 4, sets: {x: x + 5}}", "{at: [7,0,2], sets: {x: t}}", "{every: 8*k, sets: {x: 1}}")
    assert case.events[0] == Event((("x", parse("x + 5", frozenset())),), Timing((Number(4),)))
    assert [calendar.times(10) for calendar in values(case).events] == [(4,), (0, 2, 7), (0, 4, 8)]
    assert values(case, {"k": 1}).events[2].times(10) == (0, 8)
    again = load(write(dump(case), "again.yaml"))
    assert again == case and hash((again.events, values(again))) == hash((case.events, values(case)))


@pytest.mark.parametrize(
    ("calendar", "until", "times"),
    [
        (Calendar(at=(0, 5, 6)), 5, (0, 5)),
        (Calendar(at=(3 * 0.1,)), 0.3, (0.3,)),
        (Calendar(every=2), 6, (0, 2, 4)),
        (Calendar(every=0.3), 0.9, (0, 0.3, 0.6)),  # 3*0.3 is a rounding error below 0.9
        (Calendar(every=2, count=9), 6, (0, 2, 4, 6)),
        (Calendar(every=0.1, count=4), 0.3, (0, 0.1, 0.2, 0.3)),
        (Calendar(every=2, first=1, count=2), 1e300, (1, 3)),
        (Calendar(every=1e-320, first=7), 6, ()),
    ],
)
def test_a_calendar_gives_its_times(calendar, until, times):
    assert calendar.times(until) == times


@pytest.mark.parametrize(
    ("event", "key", "words"),
    [
        ("{at: 1, sets: {X: 1}}", ".sets.X", "`X` is not a state. Did you mean `x`?"),
        ("{at: 1, sets: {u: 1}}", ".sets.u", "`u` is a control"),
        ("{at: 1, sets: {k: 1}}", ".sets.k", "`k` is a parameter"),
        ("{at: 1, sets: {x: effect}}", ".sets.x", "the control `u` (through `effect`)"),
        ("{at: 1, sets: {x: 1/0}}", ".sets.x", "not a finite number"),
        ("{at: 1, sets: {}}", ".sets", "must set a state"),
        ("{at: 1}", ".sets", "must set a state"),
        ("{at: 1, every: 2, sets: {x: 1}}", ".every", "cannot go with `every`"),
        ("{at: 1, count: 2, sets: {x: 1}}", ".count", "cannot go with `count`"),
        ("{first: 1, sets: {x: 1}}", "", "nothing says when"),
        ("{at: [], sets: {x: 1}}", ".at", "no time"),
        ("{at: -k, sets: {x: 1}}", ".at", "-0.5 is before the start"),
        ("{at: inf, sets: {x: 1}}", ".at", "not a finite number"),
        ("{at: x, sets: {x: 1}}", ".at", "only numbers and parameters"),
        ("{at: [0.3, 1, 3*0.1], sets: {x: 1}}", ".at", "0.3 is given twice"),
        ("{every: 0, sets: {x: 1}}", ".every", "above 0"),
        ("{every: 1, first: -1, sets: {x: 1}}", ".first", "before the start"),
        ("{every: 1, count: 0, sets: {x: 1}}", ".count", "whole number from 1"),
        ("{every: 1e-320, sets: {x: 1}}", ".every", "the limit is 10,000"),
        ("{every: 0.001, sets: {x: 1}}", "", "10,001 times"),
        ("{at: 1, set: {x: 1}}", ".set", "Did you mean `sets`?"),
        ("24", "", "expected `key: value` pairs"),
    ],
)
def test_a_bad_event_is_refused_at_its_line(with_events, refusal, event, key, words):
    message = refusal(with_events, "{at: 1, sets: {x: 2}}", event)
    assert f"case.yaml, line 11: model.events{key}: " in message and words in message


def test_the_number_of_events_is_limited(with_events, refusal):
    assert "1,001 events" in refusal(with_events, *["{at: 1, sets: {x: 2}}"] * 1001)


def test_a_later_list_replaces_the_events(with_events, write):
    with_events("{at: 1, sets: {x: 2}}", "{at: 2, sets: {x: 2}}")
    later = load(write("extends: case.yaml\nmodel: {events: [{at: 3, sets: {x: 1}}]}", "later.yaml"))
    assert values(later).events == (Calendar((3,)),)
    assert load(later, {"model.events": "[]"}).events == ()


PLAYED = {
    "model": {
        "states": {"C": {"initial": 0, "rate": "-C"}, "x": {"initial": 1, "rate": "-C*x"}},
        "events": [{"every": "gap", "count": 9, "sets": {"C": "C + dose"}}],
    },
    "parameters": {"dose": 2, "gap": 1},
    "horizon": 5,
}


def test_a_case_needs_no_objective_or_control_to_load(write):
    case = load(PLAYED)
    assert not case.has_objective and case.running == case.terminal == Number(0) and case.controls == ()
    assert load(write(dump(case))) == case
    assert rate_parameters(case) == ("dose", "gap")
    text = statement_text(case)
    assert "C becomes C + dose  every 1 from t = 0, 9 times (3 after the horizon)" in text and "Minimise" not in text


def test_patients_may_differ_in_what_an_event_sets_and_in_when():
    case = load(PLAYED)
    assert personal_names(case, ["dose"]) == {"dose", "C", "x"}
    assert len(read_population({"dose": [1, 2]}, addresses(case)).patients(case)) == 2
    for row in ocp.cohort(case, {"gap": [1, 2.5]}):
        assert row["final_C"] == pytest.approx(ocp.simulate(load(case, {"gap": row["gap"]})).final_state["C"], rel=1e-4)


def test_an_objective_of_zero_can_be_solved(edited):
    require_solvable(edited("weights: {A: 2}\nobjective:\n  running: A*u", "objective: {running: 0}"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {
                "model": {
                    "states": {"x": {"initial": 1, "rate": "-u"}},
                    "controls": {"u": {}},
                    "events": [{"at": 1, "sets": {"x": 0}}],
                },
            },
            "at the very end of the horizon",
        ),
        ({"objective": None}, "objective: this is required to optimise"),
    ],
)
def test_what_cannot_be_optimised_is_refused_before_a_folder_is_made(cli, write, tmp_path, refusal, changes, words):
    model = {"states": {"x": {"initial": 1, "rate": "-u"}}, "controls": {"u": {}}}
    path = write(dump(load({"model": model, "objective": {"terminal": "x"}, "horizon": 1} | changes)))
    assert words in refusal(ocp.solve, path)
    for command, *options in (
        ["solve"],
        ["sweep", "--umax", "1,2"],
        ["sensitivity"],
        ["sensitivity", "--method", "sobol"],
        ["compare", "caseA"],
        ["cohort", "--spread", "x.initial=5%"],
        ["cohort", "--spread", "x.initial=5%", "--schedule", "doses.csv", "--personal"],
    ):
        outcome = cli(command, path, *options)
        assert outcome.code == 2 and words in outcome.err
    assert not (tmp_path / "runs").exists()
    assert cli("check", path).code == 0
