"""`ocp sensitivity`, one at a time and by Sobol indices."""

import csv

import numpy as np
import pytest

import ocp
from ocp.studies.sobol.plan import Sobol, indices

IMPORTS = """
import sys
from ocp.cli.app import run
assert run(["sensitivity", sys.argv[1], "--no-figures"]) == 0
assert not {"scipy", "matplotlib", "jinja2", "distributed"} & set(sys.modules)
"""


def with_cost(small_case, running, sense="minimize", **parameters):
    objective = {"running": running, "sense": sense}
    return ocp.load(ocp.load(small_case).document | {"parameters": parameters, "objective": objective})


@pytest.mark.slow
def test_the_changes_of_case_a(cli):
    outcome = cli("sensitivity", "--pct", "20%", "--json")
    rows = list(csv.DictReader((outcome.folder / "results.csv").read_text().splitlines()))
    assert (outcome.code, outcome.err, len(rows)) == (0, "", 30)
    assert list(rows[0])[:4] == ["parameter", "change_pct", "value", "status"]
    expected = {
        "b": (-24.84, 26.28, 1.2820),
        "alpha": (22.78, -12.68, -0.8111),
        "xi": (-8.81, 11.48, 0.4975),
        "a": (8.60, -6.11, -0.3576),
        "sigma": (0.73, -0.70, -0.0357),
    }
    for name, (lower, higher, elasticity) in expected.items():
        pair = [row for row in rows if row["parameter"] == name]
        assert [float(row["objective_change_pct"]) for row in pair] == pytest.approx([lower, higher], abs=0.02)
        assert float(pair[1]["predicted_change_pct"]) == pytest.approx(20 * elasticity, abs=0.01)
    ranked = [line.split()[1] for line in (outcome.folder / "sensitivity.md").read_text().splitlines()[2:5]]
    assert ranked == ["b", "alpha", "xi"]
    assert (outcome.folder / "figures" / "tornado.png").exists()


def test_a_rise_is_positive_whatever_the_sign_of_the_objective(small_case):
    # J = -1/(4 k^2), so a larger k raises it.
    lower, higher = ocp.sensitivity(with_cost(small_case, "-u^2", "maximize"), 10)
    assert [lower["objective_change_pct"], higher["objective_change_pct"]] == pytest.approx(
        [100 * (1 - 1 / 0.9**2), 100 * (1 - 1 / 1.1**2)], abs=1e-4
    )
    assert higher["predicted_change_pct"] == pytest.approx(20, abs=1e-4)


def test_a_change_of_arcs_is_noticed(small_case):
    # u follows t/2 + 1/4 up to 3/4, and meets the lower of these bounds.
    case = ocp.load(with_cost(small_case, "(u - t/2)^2"), {"u.max": 0.8})
    assert [row["arcs_changed"] for row in ocp.sensitivity(case, params=["u.max"])] == [True, False]


def test_a_zero_is_reported_and_not_taken_for_no_effect(cli, small_case, tmp_path):
    outcome = cli("sensitivity", small_case, "--params", "k, u.min")
    assert outcome.code == 0
    assert "u.min is 0" in outcome.err
    assert outcome.out.count("is 0") == 2
    assert ocp.sensitivity(small_case, params=["u.min"])[0]["objective_change_pct"] is None


@pytest.mark.slow
def test_without_a_nominal_answer_the_study_is_not_solved(cli, small_case):
    outcome = cli("sensitivity", small_case, "--set", "u.max=0.45", "--json")
    assert (outcome.code, outcome.summary["counts"]) == (1, {"verified": 1, "infeasible": 1})
    assert "The unchanged case is infeasible" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--pct", "100"], "below 100"),
        (["--pct", "nan"], "not a finite number"),
        (["--params", "kk"], "Did you mean `k`"),
        (["--params", "x.max"], "infinite"),
        (["--samples", "64"], "--method sobol"),
        (["--method", "sobol"], "two parameters"),
        (["--method", "sobol", "--params", "k,x.initial", "--samples", "100"], "power of 2"),
        (["--method", "sobol", "--params", "k,x.initial", "--samples", str(2**40)], "the limit is 200,000"),
    ],
)
def test_bad_input(cli, small_case, tmp_path, arguments, said):
    outcome = cli("sensitivity", small_case, *arguments)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert said in outcome.err


def test_no_figures_loads_no_heavy_library(cli_process, small_case):
    outcome = cli_process(small_case, python=("-c", IMPORTS))
    assert (outcome.code, outcome.err) == (0, "")


@pytest.mark.slow
def test_sobol_indices_of_a_linear_optimum(cli, small_case, tmp_path):
    # J = 1/4 + 2 p + q, so p has four fifths of the variance.
    path = ocp.save(ocp.solve(with_cost(small_case, "u^2 + 2*p + q", p=1, q=1)), tmp_path, figures=False)
    outcome = cli("sensitivity", path, "--method", "sobol", "--params", "p,q", "--samples", 64, "--json")
    assert (outcome.code, outcome.err, outcome.summary["points"]) == (0, "", 256)
    for name, share in {"p": 0.8, "q": 0.2}.items():
        found = outcome.summary["indices"][name]
        for order in ("first_order", "total"):
            assert found[order] == pytest.approx(share, abs=0.05)
            assert found[f"{order}_low"] <= share <= found[f"{order}_high"]
    assert (outcome.folder / "figures" / "sobol.png").exists()
    assert (outcome.folder / "indices.csv").read_text().splitlines()[1].startswith("p,0.")


def test_the_design_and_estimator_give_ishigamis_indices(small_case):
    plan = Sobol(with_cost(small_case, "u^2 + p + q + r", p=1, q=1, r=1), 50, ["p", "q", "r"], 2048)
    x, y, z = 2 * np.pi * (np.array([list(plan.point(i).overrides.values()) for i in range(plan.size)]).T - 1)
    objectives = (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)).reshape(2048, 5)
    found = indices(objectives, 0)
    first, second, joint = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    variance = first + second + joint
    assert [each["first_order"] for each in found] == pytest.approx(np.array([first, second, 0]) / variance, abs=0.02)
    assert [each["total"] for each in found] == pytest.approx(
        np.array([first + joint, second, joint]) / variance, abs=0.02
    )
    assert indices(objectives[:16], 0) == indices(objectives[:16], 0)


@pytest.mark.parametrize(
    ("overrides", "params", "said"),
    [
        ({"x.max": 1.1}, ["k", "x.initial"], "would bias"),
        ({"x.max": 5}, ["u.max", "x.max"], "do not change the objective"),
    ],
)
def test_indices_that_would_mislead_are_withheld(small_case, overrides, params, said):
    study = ocp.sensitivity(ocp.load(small_case, overrides), params=params, method="sobol", samples=8, workers=1)
    assert study.findings["indices"] is None
    assert said in study.findings["warnings"][0]
