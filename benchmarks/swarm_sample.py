"""Print a tenth of the schedules that the swarm tries in `ocp solve caseA`, with its outcomes and the accurate x(T)."""

import json
from unittest.mock import patch

import numpy as np

import ocp
from ocp.case import examples
from ocp.problem import Problem
from ocp.swarm import survey
from ocp.swarm.knots import Knots
from ocp.swarm.rollout import Rollout
from ocp.verify import play

problem = Problem.of(ocp.load(examples()["caseA"]))
settings, tried = problem.case.qpso, []


class Recording(Rollout):
    def __call__(self, positions):
        outcomes = super().__call__(positions)
        if len(positions) == settings.particles:  # smaller batches are spot checks
            tried.extend(zip(positions.copy(), outcomes.copy(), strict=True))
        return outcomes


with patch("ocp.swarm.flight.Rollout", Recording):
    ocp.solve(problem.case)

chosen = np.random.default_rng(0).choice(len(tried), len(tried) // 10, replace=False)
positions, outcomes = zip(*(tried[i] for i in chosen), strict=True)
schedules, typical = [*map(Knots(problem, settings.knots).schedule, positions)], survey(problem).typical
costs, misses = np.transpose(outcomes)[:2]
sample = {
    "schedules": [np.vstack([each.breaks, each(each.breaks).T]).tolist() for each in schedules],
    "costs": costs.tolist(),
    "tumours": (misses + 1).tolist(),  # the target is 1
    "accurate": [play(problem, each, np.array([0.0, 1.0]), typical, 1e-9).states[-1, -1, 0] for each in schedules],
}
print(json.dumps(sample))
