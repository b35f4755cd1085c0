"""Print a tenth of the schedules that the paper's swarm tries on Case A, with the cost and the miss that ocp finds."""

import json

import numpy as np

import ocp
from ocp.case import examples
from ocp.problem import Problem
from ocp.swarm import survey
from ocp.swarm.knots import Knots
from ocp.swarm.penalty import QuadraticPenalty
from ocp.swarm.qpso import Swarm
from ocp.swarm.rollout import Rollout

problem = Problem.of(ocp.load(examples()["caseA"]))
settings = problem.case.qpso
knots, rng = Knots(problem, settings.knots), np.random.default_rng(settings.seed)
rollout, tried = Rollout(knots, survey(problem).typical), []


def record(positions):
    outcomes = rollout(positions)
    tried.extend(zip(positions.copy(), outcomes.copy(), strict=True))
    return outcomes


swarm = Swarm(record, QuadraticPenalty(settings.penalty), knots.scatter(settings.particles, rng), knots.box, rng)
for iteration in range(settings.iterations):
    swarm.step(iteration / (settings.iterations - 1))

positions, outcomes = zip(*(tried[i] for i in rng.choice(len(tried), len(tried) // 10, replace=False)), strict=True)
schedules = [np.vstack([each.breaks, each(each.breaks).T]).tolist() for each in map(knots.schedule, positions)]
costs, misses = np.transpose(outcomes)[:2].tolist()
print(json.dumps({"schedules": schedules, "costs": costs, "misses": misses}))
