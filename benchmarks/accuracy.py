"""Solve the problems from the literature with default settings.

With `regimens`, solve the dosing cases instead; with `large`, a sparse model at three sizes.

Prints Markdown, and exits with 0 whichever way it comes out.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Sequence
from statistics import median

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from confirming import is_confirmed
from drawn.solving import Answer, solve_apart
from markdown_page import machine, table
from published import GOALS, REGIMEN_GOALS, Goal

PARTS = {"literature": ("Problems from the literature", GOALS), "regimens": ("Doses as they are given", REGIMEN_GOALS)}


def tissues(n: int) -> dict:
    """Blood exchanging with n tissues, a tumour and white cells: n + 3 states. The numbers are invented."""
    states = {
        "B": {"initial": 0, "rate": "u - 2*B/(1 + B) - out"},
        **{f"c{i}": {"initial": 0, "rate": f"q{i}*(B - c{i})*{n}/10"} for i in range(n)},
        "N": {"initial": 100, "rate": "0.1*N*log(1000/N) - 1.2*N*c2/(0.5 + c2)"},
        "W": {"initial": 8, "rate": f"0.2*(8 - W) - 0.3*c{n // 2}*W"},
    }
    return {
        "model": {
            "states": states,
            "controls": {"u": {"min": 0, "max": 3}},
            "parameters": {f"q{i}": round(10 ** (2.5 * i / n) / n, 5) for i in range(n)},
            "definitions": {"out": " + ".join(f"q{i}*(B - c{i})/10" for i in range(n))},
        },
        "objective": {"terminal": "N", "running": "0.1*u^2"},
        "horizon": 21,
        "constraints": {"path": ["W >= 4"]},
    }


def run(title: str, case: dict, seed: int, timeout: float) -> Answer:
    answer = solve_apart(case, timeout, {"qpso.seed": seed})
    said = answer.objective if answer.solved else answer.message
    print(f"{title}, seed {seed}: {answer.status}, {answer.seconds:.2f} s, {said}", file=sys.stderr)
    return answer


def reached(goal: Goal, answer: Answer) -> bool:
    return goal.reached(answer.objective, confirmed=goal.beaten(answer.objective) and is_confirmed(goal.case, answer))


def objectives(answers: Sequence[Answer]) -> str:
    values = sorted(answer.objective for answer in answers if answer.solved)
    return " to ".join(dict.fromkeys(f"{value:.8g}" for value in values[:1] + values[-1:])) or "none"


def against_goals(title: str, goals: Sequence[Goal], seeds: int, timeout: float) -> None:
    """Solve each case on each seed, and print how often it reaches its goal."""
    rows, medians, slowest, always_reached, always_verified = [], [], [], 0, 0
    for goal in goals:
        name = goal.name
        answers = [run(name, goal.case, seed, timeout) for seed in range(seeds)]
        hits, statuses = sum(reached(goal, answer) for answer in answers), Counter(each.status for each in answers)
        verified = statuses.pop("verified", 0)
        always_reached += hits == seeds
        always_verified += verified == seeds
        medians.append(median(answer.seconds for answer in answers))
        slowest.append(max(answer.seconds for answer in answers))
        counts = [f"{hits}/{seeds}", f"{verified}/{seeds}" + "".join(f", {n} {word}" for word, n in statuses.items())]
        rows.append([f"`{name}`", goal, objectives(answers), *counts, f"{medians[-1]:.2f}", f"{slowest[-1]:.2f}"])
    print(f"## {title}\n\nSeeds 0 to {seeds - 1}.\n")
    print(table(["Problem", "Goal", "Objective", "Reached", "Verified", "Median s", "Slowest s"], rows))
    totals = [len(goals), always_reached, always_verified, f"{median(medians):.2f}", f"{max(slowest):.2f}"]
    print(table(["Problems", "Reached on every seed", "Verified on every seed", "Median s", "Slowest s"], [totals]))


def large(sizes: Sequence[int], timeout: float) -> None:
    answers = {n: run(f"{n} tissues", tissues(n), 0, timeout) for n in sorted(sizes)}
    smallest, rows = answers[min(sizes)], []
    for n, answer in answers.items():
        ratio = f"{answer.seconds / smallest.seconds:.1f}" if answer.solved and smallest.solved else ""
        memory = f"{answer.memory:.0f}" if answer.memory else ""
        rows.append([n + 3, answer.status, objectives([answer]), f"{answer.seconds:.2f}", ratio, memory])
    print("## Blood exchanging with many tissues\n")
    print(table(["States", "Status", "Objective", "Seconds", "Times the smallest", "Peak MiB"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=[*PARTS, "large"], default="literature")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help=", ".join([*GOALS, *REGIMEN_GOALS]))
    parser.add_argument("--seeds", type=int, default=3, help="for each problem with a goal (default: 3)")
    parser.add_argument("--tissues", nargs="+", type=int, default=[10, 100, 300], metavar="N", help="for `large`")
    parser.add_argument("--timeout", type=float, help="seconds for one solve (default: 120; for `large`, 900)")
    options = parser.parse_args()
    if options.seeds < 1 or min(options.tissues) < 3 or (options.timeout is not None and not options.timeout > 0):
        parser.error("--seeds must be at least 1, --tissues at least 3, and --timeout above 0")
    title, goals = PARTS.get(options.part, ("", {}))
    if unknown := [name for name in options.only or () if name not in goals]:
        parser.error(f"the part `{options.part}` has no problem {unknown[0]}")

    print(machine())
    print("One solve at a time, each in a new process. Wall seconds after imports.\n")
    if options.part == "large":
        large(options.tissues, options.timeout or 900)
    else:
        wanted = [goal for name, goal in goals.items() if name in (options.only or goals)]
        against_goals(title, wanted, options.seeds, options.timeout or 120)


if __name__ == "__main__":
    main()
