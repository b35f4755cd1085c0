"""Solve dosing problems drawn at random, and look for false verdicts. Prints Markdown, and exits with 1 on any."""

import argparse
import csv
import os
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import yaml
from drawn.solving import Answer
from markdown_page import machine, table

from drawn_regimens.case_file import case_of
from drawn_regimens.drawing import FAMILIES, draw
from drawn_regimens.judge import FALSE, NOTED, Finding, judge
from drawn_regimens.problem import Problem
from drawn_regimens.reference import reference_of
from drawn_regimens.relations import draw_relaxation, judge_relation
from drawn_regimens.solving import solve_apart


@dataclass(frozen=True)
class Outcome:
    """An outcome is what came of one solve: that of a draw, or that of its relaxation."""

    name: str
    problem: Problem
    answer: Answer
    findings: list[Finding]
    is_relaxed: bool = False

    @property
    def line(self) -> str:
        labels = [f"FALSE ({each.kind})" if each.kind in FALSE else each.kind for each in self.findings]
        texts = [f"{label}: {' '.join(each.text.split())}" for label, each in zip(labels, self.findings, strict=True)]
        return f"{self.name}: {'; '.join(texts) or 'no finding'} [{self.answer.seconds:.1f} s]"


def examine(seed: int, options: argparse.Namespace) -> list[Outcome]:
    """Solve and judge the draw of one seed, and its relaxation if it has one."""
    problem = draw(seed, options.released_only)
    name, reference = f"{seed}_{problem.family}", reference_of(problem)
    answer = solve_apart(problem, options.timeout)
    verdict = judge(problem, answer, reference)
    outcomes = [Outcome(name, problem, answer, verdict.findings)]
    if answer.status == "verified" and (relaxation := draw_relaxation(problem, seed)):
        wide_answer = solve_apart(relaxation.problem, options.timeout)
        wide_verdict = judge(relaxation.problem, wide_answer, reference)
        findings = wide_verdict.findings + judge_relation(problem, (answer, verdict), (wide_answer, wide_verdict))
        wide_name = f"{name}_{relaxation.name.replace(' ', '_')}"
        outcomes.append(Outcome(wide_name, relaxation.problem, wide_answer, findings, is_relaxed=True))
    for outcome in outcomes:
        if outcome.findings:
            print(f"{outcome.line}\n", end="", file=sys.stderr, flush=True)
    if options.save and any(outcome.findings for outcome in outcomes):
        for outcome in outcomes:
            save(outcome, options.save)
    return outcomes


def save(outcome: Outcome, folder: Path) -> None:
    """Write the case, under comments with its findings and its command, and any patients beside it."""
    problem, name = outcome.problem, outcome.name
    command = f"ocp solve {name}.yaml"
    if problem.patients:
        command = f"ocp cohort {name}.yaml --patients {name}.csv --robust"
        if problem.share:
            command += f" --share {problem.share}"
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(problem.patients), *zip(*problem.patients.values(), strict=True)])
    case = yaml.safe_dump(case_of(problem), sort_keys=False, width=120, default_flow_style=None)
    (folder / f"{name}.yaml").write_text(f"# {command}\n# {outcome.line}\n{case}", encoding="utf-8")


def family_row(title: str, outcomes: Sequence[Outcome]) -> list:
    kinds = Counter(finding.kind for outcome in outcomes for finding in outcome.findings)
    seconds = [outcome.answer.seconds for outcome in outcomes]
    relaxed = sum(outcome.is_relaxed for outcome in outcomes)
    counts = [kinds[kind] for kind in (*FALSE, *NOTED)]
    return [title, len(outcomes) - relaxed, relaxed, *counts, f"{median(seconds):.2f}", f"{max(seconds):.2f}"]


def summary(outcomes: Sequence[Outcome]) -> str:
    """Tabulate the findings by family, and the solves by status."""
    by_family = {family: [each for each in outcomes if each.problem.family == family] for family in FAMILIES}
    rows = [family_row(title, members) for title, members in (by_family | {"All": outcomes}).items() if members]
    header = ["Family", "Draws", "Relaxed", *map(str.capitalize, (*FALSE, *NOTED)), "Median s", "Slowest s"]
    statuses = Counter(outcome.answer.status for outcome in outcomes)
    draws = [outcome for outcome in outcomes if not outcome.is_relaxed]
    beaten = sum(finding.kind == "beaten" for outcome in draws for finding in outcome.findings)
    false = sum(any(finding.kind in FALSE for finding in outcome.findings) for outcome in outcomes)
    return (
        f"{table(header, rows)}\n{table(['Status', 'Solves'], statuses.most_common())}\n"
        f"Solves with a false verdict: {false} of {len(outcomes)}. "
        f"Draws beaten: {beaten} of {len(draws)} ({beaten / len(draws):.1%}; the target is at most 2%)."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="drawn_regimens", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--count", type=int, default=120, help="how many draws (default: 120)")
    parser.add_argument("--jobs", type=int, default=2, help="draws at a time, each on one core (default: 2)")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one solve (default: 120)")
    parser.add_argument("--save", type=Path, metavar="DIR", help="write each case with a finding here")
    parser.add_argument(
        "--released-only",
        action="store_true",
        help="leave out levels in `choose`, a chosen `count`, `total(a*b)` and `--share max`",
    )
    options = parser.parse_args()
    if options.first < 0 or min(options.count, options.jobs) < 1 or not options.timeout > 0:
        parser.error("--first must be at least 0, and --count, --jobs and --timeout above 0")
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)

    seeds = range(options.first, options.first + options.count)
    print(f"{machine()}\nSeeds {seeds[0]} to {seeds[-1]}, {options.jobs} at a time.\n", flush=True)
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = [outcome for pair in pool.map(lambda seed: examine(seed, options), seeds) for outcome in pair]
    print(summary(outcomes))
    sys.exit(any(finding.kind in FALSE for outcome in outcomes for finding in outcome.findings))


if __name__ == "__main__":
    main()
