import pytest

import ocp


@pytest.fixture
def level():
    """`level(changes, **sections)` loads a drug level that decays at 0.15 from 4, with boluses of up to 500 in 30 L."""

    def load(changes=None, **sections):
        model = {
            "states": {"C": {"initial": 4, "rate": "-k*C"}},
            "controls": {"d": {"min": 0, "max": 500, "adds": {"C": "d/30"}}},
            "parameters": {"k": 0.15},
        }
        usual = {"model": model, "dosing": {"d": {"every": 12}}, "objective": {"running": "(C - 5)^2"}, "horizon": 36}
        return ocp.load(usual | sections, changes)

    return load
