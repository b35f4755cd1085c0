"""Does the swarm earn its time? It and its polished leaders, against random starts polished for as long.

Prints Markdown. Both sides are timed in one process, by the processor time of it and of the C compiler.
"""

import argparse
import os
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import count

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from drawn.problems import draw
from markdown_page import machine, table
from published import GOALS

import ocp
from ocp.collocation import Attempt, Effort
from ocp.problem import Decision, Problem
from ocp.simulation import Rollout, start_from, survey
from ocp.smooth import logarithms
from ocp.smooth.candidates import by_careful_collocation
from ocp.smooth.simple import try_simple
from ocp.smooth.starts import drawn, middling
from ocp.swarm import run_on_switches

TIE = 1e-3  # of the cost


def seconds() -> float:
    return sum(os.times()[:4])


def polished(attempt: Attempt, decisions: Iterable[Decision], until: float = np.inf) -> float:
    """The best optimum that its replay bears out. The start during which time runs out still counts."""
    best = np.inf
    for decision in decisions:
        found = by_careful_collocation(attempt, start_from(attempt.problem, decision, attempt.typical))
        best = min(best, found.merit) if found and found.faithful else best
        if seconds() > until:
            break
    return best


@np.errstate(all="ignore")
def contest(written: dict, seed: int) -> str:
    case = ocp.load(written)
    plain, rng = Problem.of(case), np.random.default_rng(seed)
    problem = logarithms.problem_in_logarithms(case, logarithms.worthwhile(plain))
    attempt = Attempt(problem, survey(problem).typical, case.solver, Effort())
    # Every solve tries the simple schedules, and builds the solver's functions, so neither side pays for those.
    rollout = Rollout(problem, attempt.typical, case.qpso.particles * case.qpso.iterations)
    seeds = try_simple(rollout).leaders
    polished(attempt, [middling(problem, problem.horizon[1])])

    began = seconds()
    run = run_on_switches(rollout, seeds, rng, lambda *_: None)
    swarm = polished(attempt, [run.best, *run.rivals])
    restarts = polished(attempt, (drawn(problem, 1, rng)[0] for _ in count()), until=2 * seconds() - began)
    if swarm == restarts or abs(swarm - restarts) <= TIE * min(abs(swarm), abs(restarts)):
        return "neither" if swarm == np.inf else "tie"
    return "swarm" if swarm < restarts else "restarts"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drawn", type=int, default=48, help="problems drawn at random (default: 48)")
    parser.add_argument("--only", nargs="+", choices=GOALS, default=GOALS, metavar="PROBLEM")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    groups = {
        "From the literature": {name: GOALS[name].case for name in options.only},
        "Drawn": {f"{each.family} {k}": each.case for k, each in enumerate(map(draw, range(options.drawn)))},
    }
    print(machine())
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for title, cases in groups.items():
            winners = dict(zip(cases, pool.map(contest, cases.values(), [options.seed] * len(cases)), strict=True))
            for side in ("swarm", "restarts"):
                print(f"- {title}, won by the {side}: {', '.join(k for k, won in winners.items() if won == side)}")
            counts = Counter(winners.values())
            rows.append([title, *(counts[outcome] for outcome in ("swarm", "tie", "restarts", "neither"))])
    print(f"\n{table(['Problems', 'Swarm better', 'Same optimum', 'Restarts better', 'Neither converged'], rows)}")


if __name__ == "__main__":
    main()
