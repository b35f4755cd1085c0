"""A patient's posterior against its closed form, and the case from now against one long simulation."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import ocp

# The level is x0 + slope*t, plus each dose.
LINEAR = {
    "model": {
        "states": {"x": {"initial": "x0", "rate": "slope"}},
        "controls": {"d": {"min": 0, "max": 100, "adds": {"x": "d"}}},
        "parameters": {"x0": 10, "slope": -1},
    },
    "population": {
        "spread": {"x0": {"sd": 3, "distribution": "normal"}, "slope": {"sd": 0.5, "distribution": "normal"}},
        "correlation": {"x0 slope": 0.3},
    },
    "measurements": {"y": {"of": "x", "sd": 1}},
    "dosing": {"d": {"at": [0]}},
    "horizon": 6,
    "objective": {"terminal": "total(d)"},
    "constraints": {"terminal": ["x >= 12"]},
}
RECORDS = {"TIME": [1, 2, 4], "AMT": [0, 5, 0], "DV": [11, None, 11.5]}


def exact_posterior():
    design, prior = np.array([[1, 1], [1, 4]]), np.linalg.inv([[9, 0.45], [0.45, 0.25]])
    covariance = np.linalg.inv(prior + design.T @ design)
    return covariance @ (prior @ [10, -1] + design.T @ [11, 6.5]), covariance


@pytest.mark.slow
def test_a_linear_model_has_its_exact_posterior_and_chance():
    (mean, covariance), at_end = exact_posterior(), np.array([1, 10])
    level = stats.norm(at_end @ mean + 5, np.sqrt(at_end @ covariance @ at_end))
    found = ocp.dose(LINEAR, RECORDS)
    assert (found.status, found.now, found.final_time, found.amounts["time"][0]) == ("verified", 4, 10, 4)
    for each, own in zip(found.individual.values(), map(stats.norm, mean, np.sqrt(np.diag(covariance))), strict=True):
        assert each.value == pytest.approx(own.mean(), rel=1e-6)
        assert each.interval == pytest.approx(own.interval(0.95), abs=0.04 * own.std())
    assert (found.objective, found.success.share) == (pytest.approx(12 - level.mean()), pytest.approx(0.5, abs=0.02))
    assert found.bands["y_p95"][-1] - found.objective == pytest.approx(level.ppf(0.95), abs=0.1 * level.std())
    sure = ocp.dose(LINEAR, RECORDS, share="90%")
    assert sure.objective == pytest.approx(12 - level.ppf(0.1), abs=0.05 * level.std())
    assert sure.success.share == pytest.approx(0.9, abs=0.015)


@pytest.mark.slow
def test_with_no_measurement_the_patient_is_the_population_at_their_covariates():
    found = ocp.dose(LINEAR, {"TIME": [0, 1], "x0": [3, None]})
    assert found.individual["x0"].value == pytest.approx(3)
    assert found.individual["x0"].interval == pytest.approx((3 - 5.88, 3 + 5.88), abs=0.12)
    assert "no measured value" in found.warnings[0]


MODELS = {
    "an infusion that still runs": ({"rate": "-k*A"}, {}, {}),
    "a lagged dose": ({"rate": "-k*A"}, {"lag": "10*k + 4", "bioavailability": 0.7}, {}),
    "a delay": ({"rate": "-k*A(t - 4)/2 - k*A", "history": "1 + t/10"}, {}, {}),
    "the clock": (
        {"rate": "-k*(1 + sin(t/2))*A"},
        {},
        {
            "events": [
                {"every": 5, "first": 1, "count": 4, "sets": {"A": "A/2"}},
                {"at": [2, 14, 17], "sets": {"A": "A + t"}},
            ]
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("duration", [0, 5])
def test_the_past_carries_over_as_in_one_long_simulation(name, duration):
    state, control, more = MODELS[name]
    model = {
        "states": {"A": {"initial": 1, **state}},
        "controls": {"d": {"min": 0, "max": 500, "adds": {"A": "d"}, **control}},
    }
    model |= {"parameters": {"WT": 1, "k": "0.1*WT"}, **more}
    case = LINEAR | {
        "model": model,
        "population": {"spread": {"k": {"sd": 0.2}}},
        "measurements": {"y": {"of": "A", "sd": 5}},
    }
    case |= {"horizon": 12, "constraints": {"terminal": ["A >= 60"]}, "outcomes": {"soon": "at(A, 3)", "end": "t"}}
    past = {"TIME": [0, 9, 12, 13], "AMT": [100, 0, 80, 0], "DUR": [0, 0, duration, 0], "DV": [None, 30, None, None]}
    found = ocp.dose(case, past, now=14)
    whole = {
        "TIME": [0, 12, 14, 17, 26],
        "AMT": [100, 80, found.amounts["amount"][0], 0, 0],
        "DUR": [0, duration, 0, 0, 0],
    }
    played = ocp.simulate(ocp.load(case, {"k": found.individual["k"].value}), data=whole).predictions["predicted"]
    assert [found.outcomes["soon"], found.final_state["A"]] == pytest.approx(played, rel=1e-5)
    assert (found.outcomes["end"], found.final_state["A"]) == pytest.approx((26, 60), rel=1e-4)
    assert 0.4 < found.success.share < 0.6


@pytest.mark.slow
def test_a_pump_goes_on_with_what_is_running_and_the_last_covariate():
    model = {
        "states": {"A": {"initial": 0, "rate": "u - k*WT*A"}},
        "controls": {"u": {"min": 0, "max": 50}},
        "parameters": {"k": 0.1, "WT": 1},
    }
    case = LINEAR | {
        "model": model,
        "population": {"spread": {"k": {"sd": 0.2}}},
        "measurements": {"y": {"of": "A", "sd": 5}},
    }
    case |= {"dosing": {"blocks": 1}, "objective": {"running": "u"}, "constraints": {"terminal": ["A >= 60"]}}
    found = ocp.dose(case, {"TIME": [0, 2], "AMT": [40, 0], "DUR": [4, 0], "WT": [1, 2]})
    at_four = 100 * (1 - np.exp(-0.2)) * np.exp(-0.4) + 50 * (1 - np.exp(-0.4))
    assert found.doses["u"] == pytest.approx([0.2 * (60 - at_four * np.exp(-0.8)) / (1 - np.exp(-1.2))], rel=1e-5)
    assert (found.doses["start"][0], found.trajectory["t"][-1]) == (2, 8)


@pytest.mark.slow
def test_steady_states_forget_the_past_and_an_interval_is_chosen():
    found = ocp.dose("vancomycin", {"TIME": [0, 10], "AMT": [3000, 0], "DUR": [12, 0], "DV": [None, 25]})
    solved = ocp.solve(ocp.load("vancomycin", {name: each.value for name, each in found.individual.items()}))
    assert (found.chosen, found.objective) == (solved.chosen, pytest.approx(solved.objective))
    assert "from hour" not in found.sentences["dose"]


@pytest.mark.slow
def test_two_modes_are_both_kept():
    case = LINEAR | {"measurements": {"y": {"of": "x^2", "sd": 1}}, "parameters": {"x0": 0.3, "slope": 0}}
    case |= {"population": {"spread": {"x0": {"sd": 3, "distribution": "normal"}}}}
    found = ocp.dose(case, {"TIME": [1], "DV": [16]})
    low, high = found.individual["x0"].interval
    assert (found.individual["x0"].value, low, high) == pytest.approx((4, -4.2, 4.2), abs=0.05)
    assert "2 different patients, with chances of 56" in found.warnings[0]


@pytest.mark.slow
def test_an_unlikely_value_is_named_by_its_row_and_too_few_draws_are_no_answer(monkeypatch):
    records = {"TIME": [1, 2, 3, 4], "DV": [9, 8.2, 70, 6.1]}
    assert "line 3: the value 70 is very unlikely" in ocp.dose(LINEAR, records).warnings[0]
    monkeypatch.setattr("ocp.estimation.posterior._DRAWS", 256)
    found = ocp.dose(LINEAR, RECORDS)
    assert (found.status, found.checks["effective_draws"].passed, found.warnings) == ("approximate", False, ())


@pytest.mark.parametrize(
    ("without", "now", "message"),
    [
        ("population", None, "Add `population`"),
        ("measurements", None, "Add `measurements`"),
        ("", 3, "line 3: --now 3 is before this measurement"),
    ],
)
def test_what_cannot_be_dosed_is_refused(without, now, message):
    with pytest.raises(ocp.InputError, match=message):
        ocp.dose({key: value for key, value in LINEAR.items() if key != without}, RECORDS, now=now)


@pytest.mark.slow
def test_several_patients_give_a_row_each_and_resume(cli, tmp_path):
    (tmp_path / "case.yaml").write_text(json.dumps(LINEAR))
    (tmp_path / "two.csv").write_text("ID,TIME,AMT,DV\nb,3,.,2\na,1,.,11\na,2,5,.\na,4,.,11.5\n")
    folder = cli("dose", "case.yaml", "--data", "two.csv", "--json", "--workers", 2).folder
    rows = list(csv.DictReader((folder / "results.csv").open()))
    assert [(row["ID"], row["now"]) for row in rows] == [("b", "3.0"), ("a", "4.0")]
    assert float(rows[1]["slope"]) == pytest.approx(exact_posterior()[0][1])
    (tmp_path / "two.csv").unlink()
    (folder / "points.jsonl").write_text("")
    (folder / "summary.json").unlink()
    assert cli("resume", folder).code == 0
    assert list(csv.DictReader((folder / "results.csv").open())) == rows
    assert ocp.read(folder).rows[1]["regimen"] == rows[1]["regimen"]


@pytest.mark.slow
def test_the_report_opens_with_the_regimen_and_its_chances(cli):
    outcome = cli("dose", "next_dose", "--json")
    page = (outcome.folder / "report.html").read_text()
    places = [
        page.index(text) for text in ("1,250 mg every 12 hours from hour 36", "Chance", "no medical advice", "forecast")
    ]
    assert places == sorted(places) and not outcome.err
    assert "from hour 36" in outcome.summary["alternatives"][0]["schedule"]["dose"]
    assert ocp.read(outcome.folder).success.share == outcome.summary["success"]["share"]
