"""Segments joined by jumps: `ocp simulate` on events, with `--times`, no schedule and definitions.csv."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

import ocp

REPEATED = {
    "model": {
        "states": {"A": {"initial": 0, "rate": "-k*A"}},
        "parameters": {"k": 0.1, "dose": 100, "V": 20},
        "definitions": {"C": "A/V"},
        "events": [{"every": 12, "sets": {"A": "A + dose"}}],
    },
    "horizon": 72,
}


def amount(t, k=0.1):
    """Just before any dose at t."""
    since = np.asarray(t, dtype=float)[..., None] - 12 * np.arange(6)
    return (100 * np.exp(-k * np.abs(since)) * (since > 0)).sum(axis=-1)


def columns(path):
    header, *rows = csv.reader(path.read_text().splitlines())
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


@pytest.fixture
def repeated(tmp_path):
    (tmp_path / "doses.yaml").write_text(json.dumps(REPEATED))
    return "doses.yaml"


def test_repeated_boluses_with_no_schedule_control_or_objective(cli, repeated):
    outcome = cli("simulate", repeated, "--times", "0:72:25", "--json")
    assert (outcome.code, outcome.summary["status"], outcome.summary["objective"]) == (0, "simulated", None)
    rows, defined = (columns(outcome.folder / name) for name in ("trajectory.csv", "definitions.csv"))
    assert rows["t"].tolist() == defined["t"].tolist() == list(range(0, 73, 3))
    assert rows["A"] == approx(amount(rows["t"]), rel=1e-7)
    assert defined["C"] == approx(rows["A"] / 20)
    assert (outcome.folder / "figures" / "states.png").exists()


def test_a_jump_is_two_rows_and_lines_follow_the_rest():
    rows = ocp.simulate(ocp.load(REPEATED, {"k": 30})).trajectory
    twice = np.flatnonzero(np.diff(rows["t"]) == 0)
    assert rows["t"][twice].tolist() == list(range(0, 72, 12))
    assert np.diff(rows["A"])[twice] == approx(100)
    t = np.random.default_rng(0).uniform(12, 12.3, 500)
    assert np.interp(t, rows["t"], rows["A"]) == approx(amount(t, 30), abs=0.3)


def test_right_sides_use_the_values_just_before_and_events_at_one_time_follow_in_order():
    states = {name: {"initial": start, "rate": 0} for name, start in (("x", 1), ("y", 2))}
    events = [{"at": 1, "sets": {"x": "y", "y": "x + 10*t"}}, {"at": [1, 2], "sets": {"x": "-3*x"}}]
    assert ocp.simulate({"model": {"states": states, "events": events}, "horizon": 2}).final_state == {"x": 18, "y": 11}


def test_a_timed_constraint_sees_the_state_before_and_a_path_constraint_both_sides():
    limits = {"at": {24: ["A <= 50"]}, "path": ["A <= 140", "A + 1/(1e-3 + t) >= 31"]}
    found = {each.constraint: each.value for each in ocp.simulate(REPEATED | {"constraints": limits}).constraints}
    assert found == approx(
        {"A <= 50": amount(24), "A <= 140": amount(60) + 100, "A + 1/(1e-3 + t) >= 31": amount(12) + 1 / 12.001}
    )


def test_fractions_of_radiation_keep_a_tumours_relative_accuracy():
    model = {
        "states": {"N": {"initial": 1e9, "rate": "0.5*N"}},
        "events": [{"every": 1, "count": 30, "sets": {"N": "N/1e4"}}],
    }
    played = ocp.simulate({"model": model, "horizon": 500})
    assert played.final_state["N"] == approx(1e-111 * np.exp(250), rel=1e-6)


def test_a_cohort_plays_events_with_each_patients_numbers():
    cohort = ocp.cohort(REPEATED, {"k": [0.05, 0.3], "dose": [100, 50]}, schedule={"t": [0, 72]})
    assert [row["final_A"] for row in cohort] == approx([amount(72, 0.05), amount(72, 0.3) / 2], rel=1e-6)


def test_a_time_that_rounding_puts_beside_an_event_is_before_it():
    model = {"states": {"x": {"initial": 0, "rate": 0}}, "events": [{"every": 0.7, "sets": {"x": "x + 1"}}]}
    assert ocp.simulate({"model": model, "horizon": 7}, times="0:7:11").trajectory["x"].tolist() == list(range(11))


def test_no_schedule_is_no_drug_over_the_longest_horizon():
    played = ocp.simulate("caseA")
    assert (played.final_time, played.exposure, played.constraints_met) == (30, {"u": 0, "v": 0}, False)


def test_times_beyond_the_horizon_lengthen_it():
    played = ocp.simulate(REPEATED, times=[80])
    assert played.trajectory["A"] == approx(amount(80) + 100 * np.exp(-0.8))
    assert played.warnings == (
        "The horizon ends at 72, before the last of the times, 80. It goes on to there with no dose.",
    )


@pytest.mark.parametrize(
    ("times", "said"),
    [
        ("-1,2", "from 0 on"),
        ("2,1", "does not come after 2"),
        ("1,1", "each once"),
        ("0:1", "not a range"),
        ("x", "`x`"),
    ],
)
def test_bad_times(cli, repeated, tmp_path, times, said):
    outcome = cli("simulate", repeated, f"--times={times}")
    assert (outcome.code, "--times" in outcome.err, said in outcome.err) == (2, True, True)
    assert not (tmp_path / "runs").exists()


def test_sampled_rows_are_not_taken_for_a_schedule(tmp_path):
    played = ocp.simulate("caseA", {"t": [0, 1, 2], "u": [0, 1, 0], "v": [0, 0, 0]}, times=[0, 2])
    with pytest.raises(ocp.InputError, match="leave out the schedule"):
        ocp.simulate("caseA", ocp.save(played, tmp_path, figures=False))


def test_a_solve_has_its_definitions_too(case_a_run):
    rows, defined = (columns(case_a_run[1] / name) for name in ("trajectory.csv", "definitions.csv"))
    assert defined["chemo"] == approx(rows["u"] / (1 + rows["u"]))
