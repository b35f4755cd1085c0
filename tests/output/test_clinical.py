"""What a clinical reader sees first, and in which words."""

import numpy as np
import pytest

import ocp
from ocp.output.style import label
from ocp.words.regimen import regimen_in_words


def words(unit, times, duration=0, end=100, **more):
    model = {
        "time_unit": unit,
        "states": {"A": {"initial": 0, "rate": "-A"}},
        "controls": {"d": {"unit": "mg", "adds": {"A": "d"}}},
    }
    case = ocp.load({"model": model, "dosing": {"d": {"at": [0]}}, "horizon": end, **more})
    count = len(times)
    amounts = {"time": np.array(times, float), "control": np.array(["d"] * count), "amount": np.full(count, 50.0)}
    return regimen_in_words(case, amounts | {"duration": np.full(count, duration)}, end)["d"].removeprefix("d: 50 mg ")


def test_sentences_keep_the_calendar_and_the_length_of_an_infusion():
    cycles = [28 * cycle + day for cycle in range(3) for day in (0, 7, 14)]
    assert words("day", cycles).startswith("on days 1, 8 and 15 of each 28-day cycle, 3 cycles")
    assert words("hour", [24 * day for day in cycles], 1).startswith(
        "on days 1, 8 and 15 of each 28-day cycle, 3 cycles, over 1 hour,"
    )
    assert words("day", [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]).startswith("on days 1 to 5 of each 7-day cycle, 2 cycles")
    assert words("h", [48], 2) == "at hour 48, over 2 hours"
    assert words("hour", [0], 2, 8, steady=True) == "every 8 hours, over 2 hours"
    assert words("hour", [0, 8], 0, 24, steady=True) == "at hours 0 and 8, all repeated every 24 hours"


@pytest.mark.slow
def test_a_pump_with_few_periods_is_told_by_its_rates():
    model = {"states": {"C": {"initial": 0, "rate": "u/30 - 0.15*C"}}, "controls": {"u": {"min": 0, "max": 90}}}
    solution = ocp.solve({"model": model, "dosing": {"every": 8}, "objective": {"running": "(C - 8)^2"}, "horizon": 24})
    from ocp.words.schedule import schedule_in_words

    assert all(f"{rate:.3g}" in schedule_in_words(solution)["u"] for rate in solution.doses["u"])


@pytest.mark.slow
def test_the_regimen_comes_first_then_its_targets_then_the_checks(cli, tmp_path):
    outcome = cli("solve", "vancomycin")
    (folder,) = (tmp_path / "runs").iterdir()
    for text in (outcome.out, (folder / "report.html").read_text()):
        places = [
            text.index(part)
            for part in ("1,500 mg every 24 hours", "400 to 600 mg·h/L", "The replay confirms", "Total dose")
        ]
        assert places == sorted(places)
        assert "Exposure" not in text
    assert ocp.read(folder).figure("regimen").axes[0].get_ylabel().startswith("Plasma level")


def test_a_label_keeps_its_words_whole():
    assert "maint" in label("Maintenance dose", "mg per dose", symbol="maint", width=18, lines=3).split()
