"""The status and its words are those of the whole case, never of one of its modes."""

import re
from dataclasses import replace
from math import exp

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.output.result import dose_tables, key_figures
from ocp.search import direct, loop, playing
from ocp.words.schedule import schedule_in_words

RAMP = {
    "model": {"states": {"x": {"initial": 0, "rate": "u"}}, "controls": {"u": {"min": 0, "max": 1}}},
    "dosing": {"every": 1, "u": {"levels": [0, 1]}},
    "objective": {"terminal": "100*(x - 0.7*t)^2 + 0.01*t"},
    "horizon": {"min": 1, "max": 10},
}
THRESHOLD = {
    "model": {
        "states": {"N": {"initial": 1, "rate": "0.03*N"}},
        "controls": {"d": {"min": 0, "max": 100, "adds": {"N": "if(d >= 60, N*(exp(-0.02*d) - 1), 0)"}}},
    },
    "parameters": {"limit": 17000},
    "dosing": {"d": {"every": 7}},
    "horizon": 56,
    "objective": {"terminal": "log(N)"},
    "constraints": {"terminal": ["total(d^2) <= limit"]},
    "search": {"effort": "quick"},
}


def solve(case, **options):
    return ocp.solve(case, workers=1, **options)


def test_all_were_tried_counts_every_horizon():
    found = solve(RAMP)
    assert (found.status, found.objective, found.final_time) == ("verified", approx(0.1), 10)
    assert found.search.exhaustive and f"All {2**11 - 2:,} choices" in found.message


@pytest.mark.slow
def test_levels_beside_a_range_are_never_all_tried(level):
    found = solve(level({"dosing.d": {"every": "tau", "step": 250, "group": "all"}, "choose.tau": [8, 24]}))
    assert (found.status, found.search.exhaustive, "All " in found.message) == ("verified", False, False)


@pytest.mark.slow
def test_a_stop_may_be_brought_about_by_a_dose(level):
    limits = {"terminal": ["C >= 9.99", "total(d) <= 570"]}
    changes = {"C.initial": 0, "k": 0.1, "d.max": 120, "dosing.d.every": 4}
    found = solve(
        level(changes, objective={"terminal": "t"}, horizon={"max": 19, "stop": "C >= 10"}, constraints=limits)
    )
    assert (found.objective, found.stopped) == (16, True)
    assert "brings the stop about" in found.message and found.decision.amounts.time.max() == 16


def test_infeasible_says_whether_it_is_a_proof(level):
    window = {"path": ["C <= 6"], "terminal": ["C >= 2"]}
    proven = solve(level({"dosing.d.step": 100}, constraints=window))
    searched = solve(level({"dosing.d.every": "tau", "choose.tau": [12, 12.5], "horizon": "3*tau"}, constraints=window))
    assert (proven.status, proven.search.exhaustive, "all 216 were tried, which proves" in proven.message) == (
        "infeasible",
        True,
        True,
    )
    assert (searched.status, "no proof" in searched.message, "C" in searched.message) == ("infeasible", True, True)


def test_infeasible_under_a_stop_speaks_of_the_user_s_own_constraints(level):
    case = level(
        objective={"terminal": "t"},
        horizon={"max": 30, "stop": "C <= 1"},
        constraints={"terminal": ["total(d) >= 2000"]},
    )
    found = solve(case)
    assert found.status == "infeasible" and "total(d) >= 2000" in found.message and "waits" not in found.message


@pytest.mark.slow
def test_a_warm_start_takes_no_choice_away():
    first = solve(THRESHOLD)
    again = solve(ocp.load(THRESHOLD, {"limit": 19000}), warm_start=first)
    assert first.objective == approx(1.68 - 0.02 * (4 * 17000) ** 0.5, rel=1e-3)
    assert again.objective == approx(1.68 - 0.02 * (5 * 19000) ** 0.5, rel=1e-3)


@pytest.mark.slow
def test_nor_does_a_study():
    rows = ocp.sweep(THRESHOLD, {"limit": [17000, 19000]}, workers=1)
    assert [row["objective"] for row in rows] == approx([1.68 - 0.02 * n**0.5 for n in (68000, 95000)], rel=1e-3)


@pytest.mark.slow
def test_an_extremal_that_a_small_change_beats_is_not_the_answer(level, monkeypatch):
    """The direct search is made to miss the cheaper side of a jump, so collocation ends just beyond it, at 200."""
    case = level(
        {"dosing.d.at": [0], "C.initial": 0}, objective={"terminal": "(total(d) - 200)^2/1e4 + 5*floor(total(d)/199.9)"}
    )
    monkeypatch.setattr(
        loop.Search,
        "_confirm",
        lambda self, direct: self.judge.consider(self.judge.rule(self._unknowns.decision(np.array([260.0])))),
    )
    found = solve(case)
    assert found.status == "approximate" and found.objective < 5
    monkeypatch.setattr(loop.Search, "_try_small_changes", lambda *arguments: None)
    assert solve(case).objective >= 5


def test_a_batch_that_misleads_gives_way_to_accurate_simulations(level, monkeypatch):
    honest = playing.BatchSimulation.__call__

    def blind(self, *arguments):
        found = honest(self, *arguments)
        return replace(found, value=0 * found.value)

    case = level({"dosing.d.step": 100}, constraints={"path": ["C <= 8"]})
    right = solve(case)
    monkeypatch.setattr(playing.BatchSimulation, "__call__", blind)
    assert (solve(case).status, solve(case).objective) == ("verified", approx(right.objective))


def test_a_search_that_stops_short_is_not_verified(level, monkeypatch):
    monkeypatch.setitem(direct.EFFORTS, "normal", replace(direct.EFFORTS["normal"], work=1e6))
    found = solve(level({"dosing.d": {"every": 2, "step": 10}}))
    assert (found.status, found.checks["neighbours"].passed, found.search.exhaustive) == ("approximate", False, False)
    assert any("limit on work" in warning for warning in found.warnings)


PRINTED = {
    "bands": {"d.adds": {"C": "50*floor(d/50)/30"}},
    "vials": {"objective.terminal": "15*total(ceil(d/70))"},
    "whole hours": {
        "choose.n": [4, 12.9],
        "dosing.d": {"every": "floor(n)", "group": "all"},
        "objective": {"running": 0, "terminal": "total(d + 60)"},
        "constraints.terminal": ["nadir(C) >= 3"],
    },
    "a stop at a dose": {"horizon.stop": "C >= 11.11", "objective": {"running": 0, "terminal": "t + total(d^2)/3e3"}},
}


@pytest.mark.parametrize("name", PRINTED)
@pytest.mark.slow
def test_playing_what_is_printed_gives_the_printed_result(level, name):
    case = level(PRINTED[name])
    found = solve(case)
    chosen = dict(re.findall(r"(\w+) = ([^,]+)", dict(key_figures(found)).get("Chosen", "")))
    header, *rows = dose_tables(found)["amounts"]
    played = ocp.simulate(ocp.load(case, chosen), {name: [row[k] for row in rows] for k, name in enumerate(header)})
    assert played.objective == approx(found.objective, rel=1e-6) and all(each.met for each in played.constraints)
    words = schedule_in_words(found)["d"].replace(",", "")
    assert all(row[2] == "0" or f"{row[2]} " in words for row in rows)
    assert name != "whole hours" or f"every {int(float(chosen['n']))} " in words


def test_a_limit_on_the_time_beyond_a_threshold_is_used_up(level):
    """One bolus keeps the level above 6 for log(C/6)/k."""
    limit = {"terminal": ["integral(if(C > 6, 1, 0)) <= 2"]}
    found = solve(
        level({"dosing.d.at": [0]}, objective={"terminal": "total(d)", "sense": "maximize"}, constraints=limit)
    )
    assert found.objective == approx(30 * (6 * exp(0.3) - 4), rel=2e-5)


def test_a_total_of_a_dose_s_own_jumps_counts_in_its_mode(level):
    """Each vial that is opened has a price. The best doses fill their vials, which are bounds of their modes."""
    found = solve(level({"dosing.d.at": [0, 12]}, objective={"running": "(C - 5)^2", "terminal": "total(ceil(d/100))"}))
    assert found.status == "verified"


@pytest.mark.slow
def test_the_saved_doses_give_the_result_where_the_best_grazes_its_stop(tmp_path):
    """The best dose lets the toxicity come as near to its stop as it can in one cycle, and reach it in the next."""
    states = {"C": (0, "-0.5*C"), "x": (1, "(0.05 - 0.3*C)*x"), "z": (0, "C^2 - 0.1*z")}
    case = {
        "model": {
            "states": {name: {"initial": initial, "rate": rate} for name, (initial, rate) in states.items()},
            "controls": {"d": {"min": 0, "max": 3, "adds": {"C": "d"}}},
        },
        "dosing": {"d": {"every": 4, "group": "all"}},
        "objective": {"terminal": "t + 100*x"},
        "horizon": {"max": 40, "stop": "x <= 0.05 or z >= 5"},
    }
    found = solve(case)
    played = ocp.simulate(case, ocp.save(found, tmp_path, figures=False))
    assert found.objective < 24.2
    assert (played.objective, played.final_time) == approx((found.objective, found.final_time), rel=1e-4)
