import math

import numpy as np
import pytest

from ocp.verify import Arc
from ocp.words.schedule import describe
from ocp.words.text import number

T = np.linspace(0, 3, 301)


def words(kinds, u, bounds=(0, 1), unit="day", ends=None):
    kinds = kinds.split()
    ends = np.linspace(0, 3, len(kinds) + 1) if ends is None else ends
    return describe([Arc(*arc) for arc in zip(kinds, ends, ends[1:], strict=False)], T, u, bounds, unit)


def test_a_dose_that_tapers():
    assert words("max interior min", np.clip(2 - T, 0, 1)) == "full dose to day 1, tapering to day 2, then off"


def test_a_pulse():
    u = np.clip(0.8 - 1.6 * abs(T - 1.5), 0, 1)
    assert words("min interior min", u) == "off to day 1, a pulse (peak 0.8) to day 2, then off"


def test_a_control_that_is_not_a_dose():
    u = (T > 2) - 1.0 * (T < 1) + 1e-9
    assert words("min singular max", u, (-1, 1), "") == (
        "at its minimum (-1) until t = 1, at 0 on a singular arc until t = 2, then at its maximum (1)"
    )


@pytest.mark.parametrize(
    ("kind", "u", "bounds", "text"),
    [
        ("max", T * 0 + 1, (0, 1), "full dose"),
        ("interior", T * 0 + 0.5, (0, 1), "steady at 0.5"),
        ("interior", T / 4, (0, 1), "ramping up"),
        ("interior", -T, (-math.inf, math.inf), "falling from 0 to -3"),
        ("interior", 0.5 + 0.25 * np.sin(2 * np.pi * T), (0, 1), "varying between 0.25 and 0.75"),
        ("constrained", T / 4, (0, 1), "held by a constraint (between 0 and 0.75)"),
    ],
)
def test_one_arc(kind, u, bounds, text):
    assert words(kind, u, bounds) == f"{text} throughout"


@pytest.mark.parametrize(("slope", "text"), [(0, "mostly at 0.5"), (0.1, "mostly between 0.515 and 0.785")])
def test_a_spike_at_the_exit_does_not_describe_the_arc(slope, text):
    t = np.concatenate([np.linspace(0, 2.99, 10), np.linspace(2.991, 3, 40)])  # most rows are in the spike
    u = np.where(t > 2.99, 3.89, 0.5 + slope * t)
    assert describe([Arc("constrained", 0, 3)], t, u, (0, 4), "") == f"held by a constraint ({text}) throughout"


def test_nearly_level_doses_are_no_pulse():
    u = np.select([T < 1, T < 2], [1.84, 1.97], 1.9)
    assert words("interior", u, (0, 4)) == "nearly steady (between 1.84 and 1.97) throughout"


def test_an_arc_ends_on_the_near_side_of_a_jump():
    t, u = np.array([0.0, 1, 1, 2, 2, 3]), np.array([9.0, 9, 5, 2, -9, -9])
    arcs = [Arc("max", 0, 1), Arc("interior", 1, 2), Arc("min", 2, 3)]
    assert "falling from 5 to 2 until t = 2" in describe(arcs, t, u, (-9, 9), "")


@pytest.mark.parametrize(("unit", "text"), [("Weeks", "to week 1.5"), ("h", "until t = 1.5 h")])
def test_time_units(unit, text):
    assert words("max min", 1.0 * (T < 1.5), unit=unit) == f"full dose {text}, then off"


def test_a_short_arc_gets_the_digits_it_needs():
    text = words("min max min", T * 0, ends=[0, 1.2341, 1.2349, 3])
    assert text == "off to day 1.234, full dose to day 1.235, then off"


def test_very_many_arcs_make_a_short_sentence():
    assert words("max min " * 15, T * 0) == (
        "full dose to day 0.1, off to day 0.2, full dose to day 0.3, 26 more phases to day 2.9, then off"
    )


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(8.2234561, 7, "8.223456"), (9999.7, 3, "10000"), (1e-8, 2, "1e-8"), (2e10, 3, "2e10"), (-0.0, 3, "0")],
)
def test_numbers(value, digits, text):
    assert number(value, digits) == text
