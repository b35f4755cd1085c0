"""Fits against closed forms, and each check against an answer that should trip it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ocp
from ocp.estimation.curvature import Curvature
from ocp.estimation.descent import Minimum
from ocp.estimation.fitting import Fitting
from ocp.estimation.intervals import estimated
from ocp.estimation.verdict import judge
from ocp.studies.fit import run
from ocp.studies.fit.plan import FitPlan
from ocp.studies.simulate.asked import with_data

TIMES = np.arange(1.0, 9)
LINE = {
    "model": {"states": {"x": {"initial": "a", "rate": "b"}}, "parameters": {"a": 1, "b": 1, "s": 1}},
    "measurements": {"y": {"of": "x", "sd": "s"}},
    "estimate": ["a", "b", "s"],
}
MIXED = LINE | {
    "parameters": {"wa": 1, "wb": 1, "rho": 0},
    "population": {
        "spread": {"a": {"sd": "wa", "distribution": "normal"}, "b": {"sd": "wb", "distribution": "normal"}},
        "correlation": {"a b": "rho"},
    },
    "estimate": ["a", "b", "s", "wa", "wb", "rho"],
}
DESIGN = np.column_stack([TIMES**0, TIMES])


def lines(patients, seed=0, spreads=(0, 0)):
    rng = np.random.default_rng(seed)
    values = ([10, 2] + rng.standard_normal((patients, 2)) * spreads) @ DESIGN.T + rng.normal(0, 0.5, (patients, 8))
    return {"ID": np.arange(patients).repeat(8), "TIME": np.tile(TIMES, patients), "DV": values.ravel()}


def plan_of(case, data, method=None):
    return FitPlan(*with_data(ocp.load(case), data), False, False, method)


def exact_objective(values, a, b, s, wa, wb, rho):
    """That of a linear mixed model, whose measurements are jointly normal."""
    covariance = DESIGN @ [[wa**2, rho * wa * wb], [rho * wa * wb, wb**2]] @ DESIGN.T + s**2 * np.eye(8)
    density = stats.multivariate_normal(DESIGN @ [a, b], covariance)
    return -2 * density.logpdf(values.reshape(-1, 8)) - 8 * np.log(2 * np.pi)


@pytest.mark.slow
def test_a_pooled_line_is_least_squares_from_starts_that_are_far_out():
    data = lines(1)
    fit = ocp.fit(ocp.load(LINE, {"a": 1000, "b": 0.02, "s": 50}), data, profile=True)
    best, (squares,) = np.linalg.lstsq(DESIGN, data["DV"])[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(DESIGN.T @ DESIGN)) * squares / 8)
    assert fit.status == "verified"
    assert [each.value for each in fit.estimates.values()] == pytest.approx([*best, np.sqrt(squares / 8)], rel=1e-8)
    assert [fit.estimates[name].se for name in "ab"] == pytest.approx(errors, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(stats.norm(DESIGN @ best, np.sqrt(squares / 8)).logpdf(data["DV"]).sum())
    assert (fit.aic, fit.bic) == pytest.approx(-2 * fit.log_likelihood + np.array([6, 3 * np.log(8)]))
    reach = errors[1] * np.sqrt(8 * np.expm1(stats.chi2(1).ppf(0.95) / 8))
    assert fit.estimates["b"].interval == pytest.approx((best[1] - reach, best[1] + reach), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["focei", "sampling"])
def test_a_linear_mixed_model_has_its_exact_likelihood_and_sandwich(method):
    data = lines(25, spreads=(2, 0.5))
    fit, exact = ocp.fit(MIXED, data, method=method), lambda theta: exact_objective(data["DV"], *theta)
    found = np.array([each.value for each in fit.estimates.values()])
    best = optimize.minimize(lambda theta: exact(theta).sum(), found, method="Nelder-Mead")
    near = 1e-4 if method == "focei" else 0.1
    assert fit.status == "verified"
    assert (fit.objective, exact(found).sum()) == pytest.approx((best.fun, best.fun), abs=near)
    assert fit.sampled_objective == pytest.approx(best.fun, abs=4 * fit.sampled_error + 0.02)

    def gradients(theta):
        return np.column_stack([(exact(theta + step) - exact(theta - step)) / 2e-5 for step in 1e-5 * np.eye(6)])

    hessian = [(gradients(found + step) - gradients(found - step)).sum(axis=0) / 2e-4 for step in 1e-4 * np.eye(6)]
    scores = gradients(found) @ np.linalg.inv(hessian)
    assert [each.se for each in fit.estimates.values()] == pytest.approx(np.sqrt((scores**2).sum(axis=0)), rel=0.005)
    covariance = DESIGN @ np.diag(found[3:5]) @ [[1, found[5]], [found[5], 1]] @ np.diag(found[3:5]) @ DESIGN.T
    sizes, axes = np.linalg.eigh(covariance + found[2] ** 2 * np.eye(8))
    residuals = axes / np.sqrt(sizes) @ axes.T @ (data["DV"][:8] - DESIGN @ found[:2])
    assert fit.predictions["cwres"][:8] == pytest.approx(residuals, abs=1e-4)
    assert fit.shrinkage["a"] == pytest.approx(1 - fit.individuals["eta_a"].std(ddof=1) / found[3])


@pytest.mark.parametrize("method", ["focei", "sampling"])
def test_the_gradient_is_that_of_the_objective(method):
    case = MIXED | {"measurements": {"y": {"of": "x^2/20", "sd": "s*(1 + y/10)", "limit": 8}}}
    objective = plan_of(ocp.load(case, {"a": 9, "b": 1.5, "rho": 0.3}), lines(4, spreads=(2, 0.5)), method).objective
    slopes = objective.slopes(objective.at(z := objective.estimates.start))
    differences = [(objective.at(z + step).value - objective.at(z - step).value) / 2e-4 for step in 1e-4 * np.eye(6)]
    assert slopes.gradient == pytest.approx(differences, rel=2e-3, abs=2e-3)


def test_a_censored_value_counts_by_the_chance_of_being_below_its_limit():
    case = LINE | {"estimate": {}, "measurements": {"y": {"of": "x", "sd": "s/2", "limit": 2.5, "scale": "log"}}}
    fit = ocp.fit(case, {"TIME": [1, 2, 3], "DV": [0, 3.5, 5], "CENS": [0, 1, 0]})
    below = stats.norm(np.log([2, 3]), 0.5).logcdf(np.log([2.5, 3.5])).sum()
    assert fit.objective == pytest.approx(-2 * below + np.log(0.25) + (np.log(5 / 4) / 0.5) ** 2)
    assert (fit.status, fit.censored) == ("simulated", 2)


@pytest.mark.slow
@pytest.mark.parametrize("base", [LINE, MIXED], ids=["pooled", "mixed"])
def test_a_product_is_reported_as_such(base):
    parameters = {"a": 1, "k1": 1, "k2": 3, "s": 1, "b": "k1*k2"}
    names = [*(name for name in base["estimate"] if name != "b"), "k1", "k2"]
    fit = ocp.fit(
        base | {"model": LINE["model"] | {"parameters": parameters}, "estimate": names}, lines(12, 0, (2, 0.5))
    )
    assert (fit.status, fit.checks["curvature"].passed) == ("approximate", False)
    assert "cannot tell k1 and k2 apart" in fit.message
    assert [(fit.estimates[name].se, *fit.estimates[name].interval) for name in ("k1", "k2")] == [(None,) * 3] * 2
    assert fit.estimates["a"].se > 0


@pytest.mark.slow
def test_a_bound_and_a_variance_that_collapses_are_named():
    fit = ocp.fit(LINE | {"estimate": {"a": [0, 8], "b": None, "s": None}}, lines(2))
    assert "a is on its bound, 8" in fit.message
    assert (fit.status, fit.estimates["a"].value, fit.estimates["a"].interval) == (
        "approximate",
        pytest.approx(8),
        (None, None),
    )
    same = {name: np.tile(column, 6) for name, column in lines(1).items()} | {"ID": np.arange(6).repeat(8)}
    fit = ocp.fit(MIXED | {"estimate": ["a", "b", "s", "wa"], "parameters": {"wa": 1, "wb": 0, "rho": 0}}, same)
    assert "wa collapses" in fit.message
    assert (fit.status, fit.estimates["wa"].se) == ("approximate", None)


@pytest.mark.slow
def test_a_wald_interval_does_not_hide_a_profile_that_stays_open():
    data = lines(1, 3)
    data["DV"] += 0.25 - np.linalg.lstsq(DESIGN, data["DV"])[0][0]
    fit = ocp.fit(LINE, data)
    assert fit.estimates["a"].interval[0] is None and fit.estimates["a"].interval[1] > 0.25
    assert "no lower end for a" in fit.warnings[0]


@pytest.mark.slow
def test_a_twin_optimum_is_named():
    states = {"g": {"initial": 100, "rate": "-ka*g"}, "A": {"initial": 0, "rate": "ka*g - ke*A"}}
    case = LINE | {"model": {"states": states, "parameters": {"ka": 1, "ke": 0.2, "V": 10, "s": 0.1}}}
    case |= {"measurements": {"y": {"of": "A/V", "sd": "s"}}, "estimate": ["ka", "ke", "V", "s"]}
    fit = ocp.fit(case, ocp.simulate(case, data={"TIME": np.arange(1, 30) / 2}, draw=True).records)
    assert fit.estimates["ka"].value == pytest.approx(1, rel=0.1)
    assert "Other values fit just as well" in fit.warnings[0]


@pytest.mark.slow
def test_each_check_fails_on_a_wrong_answer():
    evidence = Fitting(plan_of(LINE, lines(2)).objective, lambda *_: None).run(False)
    objective = evidence.objective

    def failing(**changes):
        own = replace(evidence, **changes)
        verdict = judge(own, estimated(objective, own.minimum, own.curvature, {}, False))
        assert (verdict.status == "verified") == all(check.passed for check in verdict.checks.values())
        return {name for name, check in verdict.checks.items() if not check.passed}

    def moved(step):
        minimum = Minimum(objective.slopes(objective.at(evidence.minimum.z + step)), evidence.minimum.held)
        return {"minimum": minimum, "curvature": Curvature.at(objective, minimum)}

    assert failing() == set()
    assert failing(**moved([0, 0.002, 0])) == {"gradient"}
    assert "curvature" in failing(**moved([0, -2, 0]))
    assert (failing(runner_up=0.5), failing(drift=0.5)) == ({"second_start"}, {"simulation"})


@pytest.mark.slow
def test_a_delay_and_a_lag_are_fitted():
    model = {
        "states": {"x": {"initial": 1, "rate": "r*x*(1 - x(t - tau)/10)"}},
        "controls": {"d": {"adds": {"x": "d"}, "lag": "late"}},
        "parameters": {"r": 0.5, "tau": 1.7, "late": 1.3, "s": 0.02},
    }
    case = LINE | {"model": model, "estimate": {"r": None, "tau": [0.1, 5], "late": [0, 3], "s": None}}
    design = {"TIME": np.arange(40) / 2, "AMT": [2, *[0] * 39]}
    records = ocp.simulate(case, data=design, draw=True).records
    fit = ocp.fit(ocp.load(case, {"r": 0.1, "tau": 0.5, "late": 0.2, "s": 1}), records)
    assert fit.status == "verified"
    assert [fit.estimates[name].value for name in ("r", "tau", "late")] == pytest.approx([0.5, 1.7, 1.3], rel=0.03)


@pytest.mark.slow
def test_each_patient_alone_gives_a_table_for_a_cohort(tmp_path):
    data = lines(3, spreads=(2, 0.5))
    folder = ocp.save(fit := ocp.fit(MIXED | {"horizon": 8}, data, each=True), tmp_path)
    slopes = np.linalg.lstsq(DESIGN, data["DV"].reshape(3, 8).T)[0][1]
    assert (fit.status, fit.patients["b"]) == ("verified", pytest.approx(slopes))
    cohort = ocp.cohort(folder / "fitted.yaml", folder / "patients.csv")
    assert [row["final_x"] for row in cohort] == pytest.approx(fit.predictions["predicted"][7::8])


@pytest.mark.parametrize(
    ("changes", "data", "message"),
    [
        ({}, {"TIME": [1], "conc": [2]}, "the measurement `y` has no column"),
        (
            {"model": LINE["model"] | {"parameters": {"a": 1, "b": 1, "s": 1, "q": 1}}, "estimate": ["q"]},
            None,
            "no measurement depends on `q`",
        ),
        ({"choose": {"b": [0, 3]}}, None, "`b` is chosen"),
        ({"estimate": {"b": [2, 3]}}, None, "`b` starts at 1, outside its bounds"),
        ({"parameters": {"b": 0}}, None, "a list keeps each estimate above 0"),
        ({"measurements": {"y": {"of": "x - 2", "sd": "s*y"}}}, None, "line 1: the error of `y` has the size 0"),
        ({}, {"TIME": [1], "DV": [2], "b": [1]}, "the records give `b` as a covariate"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, data, message):
    with pytest.raises(ocp.InputError, match=message):
        ocp.fit(LINE | changes, data or lines(1))


def test_a_patient_without_a_likelihood_is_named():
    case = LINE | {"parameters": {"c": 1}, "measurements": {"y": {"of": "x*sqrt(c)", "sd": "s"}}}
    fit = ocp.fit(ocp.load(case, {"search.effort": "quick"}), lines(2) | {"c": [1] * 8 + [-1] * 8})
    assert (fit.status, fit.objective, "for ID 1 " in fit.message) == ("failed", None, True)


def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    def progress(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    fit = run.fit(plan_of(LINE, lines(1)), progress)
    assert (fit.status, fit.estimates["a"].se) == ("interrupted", None)
    kept = ocp.load(ocp.save(fit, tmp_path) / "fitted.yaml", {f"estimate.{name}": "off" for name in "abs"})
    assert ocp.fit(kept, lines(1)).objective == pytest.approx(fit.objective)


@pytest.mark.slow
def test_the_command_writes_a_case_that_is_solved(cli):
    outcome = cli("fit", "tumour_fit", "--profile", "--json")
    names = {path.stem for path in (outcome.folder / "figures").iterdir()}
    assert names == {"patients", "observed_predicted", "residuals", "vpc", "profiles"}
    low, high = outcome.summary["estimates"]["kill"]["interval"]
    assert (low, high) == pytest.approx((0.02, 0.02), rel=0.25) and "kill &" in (
        outcome.folder / "estimates.tex"
    ).read_text()
    assert ocp.read(outcome.folder).estimates["kill"].interval == (low, high)
    assert ocp.solve(outcome.folder / "fitted.yaml").status == "verified"
    assert ocp.fit(outcome.folder).objective == pytest.approx(outcome.summary["objective"])


@pytest.mark.slow
def test_a_start_that_a_patient_says_nothing_about_is_not_their_estimate():
    fit = ocp.fit(ocp.load("tumour_fit", {"estimate": ["kill", "s"], "V0": 100, "r": 0.06, "K": 3000}), each=True)
    untreated, treated = np.split(fit.individuals["kill"], [2])
    assert np.isnan(untreated).all()
    assert fit.estimates["kill"].value == np.median(treated) == pytest.approx(0.02, rel=0.15)
    assert list(fit.patients["kill"]) == [np.median(treated)] * 2 + list(treated)
