"""How fast is ocp, beside YAPSS, MAPTOR, plain NumPy and a loop of solve_ivp, and how does its cost grow?

Prints Markdown. A missed target is a row like any other; answers that disagree are an error.
"""

import argparse
import csv
import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from math import inf, isfinite
from pathlib import Path
from statistics import mean, median

import yaml
from markdown_page import machine, table
from processes import Measured, alternate, measure

HERE = Path(__file__).resolve().parent
OCP = Path(sys.executable).with_name("ocp")

GRID_GAP = 2e-3  # the paper's trapezoids put J 6.5e-4 below the continuous optimum
MESH_GAP = 1e-5  # YAPSS's default mesh is good to 2e-6
SAMPLING_GAP = 0.02  # between the medians of two different samples of 10,000 patients
SWEEP = (0.4, 0.7, 1000)
LOOP = range(490, 511)  # the points of the sweep that YAPSS solves: neighbours, so that its warm starts are as near

Runs = list[Measured]
Row = tuple[str, str, str, bool]  # work, measured, target, met


def commands(peers: Path, scratch: Path) -> dict[str, list]:
    low, high, count = SWEEP
    yapss = [peers, HERE / "peers/with_yapss.py"]
    lines = {
        "paper": "solve caseA --no-figures",
        "default": "solve caseA_default --no-figures",
        "tablets": "solve tablets --no-figures",
        "figures": "solve caseA",
        "sensitivity": "sensitivity --pct 20 --no-figures",
        "1,000 points": f"sweep caseA --vary xi={low}:{high}:{count} --workers 2 --no-figures",
        "100 points": f"sweep caseA --vary xi={low}:{high}:{count // 10} --workers 2 --no-figures",
        "1,000 intervals": "solve caseA --set solver.intervals=1000 --no-figures",
        "500 particles": "solve caseA --set qpso.particles=500 --no-figures",
    }
    cohort = [OCP, "cohort", HERE / "patients/ten_days.yaml", "--schedule", HERE / "patients/ten_days.csv"]
    cohort += ["--spread", "CL,Vc,Vp=40%", "--distribution", "lognormal", "--no-figures", "--size"]
    return {
        **{f"{size:,} patients": [*cohort, str(size)] for size in (10_000, 100_000)},
        "NumPy": [sys.executable, HERE / "peers/with_numpy.py", "10000"],
        "slopes": [sys.executable, HERE / "slopes.py"],
        **{name: [OCP, *line.split()] for name, line in lines.items()},
        "30 states": [OCP, "solve", scratch / "copies.yaml", "--no-figures"],
        "YAPSS": yapss,
        "YAPSS loop": [*yapss, *(str(low + (high - low) * i / (count - 1)) for i in LOOP)],
        "MAPTOR": [peers, HERE / "peers/with_maptor.py"],
        "solve_ivp loop": [peers, HERE / "peers/with_solve_ivp.py", scratch / "sample.json"],
        **{f"ocp {flag}": [sys.executable, "-X", "importtime", OCP, flag] for flag in ("--help", "--version")},
    }


def copies_of_case_a(count: int) -> dict:
    """Equal tumours under one schedule, with a target on their mean: more states, and the same optimum."""
    states = yaml.safe_load((HERE.parent / "configs/models/chemo_immuno.yaml").read_bytes())["states"]
    copies = {
        f"{name}{i}": state | {"rate": re.sub(r"\b[xyz]\b", rf"\g<0>{i}", state["rate"])}
        for i in range(1, count)
        for name, state in states.items()
    }
    total = " + ".join(["x", *(f"x{i}" for i in range(1, count))])
    return {"extends": "caseA", "model": {"states": copies}, "constraints": {"terminal": [f"({total})/{count} == x_f"]}}


def answer(run: Measured) -> dict:
    """ocp's summary.json, or the last line that a peer printed."""
    summary = next(run.folder.glob("runs/*/summary.json"), None)
    return json.loads(summary.read_bytes() if summary else run.out.splitlines()[-1])


def objective(run: Measured) -> float:
    return answer(run).get("nominal", answer(run))["objective"]


def points(run: Measured) -> list[float]:
    (path,) = run.folder.glob("runs/*/results.csv")
    return [float(row["objective"]) for row in csv.DictReader(path.read_text("utf-8").splitlines())]


def seconds(runs: Runs) -> float:
    return median(run.seconds for run in runs)


def memory(runs: Runs) -> float:
    return median(run.memory for run in runs)


class Disagreement(Exception):
    """The times of different answers cannot be compared."""


def agree(gap: float, limit: float) -> None:
    if not gap <= limit:
        raise Disagreement(f"the answers differ by {gap:.2g} (relative), and {limit:g} is allowed")


def race(work: str, ours: Runs, theirs: Runs, peer: str, target: float, gap: float) -> Row:
    agree(max(abs(objective(a) / objective(b) - 1) for a, b in zip(ours, theirs, strict=True)), gap)
    ratio = seconds(ours) / seconds(theirs)
    return work, f"{ratio:.3g} of {peer}'s time", f"at most {target:g}", ratio <= target


def paper(ours: Runs, yapss: Runs) -> Iterator[Row]:
    yield race("`ocp solve caseA --no-figures`", ours, yapss, "YAPSS", 0.7, GRID_GAP)
    yield "", f"{memory(ours) / memory(yapss):.2f} of YAPSS's memory", "below 1", memory(ours) < memory(yapss)


def default(ours: Runs, yapss: Runs, maptor: Runs) -> Iterator[Row]:
    yield race("`ocp solve caseA_default --no-figures`", ours, yapss, "YAPSS", 1.2, MESH_GAP)
    yield race("", ours, maptor, "MAPTOR", 1 / 8, MESH_GAP)
    statuses = {answer(run)["status"] for run in ours}
    yield "", ", ".join(sorted(statuses)), "verified", statuses == {"verified"}


def tablets(ours: Runs, yapss: Runs) -> Iterator[Row]:
    """YAPSS cannot solve it, so its time on Case A is only the unit."""
    ratio, statuses = seconds(ours) / seconds(yapss), {answer(run)["status"] for run in ours}
    yield "`ocp solve tablets --no-figures`", f"{ratio:.3g} of YAPSS's time on Case A", "at most 2", ratio <= 2
    yield "", ", ".join(sorted(statuses)), "verified", statuses == {"verified"}


def cohort(ours: Runs, plain: Runs) -> Iterator[Row]:
    levels = answer(ours[0])["percentiles"]
    agree(max(abs(levels[name]["50"] / value - 1) for name, value in answer(plain[0]).items()), SAMPLING_GAP)
    ratio = seconds(ours) / seconds(plain)
    yield "10,000 patients on ten days of vancomycin", f"{ratio:.3g} of plain NumPy's time", "at most 6", ratio <= 6


def patients(small: Runs, large: Runs) -> Iterator[Row]:
    agree(abs(answer(large[0])["success"]["share"] - answer(small[0])["success"]["share"]), SAMPLING_GAP)
    time = seconds(large) / seconds(small)
    yield "Ten times the patients", f"{time:.1f} times the time", "at most 12", time <= 12
    yield "", f"{memory(large):.0f} MiB", "below 1,024", memory(large) < 1024


def slopes(runs: Runs) -> Iterator[Row]:
    """Both are timed within one process, since its start would hide the difference."""
    alone, ratio = (
        median(of(answer(run)) for run in runs)
        for of in (lambda a: a["simulation"], lambda a: a["slopes"] / a["simulation"])
    )
    measured, error = f"{ratio:.2g} times their simulation, which takes {1000 * alone:.1f} ms", answer(runs[0])["error"]
    yield "Derivatives by 6 parameters for 200 subjects", measured, "at most 5", ratio <= 5
    yield "", f"off by {error:.2g} of each subject's largest", "at most 1e-6", error <= 1e-6


def figures(ours: Runs, yapss: Runs) -> Iterator[Row]:
    yield race("`ocp solve caseA`", ours, yapss, "YAPSS", 2.5, GRID_GAP)
    lead = min(min(f.stat().st_mtime for f in run.folder.glob("runs/*/figures/*")) - run.first_output for run in ours)
    yield "", f"result shown {lead:.2f} s before the first figure", "before", lead > 0


def sensitivity(ours: Runs, yapss: Runs) -> Iterator[Row]:
    yield race("`ocp sensitivity --pct 20 --no-figures`", ours, yapss, "YAPSS", 1.5, GRID_GAP)


def sweep(ours: Runs, loop: Runs) -> Iterator[Row]:
    work, found = f"{SWEEP[2]:,}-point sweep, two workers", points(ours[0])
    agree(max(abs(found[i] / j - 1) for i, j in zip(LOOP, answer(loop[0])["objectives"], strict=True)), GRID_GAP)
    rate, theirs = len(found) / seconds(ours), (len(LOOP) - 1) / median(answer(run)["seconds"] for run in loop)
    measured = f"{rate / theirs:.1f} times a YAPSS loop: {rate:.0f} points a second against {theirs:.1f}"
    yield (
        work,
        f"{measured} (on {len(LOOP) - 1} neighbouring points, warm, no start-up)",
        "at least 15",
        rate >= 15 * theirs,
    )


def swarm(ours: Runs, loop: Runs) -> Iterator[Row]:
    work, theirs = "The paper's swarm", answer(loop[0])
    sample = json.loads((loop[0].folder.parent / "sample.json").read_bytes())
    # A tolerance of 1e-3 leaves single rollouts far out, so the typical one is compared.
    agree(
        median(abs(a / b - 1) if isfinite(a) else inf for a, b in zip(sample["costs"], theirs["costs"], strict=True)),
        0.02,
    )
    share = len(theirs["costs"]) / answer(ours[0])["swarm"]["evaluations"]
    slow = median(answer(run)["seconds"] for run in loop) / share
    fast = median(answer(run)["timings"]["swarm"] for run in ours)
    measured = f"{slow / fast:.0f} times a `solve_ivp` loop: {fast:.3f} s against {slow:.1f} s"
    yield work, f"{measured} (scaled up from {share:.0%} of its rollouts)", "at least 75", slow >= 75 * fast
    right, rival = (
        mean(
            abs(x - exact) <= 0.1 * max(exact, 1) for x, exact in zip(side["tumours"], sample["accurate"], strict=True)
        )
        for side in (sample, theirs)
    )
    measured = f"x(T) right to 10% (or to 0.1) in {right:.0%} of rollouts, against the loop's {rival:.0%}"
    yield "", measured, "no fewer", right >= rival


def imports(*flags: Runs) -> Iterator[Row]:
    loaded = {name for runs in flags for name in re.findall(r"(?m)^import time:.*\| +(\w+)", runs[0].err)}
    if "ocp" not in loaded:
        sys.exit("Python's list of imports was not understood.")
    heavy = sorted(loaded & {"casadi", "scipy", "matplotlib"})
    yield (
        "`ocp --help`, `ocp --version`",
        f"imports {', '.join(heavy) or 'none'}",
        "no CasADi, SciPy or Matplotlib",
        not heavy,
    )


def growth(what: str, small: Runs, large: Runs) -> Iterator[Row]:
    work, time, space = f"Ten times the {what}", seconds(large) / seconds(small), memory(large) / memory(small)
    agree(abs(objective(large[0]) / objective(small[0]) - 1), GRID_GAP)
    measured = f"{time:.1f} times the time"
    if what != "points":
        inner = [median(answer(run)["timings"]["total"] for run in runs) for runs in (small, large)]
        measured += f" ({inner[1] / inner[0]:.1f} without start-up)"
    yield work, measured, "at most 15", time <= 15
    yield "", f"{space:.1f} times the memory", "at most 12", space <= 12


# Each judge, and the commands whose runs it takes.
ROWS = {
    "paper": (paper, "paper", "YAPSS"),
    "default": (default, "default", "YAPSS", "MAPTOR"),
    "tablets": (tablets, "tablets", "YAPSS"),
    "cohort": (cohort, "10,000 patients", "NumPy"),
    "patients": (patients, "10,000 patients", "100,000 patients"),
    "slopes": (slopes, "slopes"),
    "figures": (figures, "figures", "YAPSS"),
    "sensitivity": (sensitivity, "sensitivity", "YAPSS"),
    "sweep": (sweep, "1,000 points", "YAPSS loop"),
    "swarm": (swarm, "paper", "solve_ivp loop"),
    "imports": (imports, "ocp --help", "ocp --version"),
    "intervals": (partial(growth, "intervals"), "paper", "1,000 intervals"),
    "states": (partial(growth, "states"), "paper", "30 states"),
    "particles": (partial(growth, "particles"), "paper", "500 particles"),
    "points": (partial(growth, "points"), "100 points", "1,000 points"),
}


def describe(name: str, runs: Runs) -> list[str]:
    times = [run.seconds for run in runs]
    found = None if name.startswith("ocp --") else answer(runs[0]).get("objective")
    spread = f"{min(times):.2f} to {max(times):.2f}"
    return [name, f"{seconds(runs):.2f}", spread, f"{memory(runs):.0f}", f"{found:.6f}" if found else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, required=True, help="the Python that has peers/requirements.txt")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cold", action="store_true", help="compile anew in every run, as a first run must")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    chosen = [ROWS[name] for name in options.only]

    with tempfile.TemporaryDirectory() as directory:
        scratch = Path(directory)
        os.environ["OCP_CACHE"] = "" if options.cold else str(scratch / "cache")  # the first repeat fills it
        (scratch / "copies.yaml").write_text(yaml.safe_dump(copies_of_case_a(10)))
        if "swarm" in options.only:
            (scratch / "sample.json").write_text(measure([sys.executable, HERE / "swarm_sample.py"], scratch).out)
        known = commands(options.peers.absolute(), scratch)
        runs = alternate({name: known[name] for _, *names in chosen for name in names}, options.repeats, scratch)
        rows, faults = [], []
        for key, (judge, *names) in zip(options.only, chosen, strict=True):
            try:
                rows += [*judge(*(runs[name] for name in names))]
            except Disagreement as fault:
                faults.append(f"Row {key} is left out: {fault}.")
        processes = [describe(name, measured) for name, measured in runs.items()]

    pins = re.findall(r"(\w+)==(\S+)", (HERE / "peers/requirements.txt").read_text())
    print(machine(), "Peers:", ", ".join(f"{name.upper()} {version}" for name, version in pins) + ".")
    print(
        f"Medians of {options.repeats} alternating runs: wall time of whole processes, and the largest one's memory.\n"
    )
    verdicts = [(*row, "met" if met else "**missed**") for *row, met in rows]
    print(table(["Work", "Measured", "Target", ""], verdicts))
    print(table(["Process", "Median s", "Range s", "Peak MiB", "Objective"], processes))
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
