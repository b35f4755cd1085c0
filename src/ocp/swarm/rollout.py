"""Simulating a whole swarm in one call, with the cheapest integrator that is good enough."""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np

from ocp.problem import Array, Scales, integrate
from ocp.problem.batch import bind
from ocp.swarm import steps
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import outcomes

_FEWEST_STEPS = 24
_MOST_STEPS = 250
_AGREEMENT = 0.02
_LAST_AGREEMENT = 0.15  # enough for a method's finest steps, given what the next method costs

# Positions (particle, coordinate) -> states, cost and integrals at even times (particle, time, component).
_Integrator = Callable[[Array], Array]


class Rollout:
    """Positions -> outcomes. It climbs from a few explicit steps, to more, to implicit ones, to adaptive ones."""

    def __init__(self, knots: Knots, typical: Scales) -> None:
        self._knots = knots
        self._scale = typical.of_flow(knots.problem)
        self._sizes = np.concatenate([[1e-2 * typical.cost], typical.constraint, typical.state])
        self._fewest = -(-_FEWEST_STEPS // knots.pieces)
        self._ladder = self._fixed_steps()
        self._fixed: _Integrator | None
        self._fixed, self._agreement = next(self._ladder)

    @property
    def adaptive(self) -> bool:
        return self._fixed is None

    def __call__(self, positions: Array) -> Array:
        return outcomes(self._knots, positions, (self._fixed or self._adaptive)(positions))

    def sharpen(self, positions: Array) -> bool:
        """Climb until at least half of `positions` fare as the adaptive integrator says. True if it had to."""
        if self.adaptive:
            return False
        expected = outcomes(self._knots, positions, self._adaptive(positions, 1e-5))
        sound = np.isfinite(expected).all(axis=1)
        before, sizes = self._fixed, np.abs(expected) + self._sizes
        while self._fixed:
            agreeing = (np.abs(self(positions) - expected) <= self._agreement * sizes).all(axis=1)
            if 2 * agreeing.sum() >= sound.sum():
                break
            self._fixed, self._agreement = next(self._ladder, (None, 0.0))
        return self._fixed is not before

    def _fixed_steps(self) -> Iterator[tuple[_Integrator, float]]:
        pieces = self._knots.pieces
        counts = [self._fewest * 2**k for k in range(4) if k < 3 or self._fewest * 2**k * pieces <= _MOST_STEPS]
        for method in (steps.explicit, steps.implicit):
            if (step := method(self._knots.problem)) is not None:
                for substeps in counts:
                    yield self._marcher(step, substeps), _LAST_AGREEMENT if substeps == counts[-1] else _AGREEMENT

    def _marcher(self, step: ca.Function, substeps: int) -> _Integrator:
        """Fresh arrays would cost more than the arithmetic, so each result is overwritten by the next."""
        knots, problem = self._knots, self._knots.problem
        count, width = knots.pieces * substeps, problem.case.qpso.particles
        # The step is built for a whole swarm, and every array here runs (step, particle, component).
        u = np.empty((2, knots.pieces, substeps, width, len(problem.case.controls)))
        times, flow = np.empty((count + 1, width)), np.zeros((count + 1, width, len(self._scale)))
        flow[0, :, : len(problem.initial)] = problem.initial
        run = bind(step.mapaccum(count, {"base": -1}), [flow[0], *u, times[:-1], times[1:]], [flow[1:]])
        shares = np.arange(substeps + 1) / substeps
        blend = np.array([np.column_stack([1 - ends, ends]) for ends in (shares[:-1], shares[1:])])[:, None]

        def march(positions: Array) -> Array:
            swarm = positions if len(positions) == width else np.resize(positions, (width, positions.shape[1]))
            values = knots.values(swarm).transpose(1, 0, 2).reshape(knots.count, -1)
            ends = np.stack([values[: knots.pieces], values[-knots.pieces :]], axis=1)
            np.matmul(blend, ends, out=u.reshape(2, knots.pieces, substeps, -1))
            np.outer(np.arange(count + 1) / count, knots.final_times(swarm), out=times)
            run()
            return flow.transpose(1, 0, 2)[: len(positions)]

        return march

    def _adaptive(self, positions: Array, tolerance: float = 1e-3) -> Array:
        # One call a particle: in a mapped integrator, one particle that blows up would fail them all.
        knots, fractions = self._knots, np.linspace(0, 1, self._fewest + 1)
        scale = 1e-2 * self._scale  # a target may be far below a state's usual size
        flows = [
            integrate(knots.problem, knots.schedule(position), fractions, tolerance, scale, 200, self.adaptive)
            for position in positions
        ]
        return np.array([np.vstack([flow[0, 0], *flow[:, 1:]]) for flow in flows])
