"""Fits against their reference values; their growth with the patients; their starts; and their intervals."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import yaml

import ocp

FITS = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))["fits"]
STUDY = {
    "model": {
        "states": {"A": {"initial": 0, "rate": "-CL/V*A"}},
        "controls": {"d": {"adds": {"A": "d"}}},
        "parameters": {"CL": 3, "V": 30, "sd_CL": 0.3, "sd_V": 0.2, "s": 0.15},
    },
    "population": {"spread": {"CL": {"sd": "sd_CL"}, "V": {"sd": "sd_V"}}},
    "measurements": {"level": {"of": "A/V", "sd": "s*level"}},
    "estimate": ["CL", "V", "sd_CL", "sd_V", "s"],
}


def case_of(name, folder):
    case = FITS[name]["case"]
    return case | {"name": name, "data": case.get("data", {}) | {"file": str(folder.resolve() / FITS[name]["file"])}}


def whole_process(case):
    """Return the summary and the seconds of `ocp fit`, with its figures, and with no compiled code kept."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(yaml.safe_dump(case, sort_keys=False), encoding="utf-8")
        began, command = time.perf_counter(), [sys.executable, "-m", "ocp", "fit", "case.yaml", "--json"]
        done = subprocess.run(command, cwd=folder, capture_output=True, env=os.environ | {"OCP_CACHE": ""}, check=False)
        return json.loads(done.stdout), time.perf_counter() - began


def references(arguments):
    print("| Fit | Status | Objective | Its miss | Worst standard error | Worst value | Reached | Seconds |")
    print("| --- " * 8 + "|")
    for name, fit in FITS.items():
        (summary, seconds), goal = whole_process(case_of(name, arguments.data)), fit["goal"]
        found = summary["estimates"]
        misses = [
            abs(summary["objective"] - goal["objective"]) if "objective" in goal else None,
            max((abs(found[key]["se"] / se - 1) for key, se in goal.get("se", {}).items()), default=None),
            max((abs(found[key]["value"] / value - 1) for key, value in goal.get("values", {}).items()), default=None),
        ]
        limits = (goal.get("within", 0.01), 0.02, 5e-7)
        reached = all(miss is None or miss <= limit for miss, limit in zip(misses, limits, strict=True))
        cells = ["" if miss is None else f"{miss:.1g}" for miss in misses]
        print(
            "|",
            " | ".join(
                [name, summary["status"], f"{summary['objective']:.4f}", *cells, str(reached), f"{seconds:.1f}"]
            ),
            "|",
            flush=True,
        )


def simulated_study(patients, seed):
    times = [0, 0.5, 2, 6, 12, 24]
    design = {"ID": np.arange(patients).repeat(6), "TIME": times * patients, "AMT": [100, *[0] * 5] * patients}
    return ocp.simulate(ocp.load(STUDY, {"qpso.seed": seed}), data=design, draw=True).records


def growth(_):
    seconds = []
    for patients in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            records = simulated_study(patients, 0)
            rows = [records, *zip(*records.values(), strict=True)]
            (path := Path(folder, "records.csv")).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
            summary, taken = whole_process(STUDY | {"data": str(path)})
        seconds.append(taken)
        print(f"{patients} patients: {summary['status']} in {taken:.1f} s.")
    print(f"Ten times the patients take {seconds[1] / seconds[0]:.1f} times as long.")


def from_a_scattered_start(case, seed):
    parameters = case["model"]["parameters"] | case["parameters"]
    factors = 10 ** np.random.default_rng(seed).uniform(-1, 1, len(case["estimate"]))
    start = {name: (parameters[name] or 0.15) * factor for name, factor in zip(case["estimate"], factors, strict=True)}
    fit = ocp.fit(ocp.load(case, start))
    return fit.objective, fit.status


def starts(arguments):
    for name in ("phenobarbital", "warfarin"):
        with ProcessPoolExecutor() as pool:
            ends = list(pool.map(from_a_scattered_start, [case_of(name, arguments.data)] * 20, range(20)))
        reached = [
            objective is not None and objective < FITS[name]["goal"]["objective"] + 0.01 for objective, _ in ends
        ]
        wrong = sum(status == "verified" and not hit for (_, status), hit in zip(ends, reached, strict=True))
        print(f"{name}: {sum(reached)} of 20 starts reach the optimum; {wrong} others are verified.", flush=True)


def covered(seed):
    """An end that is not set counts as lying beyond the truth."""
    fit, truth = ocp.fit(STUDY, simulated_study(30, seed)), STUDY["model"]["parameters"]
    intervals = {name: each.interval for name, each in fit.estimates.items()}
    inside = [(low or 0) <= truth[name] <= (high or np.inf) for name, (low, high) in intervals.items()]
    return [*inside, fit.status == "verified"]


def coverage(arguments):
    with ProcessPoolExecutor() as pool:
        shares = np.mean(list(pool.map(covered, range(arguments.studies))), axis=0)
    listed = ", ".join(f"{name} {share:.1%}" for name, share in zip(STUDY["estimate"], shares, strict=False))
    print(f"In {arguments.studies} simulated studies of 30 patients, the intervals hold the truth for {listed}.")
    print(f"{shares[-1]:.1%} are verified.")


PARTS = {part.__name__: part for part in (references, growth, starts, coverage)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the public data")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--studies", type=int, default=200)
    given = parser.parse_args()
    for name in given.only:
        PARTS[name](given)
        print(flush=True)
