"""Small problems written in a line, and the means to solve them."""

from functools import cache

from ocp.case import load
from ocp.pipeline import solve

DEFAULTS = "caseA_default"


def case(states, controls, horizon, running=None, terminal=None, parameters=None, **sections):
    """States are name: (initial, rate[, min[, max]]), and controls name: (min, max) or ().

    The search is quick, unless `search` says otherwise.
    """

    def entries(given, keys):
        return {
            name: {key: value for key, value in zip(keys, values, strict=False) if value is not None}
            for name, values in given.items()
        }

    model = {
        "states": entries(states, ("initial", "rate", "min", "max")),
        "controls": entries(controls, ("min", "max")),
        "parameters": parameters or {},
    }
    objective = {key: value for key, value in (("running", running), ("terminal", terminal)) if value}
    objective |= {"sense": sections.pop("sense")} if "sense" in sections else {}
    horizon = {"min": horizon[0], "max": horizon[1]} if isinstance(horizon, tuple) else horizon
    return load({"model": model, "objective": objective, "horizon": horizon, "search": {"effort": "quick"}, **sections})


@cache
def solved(example, *overrides):
    """A shipped example's solution, shared between tests. Overrides are written NAME=VALUE."""
    return solve(load(example, dict(override.split("=") for override in overrides)))


def kinds(solution, control):
    return [arc.kind for arc in solution.arcs[control]]


def junctions(solution, control):
    return [arc.start for arc in solution.arcs[control][1:]]
