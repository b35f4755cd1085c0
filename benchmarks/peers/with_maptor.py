"""Case A in MAPTOR, as in its README: a small first mesh, and adaptive refinement to its default of 1e-6."""

import json
import sys

import case_a
import maptor
import numpy as np

INTERVALS, DEGREE = 3, 8

problem = maptor.Problem("Case A")
phase = problem.set_phase(1)
phase.time(initial=0.0, final=case_a.HORIZON)
x = phase.state("x", initial=case_a.INITIAL[0], final=case_a.TARGET, boundary=(0, None))
y = phase.state("y", initial=case_a.INITIAL[1], boundary=(0, None))
z = phase.state("z", initial=case_a.INITIAL[2], boundary=(0, None))
u = phase.control("u", boundary=(0, 1))
v = phase.control("v", boundary=(0, 1))
phase.dynamics(dict(zip((x, y, z), case_a.rates(x, y, z, u, v), strict=True)))
problem.minimize(phase.add_integral(case_a.running_cost(u, v)))

phase.mesh([DEGREE] * INTERVALS, np.linspace(-1, 1, INTERVALS + 1))
line = np.linspace(case_a.INITIAL, case_a.GUESS_FINAL, INTERVALS * DEGREE + 1).T
phase.guess(
    states=[line[:, k * DEGREE : (k + 1) * DEGREE + 1] for k in range(INTERVALS)],
    controls=[np.full((2, DEGREE), case_a.GUESS_DOSE)] * INTERVALS,
    terminal_time=case_a.GUESS_TIME,
    integrals=case_a.GUESS_TIME * case_a.running_cost(case_a.GUESS_DOSE, case_a.GUESS_DOSE),
)

quiet = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0}
solution = maptor.solve_adaptive(problem, error_tolerance=1e-6, nlp_options=quiet, show_summary=False)
if not solution.status["success"]:
    sys.exit(solution.status["message"])
print(json.dumps({"objective": solution.status["objective"]}))
