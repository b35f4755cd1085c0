"""Fixed integration steps for a whole swarm: (y, u before, u after, t, t after) -> y, a column a particle."""

from functools import lru_cache

import casadi as ca

from ocp.problem import Problem
from ocp.problem.compiler import mapped

_LONGEST = 4000  # instructions: beyond this a linearly implicit step is slower than the adaptive integrator
_MOST_STATES = 40


class _Step:
    def __init__(self, problem: Problem) -> None:
        functions = problem.functions
        self._problem = problem
        self._flow = ca.Function("flow", functions.inputs, [functions.flow(functions.exact)])
        self.y, self.t, self.end = ca.SX.sym("y", self._flow.size1_out(0)), ca.SX.sym("t"), ca.SX.sym("end")
        self.before, self.after = (ca.SX.sym(name, functions.u.numel()) for name in ("before", "after"))
        self.h, self.middle = self.end - self.t, ((self.before + self.after) / 2, (self.t + self.end) / 2)

    def slope(self, increment: ca.SX, u: ca.SX, t: ca.SX) -> ca.SX:
        # The parameters go in as numbers, so that terms with a zero weight drop out.
        return self._flow((self.y + increment)[: len(self._problem.initial)], u, t, self._problem.p)

    def function(self, increment: ca.SX) -> ca.Function:
        inputs = [self.y, self.before, self.after, self.t, self.end]
        return ca.Function("step", inputs, [ca.densify(self.y + increment)], {"cse": True})


@lru_cache(maxsize=2)
def explicit(problem: Problem) -> ca.Function:
    """The classical Runge-Kutta method of order 4."""
    step = _Step(problem)
    k1 = step.slope(0, step.before, step.t)
    k2 = step.slope(step.h / 2 * k1, *step.middle)
    k3 = step.slope(step.h / 2 * k2, *step.middle)
    k4 = step.slope(step.h * k3, step.after, step.end)
    return _for_swarm(problem, step.function(step.h / 6 * (k1 + k4 + 2 * (k2 + k3))))


@lru_cache(maxsize=2)
def implicit(problem: Problem) -> ca.Function | None:
    """A two-stage, L-stable Rosenbrock method of order 2; None if the model is too large for it to pay."""
    if len(problem.initial) > _MOST_STATES:
        return None
    step, gamma = _Step(problem), 1 - 0.5**0.5
    slope = step.slope(0, *step.middle)
    matrix = ca.SX.eye(step.y.numel()) - gamma * step.h * ca.jacobian(slope, step.y)
    k1 = ca.solve(matrix, slope)
    k2 = ca.solve(matrix, step.slope(step.h * k1, *step.middle) - 2 * k1)
    function = step.function(step.h * (1.5 * k1 + 0.5 * k2))
    return _for_swarm(problem, function) if function.n_instructions() <= _LONGEST else None


def _for_swarm(problem: Problem, step: ca.Function) -> ca.Function:
    settings = problem.case.qpso
    return mapped(step, settings.particles, settings.iterations * max(50, settings.knots))
