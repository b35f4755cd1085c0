"""The swarm's rollouts one at a time, by SciPy's counterpart of the paper's ode45 at tolerances of 1e-3.

The argument is a file from swarm_sample.py.
"""

import json
import sys
import time
from pathlib import Path

import case_a
import numpy as np
from scipy.integrate import solve_ivp


def rollout(times, u, v):
    def flow(t, state):
        doses = np.interp(t, times, u), np.interp(t, times, v)
        return *case_a.rates(*state[:3], *doses), case_a.running_cost(*doses)

    return solve_ivp(flow, (0, times[-1]), [*case_a.INITIAL, 0], rtol=1e-3, atol=1e-3).y[:, -1]


schedules = [np.array(schedule) for schedule in json.loads(Path(sys.argv[1]).read_text())["schedules"]]
began = time.perf_counter()
ends = np.array([rollout(*schedule) for schedule in schedules])
seconds = time.perf_counter() - began
print(json.dumps({"seconds": seconds, "costs": ends[:, 3].tolist(), "tumours": ends[:, 0].tolist()}))
