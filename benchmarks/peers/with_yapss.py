"""Case A in YAPSS, as in its examples: default mesh, automatic second derivatives, and scales for the states.

With values of xi as arguments it loops over them, each from the last solution, and times all but the first.
"""

import json
import sys
import time

import case_a
from yapss import Problem


def objective(arg):
    arg.objective = arg.phase[0].integral[0]


def continuous(arg):
    phase = arg.phase[0]
    phase.dynamics[:] = case_a.rates(*phase.state, *phase.control, arg.auxdata.xi)
    phase.integrand[0] = case_a.running_cost(*phase.control)


problem = Problem(name="Case A", nx=[3], nu=[2], nq=[1])
problem.functions.objective = objective
problem.functions.continuous = continuous

bounds = problem.bounds.phase[0]
bounds.initial_time.lower = bounds.initial_time.upper = 0.0
bounds.final_time.lower, bounds.final_time.upper = case_a.HORIZON
bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = case_a.INITIAL
bounds.final_state.lower[0] = bounds.final_state.upper[0] = case_a.TARGET
bounds.state.lower[:] = 0.0
bounds.control.lower[:], bounds.control.upper[:] = 0.0, 1.0

guess = problem.guess.phase[0]
guess.time = [0.0, case_a.GUESS_TIME]
guess.state = list(zip(case_a.INITIAL, case_a.GUESS_FINAL, strict=True))
guess.control = [[case_a.GUESS_DOSE] * 2] * 2
guess.integral = [case_a.GUESS_TIME * case_a.running_cost(case_a.GUESS_DOSE, case_a.GUESS_DOSE)]

problem.scale.phase[0].state = problem.scale.phase[0].dynamics = 650.0, 10.0, 400.0
problem.derivatives.method = "auto"
problem.derivatives.order = "second"
problem.ipopt_options.print_level = 0
problem.ipopt_options.sb = "yes"

objectives, ends = [], []
for xi in map(float, sys.argv[1:] or [case_a.XI]):
    if objectives:
        problem.guess.from_solution(solution)  # noqa: F821 - from the pass before
    problem.auxdata.xi = xi
    solution = problem.solve()
    if solution.nlp_info.ipopt_status != 0:
        sys.exit(solution.nlp_info.ipopt_status_message)
    objectives.append(solution.objective)
    ends.append(time.perf_counter())
print(json.dumps({"objective": objectives[0], "objectives": objectives, "seconds": ends[-1] - ends[0]}))
