"""Each step formula has its order, and the sparse elimination solves what it is given."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx

from ocp.simulation import methods
from ocp.simulation.elimination import solver


class Driven:
    """Nonlinear, coupled and dependent on time, with the solution (1 / (2 - sin s), exp(-s))."""

    def slope(self, y, s):
        return ca.vertcat(y[0] ** 2 * ca.cos(s) * y[1] * ca.exp(s), -y[1] + y[0] * (2 - ca.sin(s)) - 1)

    def derivatives(self, y, s):
        a, b = ca.SX.sym("y", 2), ca.SX.sym("s")
        return ca.Function("f", [a, b], [ca.jacobian(self.slope(a, b), by) for by in (a, b)])(y, s)

    @staticmethod
    def exact(s):
        return np.array([1 / (2 - np.sin(s)), np.exp(-s)])


def local_order(result, share, step):
    def error(h):
        y = ca.SX(Driven.exact(0.3))
        return np.abs(ca.evalf(result(y, ca.SX(0.3), ca.SX(h))).full().ravel() - Driven.exact(0.3 + share * h)).max()

    return np.log2(error(step) / error(step / 2)) - 1


@pytest.mark.parametrize(("method", "order"), [(methods.runge_kutta, 4), (methods.rosenbrock, 2)])
def test_fixed_steps(method, order):
    assert local_order(lambda *at: method(Driven(), *at), 1, 0.01) == approx(order, abs=0.1)


@pytest.mark.parametrize("method", [methods.dormand_prince, methods.rodas])
def test_adaptive_steps_and_their_dense_output(method):
    def within(y, s, h, q=0.3):
        step = method(Driven(), y, s, h)
        a, b, c = step.bends
        return (1 - q) * y + q * step.end + q * (1 - q) * (a + q * b + q**2 * c)

    assert local_order(lambda *at: method(Driven(), *at).end, 1, 0.025) == approx(5, abs=0.1)
    assert local_order(within, 0.3, 0.01) == approx(4, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_elimination_against_numpy(seed):
    rng = np.random.default_rng(seed)
    matrix, right = 4 * np.eye(12) + rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.2), rng.normal(size=12)
    found = solver(ca.SX(ca.sparsify(ca.DM(matrix))))(ca.SX(right))
    assert ca.evalf(found).full().ravel() == approx(np.linalg.solve(matrix, right), rel=1e-10)


def test_a_hub_that_comes_first_causes_no_fill():
    def length(size):
        pattern = np.eye(size)
        pattern[0] = pattern[:, 0] = 1
        matrix, right = ca.SX.sym("a", ca.sparsify(ca.DM(pattern)).sparsity()), ca.SX.sym("b", size)
        return ca.Function("f", [matrix, right], [solver(matrix)(right)]).n_instructions()

    assert length(100) < 11 * length(10)
