import casadi
import pytest

from ocp.case import load
from ocp.case.ipopt import OPTIONS
from ocp.case.schema import json_schema


def test_values_get_the_types_that_ipopt_wants(edited):
    case = edited("", "solver: {ipopt: {tol: 1, MAX_ITER: 1e2, recalc_y: on, mu_strategy: Adaptive}}")
    expected = (("max_iter", 100), ("mu_strategy", "adaptive"), ("recalc_y", "yes"), ("tol", 1.0))
    assert repr(case.solver.ipopt) == repr(expected)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("output_file", "log.txt", "not an IPOPT option that a case may set"),
        ("option_file_name", "ipopt.opt", "not an IPOPT option that a case may set"),
        ("hsllib", "library.so", "not an IPOPT option that a case may set"),
        ("pardisolib", "library.so", "not an IPOPT option that a case may set"),
        ("linear_solver", "ma57", "mumps"),
        ("nlp_scaling_method", "equilibration-based", "not allowed"),
        ("mu_stratgy", "adaptive", "Did you mean `mu_strategy`?"),
        ("tol", "small", "expected a number"),
        ("max_iter", 1.5, "whole number"),
    ],
)
def test_refusals(name, value, words, refusal):
    assert words in refusal(load, "caseA", {f"solver.ipopt.{name}": value})


@pytest.mark.parametrize("name", OPTIONS)
def test_ipopt_takes_every_extreme_that_is_allowed(name):
    solver = json_schema()["properties"]["solver"]["anyOf"][0]
    allowed = solver["properties"]["ipopt"]["anyOf"][0]["properties"][name]
    x = casadi.SX.sym("x")
    for value in allowed.get("enum") or [allowed[key] for key in ("const", "minimum", "maximum") if key in allowed]:
        options = dict(load("caseA", {f"solver.ipopt.{name}": value}).solver.ipopt)
        assert casadi.nlpsol("solver", "ipopt", {"x": x, "f": x**2}, {"ipopt": options}).n_in() == 8
