"""Does the swarm earn its place? The published problems with it, without it, and with random restarts instead.

Prints Markdown, and exits with 0 whichever way it comes out.
"""

import argparse
import multiprocessing
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from markdown_page import machine, table
from published import GOALS

import ocp
from ocp.case import examples
from ocp.collocation import Attempt
from ocp.pipeline.stages import solve_problem
from ocp.problem import Problem
from ocp.search import Journal, from_schedule
from ocp.search.explore import Search
from ocp.swarm import simulate, survey
from ocp.swarm.knots import Knots
from ocp.verify import play

CASE_A_OPTIMUM = 8.228833046  # by indirect shooting
STARTS_A_SEED = 4
FINALISTS = 4  # as many as the default search carries to the fine mesh


@dataclass(frozen=True)
class Run:
    objective: float | None
    status: str
    seconds: float
    search_seconds: float = 0.0
    starts: int = 0


def solve(name: str, overrides: dict) -> Run:
    result = ocp.solve(ocp.load(examples()[name], overrides))
    timings = result.timings
    return Run(result.objective, result.status, timings["total"], timings.get("swarm", 0) + timings["collocation"])


def begin(name: str, overrides: dict) -> tuple[Attempt, Journal]:
    problem = Problem.of(ocp.load(examples()[name], overrides))
    journal = Journal(lambda stage, done, total: None)
    return Attempt(problem, survey(problem).typical, problem.case.solver, journal.effort), journal


@np.errstate(all="ignore")
def restart(name: str, seed: int, budget: float) -> Run:
    """The default search, with schedules drawn as the swarm's first particles are in place of its flights and hops."""
    began = time.perf_counter()
    attempt, journal = begin(name, {"qpso.enabled": False})
    problem, search = attempt.problem, Search(attempt, journal)
    knots = Knots(problem, problem.case.qpso.knots)
    optima, starts = [], 0
    for position in knots.scatter(10_000, np.random.default_rng(seed)):
        optima, starts = search.explore([simulate(problem, knots.schedule(position), attempt.typical)]), starts + 1
        if time.perf_counter() - began > budget:
            break
    result = solve_problem(problem, journal, None, [optimum.extremal.control for optimum in optima[:FINALISTS]])
    return Run(result.objective, result.status, time.perf_counter() - began, starts=starts)


@np.errstate(all="ignore")
def fly(name: str, seed: int) -> tuple[float, float, float]:
    """One flight's penalised cost, the final tumour when the schedule it hands on is integrated, and its seconds."""
    attempt, journal = begin(name, {"qpso.seed": seed})
    best = Search(attempt, journal).fly()[0]
    playback = play(attempt.problem, best.control, np.array([0.0, 1.0]), attempt.typical, 1e-10)
    return journal.flights[0].history[-1], playback.states[-1, -1, 0], journal.timings["swarm"]


@np.errstate(all="ignore")
def descend(name: str, seed: int) -> list[float]:
    """The objectives that collocation alone reaches from random schedules; NaN where it does not converge."""
    attempt, journal = begin(name, {})
    knots = Knots(attempt.problem, attempt.problem.case.qpso.knots)
    positions = np.random.default_rng(seed).uniform(*knots.box, (STARTS_A_SEED, knots.box.shape[1]))
    found = [from_schedule(attempt.problem, journal, knots.schedule(position)) for position in positions]
    return [each.extremal.cost if each else np.nan for each in found]


def each(function: Callable, tasks: Sequence[tuple], title: str, workers: int) -> list:
    """A new process a task, so that none finds functions or solvers that another has built."""
    print(f"{title}: {len(tasks)} runs", file=sys.stderr)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["ocp.pipeline"])
    with context.Pool(workers, maxtasksperchild=1) as pool:
        return pool.starmap(function, tasks, chunksize=1)


def describe(name: str, runs: Sequence[Run]) -> list[str]:
    values = sorted(run.objective for run in runs if run.objective is not None)
    seconds = [run.seconds for run in runs]
    return [
        f"{sum(GOALS[name].reached(run.objective) for run in runs)}/{len(runs)}",
        *(f"{pick(values):.8g}" if values else "none" for pick in (min, median, max)),
        ", ".join(f"{count} {status}" for status, count in Counter(run.status for run in runs).most_common()),
        f"{median(seconds):.2f}",
        f"{max(seconds):.2f}",
    ]


def compare_searches(names: Sequence[str], seeds: range, workers: int) -> None:
    keys = [(name, seed) for name in names for seed in seeds]
    default = each(solve, [(name, {"qpso.seed": seed}) for name, seed in keys], "Default", workers)
    plain = each(solve, [(name, {"qpso.enabled": False}) for name in names], "No swarm", workers)
    budgets = [(*key, run.search_seconds) for key, run in zip(keys, default, strict=True)]
    restarts = each(restart, budgets, "Restarts", workers)

    rows = []
    for i, name in enumerate(names):
        own = slice(i * len(seeds), (i + 1) * len(seeds))
        starts = median(run.starts for run in restarts[own])
        rows += [
            [f"`{name}`", GOALS[name], "default", *describe(name, default[own])],
            ["", "", "no swarm", *describe(name, plain[i : i + 1])],
            ["", "", f"restarts ({starts:g})", *describe(name, restarts[own])],
        ]
    print("## The published problems\n")
    header = ["Problem", "Goal", "Search", "Reached", "Best", "Median", "Worst", "Status", "Median s", "Slowest s"]
    print(table(header, rows))
    print(
        "*No swarm* is `qpso.enabled: false`, which draws nothing at random and so runs once. *Restarts* polishes\n"
        "random schedules (the median count is in brackets) for as long as the default searched on that seed, and\n"
        "then ends as the default does, from its best optima and the constant schedule.\n"
    )


def compare_swarms(seeds: range, workers: int) -> None:
    rows = []
    for title, name in (("default", "caseA_default"), ("the paper's", "caseA")):
        costs, tumours, seconds = np.transpose(each(fly, [(name, seed) for seed in seeds], f"{name} swarm", workers))
        gaps = 100 * (costs / CASE_A_OPTIMUM - 1)
        spread = [f"{pick(gaps):+.2f}%" for pick in (min, median, max)]
        ends = f"{min(tumours):.3g} to {max(tumours):.3g}"
        rows.append([title, f"{(abs(gaps) <= 2).sum()}/{len(seeds)}", *spread, ends, f"{median(seconds):.2f}"])
    print("## The swarm alone on Case A\n")
    print(table(["Swarm", "Within 2%", "Best", "Median", "Worst", "x(T), target 1", "Median s"], rows))
    print(
        f"One flight's penalised cost against the optimum, {CASE_A_OPTIMUM:.6f}. x(T) is that of the schedule it\n"
        "hands on, after any smoothing, by an adaptive integrator.\n"
    )


def compare_starts(seeds: range, workers: int) -> None:
    rows = []
    for name in ("caseA", "caseB", "caseC"):
        costs = np.ravel(each(descend, [(name, seed) for seed in seeds], f"{name} starts", workers))
        best = np.nanmin(costs)
        rows.append([f"`{name}`", len(costs), np.isfinite(costs).sum(), (costs <= best + 1e-5).sum(), f"{best:.6f}"])
    print("## The paper's cases with no swarm\n")
    print(table(["Case", "Random starts", "Converged", "Within 1e-5 of the best", "Best"], rows))
    print(
        "Each start has uniform doses at every knot and a log-uniform duration, and gets one solve on the paper's grid."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*GOALS, "swarm", "starts"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if min(options.seeds, options.workers) < 1:
        parser.error("--seeds and --workers must be at least 1")

    print(machine())
    print(f"Seeds 0 to {options.seeds - 1}. Wall seconds after imports; {options.workers} solves run at a time.\n")
    if names := [name for name in GOALS if name in options.only]:
        compare_searches(names, range(options.seeds), options.workers)
    if "swarm" in options.only:
        compare_swarms(range(options.seeds), options.workers)
    if "starts" in options.only:
        compare_starts(range(options.seeds), options.workers)


if __name__ == "__main__":
    main()
