"""Drawn patients, and the commands that use them."""

import csv

import numpy as np
import pytest

import ocp
from ocp.studies.cohort.plan import CohortPlan

MODEL = {
    "time_unit": "hour",
    "states": {"C": {"initial": 0, "unit": "mg/L", "rate": "-CL/V*C"}},
    "controls": {"d": {"unit": "mg", "min": 0, "max": 3000, "adds": {"C": "F*d/V"}}},
    "parameters": {"WT": 70, "CL": "3*(WT/70)^0.75", "V": 50, "F": 0.8, "MIC": 1},
}
CASE = {
    "model": MODEL,
    "population": {"spread": {"CL": {"cv": "40%"}}},
    "dosing": {"d": {"every": 12, "step": 250}},
    "horizon": 12,
    "steady": True,
    "objective": {"terminal": "total(d)"},
    "constraints": {"terminal": ["200*MIC <= integral(C) <= 300*MIC"]},
}
SD = np.sqrt(np.log(1.16))
SCHEDULE = {"TIME": [0], "AMT": [1000]}


def attained(dose, mic=1):
    """The AUC of one interval is F*dose/CL."""
    from statistics import NormalDist

    return np.diff([NormalDist(np.log(0.8 * dose / 3), SD).cdf(np.log(end * mic)) for end in (200, 300)])[0]


def test_drawn_patients_have_the_stated_moments_and_correlations(tmp_path):
    (tmp_path / "weights.csv").write_text("ID,WT\n1,40\n2,100\n")
    spread = {"V": {"sd": 5, "distribution": "normal"}, "F": {"variance": 0.25, "distribution": "logit"}}
    population = {
        "spread": spread,
        "correlation": {"CL V": 0.6, "F CL": -0.3},
        "covariates": str(tmp_path / "weights.csv"),
    }
    case = ocp.load(CASE | {"model": MODEL | {"population": CASE["population"]}, "population": population})
    given = CohortPlan(case, size=40_000).patients.given
    logits = np.log(given["F"] / (1 - given["F"]) / 4)
    effects = np.array(
        [np.log(given["CL"] / (3 * (given["WT"] / 70) ** 0.75)) / SD, (given["V"] - 50) / 5, logits / 0.5]
    )
    assert effects.mean(axis=1) == pytest.approx([0, 0, 0], abs=0.02)
    assert np.cov(effects) == pytest.approx(np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]), abs=0.025)
    assert (given["WT"] == 40).mean() == pytest.approx(0.5, abs=0.01)
    assert list(CohortPlan(case, size=5).patients.given["CL"]) == list(given["CL"][:5])


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"spread": {"CL": {"sd": -1}}}, "a spread must be 0 or more"),
        ({"spread": {"C": {"sd": 1}}}, "only a parameter can have a spread"),
        ({"spread": {"WT": {"sd": 1, "distribution": "logit"}}}, "between 0 and 1"),
        (
            {
                "spread": {name: {"sd": 1} for name in ("CL", "V", "F")},
                "correlation": {"CL V": 0.9, "CL F": 0.9, "V F": -0.9},
            },
            "not positive definite",
        ),
    ],
)
def test_a_population_from_which_nobody_can_be_drawn_is_refused(population, message):
    with pytest.raises(ocp.InputError, match=message):
        ocp.load(CASE | {"population": population})


def test_a_row_of_covariates_that_makes_a_lognormal_value_zero_is_named():
    with pytest.raises(ocp.InputError, match=r"line 2.*lognormal parameter must be above 0"):
        ocp.cohort(CASE, {"WT": [70, 0]}, population=True, schedule=SCHEDULE)


def test_a_window_is_one_target_that_fails_at_both_ends():
    cohort = ocp.cohort(CASE, schedule=SCHEDULE, size=4000)
    auc = 800 / cohort.plan.patients.given["CL"]
    from ocp.studies.cohort.summary import summary

    (target,) = summary(cohort)["constraints"]
    assert (target["below"], target["above"]) == pytest.approx(((auc < 200).sum(), (auc > 300).sum()), abs=2)
    assert cohort.success.share == pytest.approx(attained(1000), abs=0.02)
    assert (cohort.predictors[0].fails_when, cohort.predictors[0].correlation) == ("both ends", pytest.approx(-1))


@pytest.mark.slow
def test_the_curve_of_attainment_holds_the_true_shares_and_resumes(cli, tmp_path):
    study = ocp.cohort(CASE, schedule=SCHEDULE, size=3000, vary={"MIC": [0.5, 1, 2, 4]}, workers=1)
    for row in study:
        assert row["share_low"] - 0.005 <= attained(1000, row["MIC"]) <= row["share_high"] + 0.005
        assert row["regimen"] == "d: 1,000 mg every 12 hours"
    folder = ocp.save(study, tmp_path)
    assert (folder / "figures" / "attainment.png").is_file()
    lines = (folder / "points.jsonl").read_text().splitlines(keepends=True)
    (folder / "points.jsonl").write_text("".join(lines[:2]))
    (folder / "summary.json").unlink()
    assert cli("resume", folder, "--no-figures").code == 0
    assert [float(row["share"]) for row in csv.DictReader((folder / "results.csv").open())] == [
        r["share"] for r in study
    ]


@pytest.mark.slow
def test_dosing_tables_name_the_dose_and_its_interval(tmp_path):
    folder = ocp.save(ocp.sweep(CASE, {"WT": [70, 140], "MIC": [1, 2]}, workers=1), tmp_path)
    assert "| 70 | 750 mg every 12 h | 1,500 mg every 12 h |" in (folder / "dosing_table.md").read_text()
    assert "750 mg every 12 h &" in (folder / "dosing_table.tex").read_text()
    assert (folder / "figures" / "dosing_table.png").is_file()
    study = ocp.cohort(CASE, robust=True, share="max", vary={"MIC": [0.5]}, workers=1)
    best = max(range(250, 3001, 250), key=lambda dose: attained(dose, 0.5))
    assert (
        f"| 0.5 | {best} mg every 12 h (" in (ocp.save(study, tmp_path, figures=False) / "dosing_table.md").read_text()
    )


@pytest.mark.slow
def test_the_arms_of_a_trial_share_their_random_effects_but_not_their_formulas():
    arms = [
        CASE | {"name": name, "parameters": {"WT": weight}, "outcomes": {"auc": "integral(C)/total(d)"}}
        for name, weight in [("light", 35), ("heavy", 70)]
    ]
    rows = ocp.compare(arms, population=True, size=20).rows
    light, heavy = (np.array([row["auc"] for row in rows if row["case"] == name]) for name in ("light", "heavy"))
    assert light / heavy == pytest.approx(2**0.75, rel=1e-4)
    assert np.log(heavy).std() > 0.2


RULED = {
    "model": {
        "states": {"x": {"initial": 10, "rate": 0}, "sum2": {"initial": 0, "rate": 0}},
        "parameters": {"k": 1},
        "controls": {"d": {"adds": {"sum2": "k*(d - 10)^2"}}},
    },
    "measurements": {"seen": {"of": "x", "sd": 2}},
    "dosing": {"d": {"every": 1, "rule": "seen"}},
    "horizon": 5,
}


def test_a_rule_reads_a_measurement_with_a_fresh_error_each_time():
    cohort = ocp.cohort(RULED, {"k": [1.0] * 4000})
    totals, squares = (np.array([row[name] for row in cohort]) for name in ("exposure_d", "final_sum2"))
    assert (totals.mean(), totals.var(), squares.mean()) == pytest.approx((50, 20, 20), rel=0.06)
    assert cohort.nominal.exposure["d"] == 50


def test_a_rule_is_not_decided_by_rounding_and_says_when_the_integration_could():
    states = {"cum": {"initial": 0, "rate": 0}, "x": {"initial": 1, "rate": "-x"}}
    model = {"states": states, "controls": {"d": {"adds": {"cum": "d"}}}}

    def played(rule):
        return ocp.simulate({"model": model, "dosing": {"d": {"every": 1, "over": 0.3, "rule": rule}}, "horizon": 10})

    assert (played("if(cum < 360, 60, 0)").exposure["d"], played("if(cum < 360, 60, 0)").warnings) == (360, ())
    assert "within the integration's error" in played("if(x > exp(-3)*(1 + 8e-9), 60, 0)").warnings[0]
    assert played("if(x > 0.05, 60, 0)").warnings == ()
