"""`ocp sweep`, against the reference values and closed forms."""

import csv
import gzip
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocp
from ocp.studies.sweep.plan import Sweep


def read(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def figures(folder):
    return {path.stem for path in (folder / "figures").iterdir()}


@pytest.mark.slow
def test_the_dose_bounds_of_the_paper(cli):
    outcome = cli("sweep", "--umax", "1, 1.5, 2", "--json")
    rows = read(outcome.folder / "results.csv")
    assert (outcome.code, outcome.err) == (0, "")
    assert list(rows[0])[:6] == ["umax", "status", "objective", "final_time", "exposure_u", "exposure_v"]
    expected = [
        (1, 8.223456, 4.917101, 2.770903, 1.784838),
        (1.5, 8.050879, 4.498489, 3.085376, 1.556716),
        (2, 8.050877, 4.498080, 3.085837, 1.556534),
    ]
    for row, (bound, objective, *rest) in zip(rows, expected, strict=True):
        assert (float(row["umax"]), float(row["objective"])) == pytest.approx((bound, objective), abs=1e-5)
        assert [float(row[key]) for key in ("final_time", "exposure_u", "exposure_v")] == pytest.approx(rest, abs=1e-4)
    assert float(rows[0]["share_at_max_u"]) == pytest.approx(2.342499 / 4.921977, abs=2e-3)
    assert (rows[2]["share_at_max_u"], rows[2]["arcs_u"]) == ("0.0", "interior-min")
    assert figures(outcome.folder) == {"controls", "states", "curves", "tradeoff"}


def test_a_grid_keeps_the_order_given_and_every_trajectory(cli, small_case):
    outcome = cli("sweep", small_case, "--vary", "k=2,1,1.5", "--vary", "x.initial=1:1.4:3", "--json", "--workers", 1)
    rows, lines = read(outcome.folder / "results.csv"), read(outcome.folder / "trajectories.csv.gz")
    assert outcome.summary["status"] == "verified"
    for point, (row, (k, x)) in enumerate(zip(rows, itertools.product((2, 1, 1.5), (1, 1.2, 1.4)), strict=True)):
        assert (float(row["k"]), float(row["x.initial"]), int(row["point"])) == (k, x, point)
        assert float(row["objective"]) == pytest.approx(((x - 0.5) / k) ** 2, rel=1e-6)
        doses = {round(float(line["u"]), 5) for line in lines if int(line["point"]) == point}
        assert doses == {round((x - 0.5) / k, 5)}
    assert figures(outcome.folder) == {"maps"}


@pytest.mark.slow
def test_points_that_fail_are_rows_with_their_reasons(cli, small_case):
    outcome = cli("sweep", small_case, "--vary", "u.max=-1,0.2,1", "--json", "--quiet")
    rows = read(outcome.folder / "results.csv")
    assert outcome.code == 1
    assert [row["status"] for row in rows] == ["failed", "infeasible", "verified"]
    assert [row["objective"] for row in rows[:2]] == ["", ""]
    assert "reversed" in rows[0]["message"]
    assert "u.max = 0.2: infeasible" in outcome.err
    assert "Warning" not in outcome.err
    assert "reversed" in (outcome.folder / "report.html").read_text("utf-8")


def test_a_sweep_needs_no_answer_at_the_nominal_point(small_case):
    study = ocp.sweep(ocp.load(small_case, {"u.max": 0.1}), umax=[1, 2])
    assert (study.nominal.status, study.status) == ("infeasible", "verified")


def test_words_whole_numbers_and_three_axes(cli, small_case):
    axes = ("solver.method=radau,trapezoidal", "solver.intervals=4,6", "k=1,2")
    outcome = cli("sweep", small_case, *(f"--vary={axis}" for axis in axes), "--json", "--workers", 1)
    last = read(outcome.folder / "results.csv")[-1]
    assert (outcome.code, last["solver.method"], last["solver.intervals"]) == (0, "trapezoidal", "6")
    assert figures(outcome.folder) == {"ranges"}


def test_a_parameter_may_be_named_like_a_column(small_case):
    case = ocp.load(small_case).document | {"parameters": {"status": 1}, "objective": {"running": "status*u^2"}}
    (row,) = ocp.sweep(case, {"status": [1.5]})
    assert (row["parameters.status"], row["status"], row["objective"]) == (1.5, "verified", pytest.approx(0.375))


def test_a_far_point_is_not_left_on_an_overtaken_branch():
    # Following Case A's own optimum down to this bound ends at 29.9.
    (row,) = ocp.sweep("caseA", {"u.max": [0.1]})
    assert row["objective"] <= ocp.solve(ocp.load("caseA", {"u.max": 0.1})).objective + 1e-5 < 20


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "nothing is varied"),
        (["--vary", "kk=1,2"], "Did you mean `k`"),
        (["--vary", "k"], "NAME=VALUE"),
        (["--vary", "k=1,nan"], "`nan` is not a finite number"),
        (["--vary", "k=1", "--vary", "k=2"], "given twice"),
        (["--umax", "1", "--vary", "u.max=2"], "both set"),
        (["--umax", "0,5, 1,5"], "ambiguous"),
        (["--umax", "-1,-2"], "reversed"),
        (["--vary", "horizon=0"], "above 0"),
        (["--vary", "k=1:2:1000", "--vary", "u.max=1:2:1000"], "1,000,000 points, and the limit is 200,000"),
        (["--umax", "1", "--workers", "0"], "--workers"),
        (["--umax", "1", "--workers", "2", "--scheduler", "nowhere"], "not both"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, small_case, tmp_path, arguments, said):
    outcome = cli("sweep", small_case, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert said in outcome.err
    assert not list(tmp_path.iterdir())


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.lists(st.integers(1, 9), min_size=1, max_size=5, unique=True), min_size=1, max_size=3))
def test_the_route_visits_every_point_by_steps_to_a_neighbour(small_case, axes):
    plan = Sweep(ocp.load(small_case), dict(zip(("k", "u.max", "horizon"), axes, strict=False)))
    assert sorted(plan.route()) == list(range(plan.size))
    ranks = [
        [sorted(axis).index(value) for axis, value in zip(axes, plan.point(index).labels.values(), strict=True)]
        for index in plan.route()
    ]
    assert (np.abs(np.diff(ranks, axis=0)).sum(axis=1) == 1).all()


def test_from_python_nothing_is_written_until_saved(small_case, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    study = ocp.sweep(small_case, {"k": np.array([1, 2.5])})
    assert (capfd.readouterr(), list(tmp_path.iterdir())) == (("", ""), [])
    assert study.trajectory(1)["u"] == pytest.approx(0.2, abs=1e-6)
    saved = read(ocp.save(study, figures=False) / "results.csv")
    assert [float(row["objective"]) for row in saved] == [row["objective"] for row in study.rows]
