"""Solve problems drawn at random, and look for false verdicts. Prints Markdown, and exits with 1 if it finds any."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import yaml
from markdown_page import machine, table

from drawn.judge import FALSE, NOTED, judge
from drawn.problems import draw
from drawn.relations import relate
from drawn.solving import solve_apart


@dataclass
class Outcome:
    family: str
    seconds: list[float] = field(default_factory=list)  # of each solve
    kinds: list[str] = field(default_factory=list)  # of each finding


def examine(seed: int, options: argparse.Namespace) -> Outcome:
    drawn = draw(seed)
    outcome, name = Outcome(drawn.family), f"{seed}_{drawn.family}"
    cases = {name: (drawn.case, drawn.witness, "")}
    if relation := relate(drawn.case, seed, options.relations):
        cases[f"{name}_related"] = (relation.case, relation.witness(drawn.witness), f", {relation.name}")
    answers, notes = [], []
    for case, witness, change in cases.values():
        answers.append(answer := solve_apart(case, options.timeout, workers=1))
        outcome.seconds.append(answer.seconds)
        for finding in judge(case, witness, answer) + (relation.judge(*answers) if change else []):
            outcome.kinds.append(finding.kind)
            label = f"FALSE ({finding.kind})" if finding.kind in FALSE else finding.kind
            what = " ".join(finding.text.split())
            notes.append(f"seed {seed}, {drawn.family}{change}: {label}: {what} [{answer.seconds:.1f} s]")
            print(f"- {notes[-1]}\n", end="", flush=True)
    if options.save and notes:
        schedule = {column: [float(f"{value:.12g}") for value in values] for column, values in drawn.rows.items()}
        notes.append(f"The witness of {name} gives {drawn.witness:.10g}, with the rows {schedule}")
        for title, (case, *_) in cases.items():
            text = "".join(f"# {note}\n" for note in notes) + yaml.safe_dump(case, sort_keys=False, width=120)
            (options.save / f"{title}.yaml").write_text(text, encoding="utf-8")
    return outcome


def row(title: str, outcomes: Sequence[Outcome]) -> list:
    kinds = [kind for outcome in outcomes for kind in outcome.kinds]
    seconds = [each for outcome in outcomes for each in outcome.seconds]
    counts = [sum(kind in FALSE for kind in kinds), *map(kinds.count, NOTED)]
    return [
        title,
        len(outcomes),
        len(seconds) - len(outcomes),
        *counts,
        f"{median(seconds):.2f}",
        f"{max(seconds):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="drawn", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--count", type=int, default=120, help="how many problems (default: 120)")
    parser.add_argument("--workers", type=int, default=2, help="problems at a time, each on one core (default: 2)")
    parser.add_argument(
        "--relations", type=float, default=1 / 3, metavar="SHARE", help="with a relation (default: 1/3)"
    )
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one solve (default: 120)")
    parser.add_argument("--save", type=Path, metavar="DIR", help="write each case with a finding here, for `ocp solve`")
    options = parser.parse_args()
    if options.first < 0 or min(options.count, options.workers) < 1 or not options.timeout > 0:
        parser.error("--first must be at least 0, and --count, --workers and --timeout above 0")
    if not 0 <= options.relations <= 1:
        parser.error("--relations must be from 0 to 1")
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)

    seeds = range(options.first, options.first + options.count)
    print(f"{machine()}\nSeeds {seeds[0]} to {seeds[-1]}, {options.workers} at a time.\n", flush=True)
    with ThreadPoolExecutor(options.workers) as pool:
        outcomes = list(pool.map(lambda seed: examine(seed, options), seeds))
    families = sorted({outcome.family for outcome in outcomes})
    rows = [row(family, [each for each in outcomes if each.family == family]) for family in families]
    header = ["Family", "Problems", "Relations", "False verdicts", *map(str.capitalize, NOTED), "Median s", "Slowest s"]
    print(f"\n{table(header, [*rows, row('All', outcomes)])}")
    sys.exit(any(kind in FALSE for outcome in outcomes for kind in outcome.kinds))


if __name__ == "__main__":
    main()
