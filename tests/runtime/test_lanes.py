"""Machine code in vector lanes gives the interpreter's digits, for every operation that a model can hold."""

from itertools import product

import casadi as ca
import numpy as np
import pytest

from ocp.problem.operations import ON_SYMBOLS
from ocp.runtime import compiler
from ocp.runtime.batch import Batch, finite_jacobian
from ocp.runtime.duals import dual, slope_of
from ocp.runtime.loop import Loop, Passes, Rows

OF_TWO = {"+", "-", "*", "/", "^", "min", "max", "mod", "<", "<=", ">", ">=", "==", "!=", "and", "or", "atan2"}
VALUES = (0.0, 1.0, -1.0, 0.37, -2.5, 1e300, np.inf, -np.inf, np.nan)


@pytest.mark.skipif(not compiler.find_compiler(), reason="there is no C compiler")
def test_every_operation_and_its_slope_keep_their_digits():
    a, b = ca.vertsplit(fixed := ca.SX.sym("fixed", 2))
    terms = [f(a, b, a + b) if name == "if" else f(a, b) if name in OF_TWO else f(a) for name, f in ON_SYMBOLS.items()]
    terms = ca.vertcat(*terms, ca.fmin(a, b), ca.fmax(a, b), ca.fmod(a, b), a**2, 2 * a, 1 / a)
    terms = ca.densify(ca.vertcat(terms, ca.vec(finite_jacobian(terms, fixed))))
    inputs = [ca.SX.sym("carried", 2), ca.SX.sym("row"), fixed]
    results = [ca.densify(ca.vertcat(0, 1)), ca.SX(0, 1), ca.vertcat(0, terms)]
    repeated = ca.Function("repeated", [*inputs, ca.SX.sym("found", 0)], results)

    found, pairs = [], np.array(list(product(VALUES, VALUES)))
    for passes in (1, 10**9):
        loop, count = Loop(repeated, ca.Function("asking", inputs, [ca.SX(0, 1)])), len(pairs)
        rows = Rows(np.zeros((count, 2)), pairs, np.empty((count, 0)), np.zeros((count, 1, terms.numel())))
        loop.run(rows, np.zeros((1, 1)), Passes(passes, 1), threads=2)
        assert loop._kernel.would_interpret(0) == (passes == 1)
        found.append(rows.readings)
    assert np.isfinite(found[0]).mean() > 0.5 and np.array_equal(*found, equal_nan=True)


def test_a_function_of_duals_gives_its_exact_slope():
    x = ca.SX.sym("x", 2)
    (found,) = Batch([x], [ca.fmax(x[0], 0) ** 3 * ca.exp(x[1])])(dual(np.array([2.0, 0.0]), np.array([1.0, -0.5])))
    assert (found.real, slope_of(found)) == (8, 12 - 4)
