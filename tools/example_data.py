"""Simulate the records of the shipped examples: python tools/example_data.py."""

import csv
from pathlib import Path

import numpy as np

import ocp

DATA = Path(__file__).parents[1] / "configs" / "data"


def simulate(example, truth, rows, name):
    design = {column: [row.get(column) for row in rows] for column in dict.fromkeys(key for row in rows for key in row)}
    records = ocp.simulate(ocp.load(example, truth), data=design, draw=True).records
    with (DATA / name).open("w", newline="", encoding="utf-8") as file:
        file.write(f"# Simulated at {' '.join(f'{key}={value}' for key, value in truth.items())}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(records)
        for row in zip(*records.values(), strict=True):
            writer.writerow(f"{cell:.4g}" if isinstance(cell, float) else cell for cell in row)


def mice():
    for mouse, dose in enumerate([0, 0, 10, 10, 30, 30], 1):
        for day in range(29):
            if day % 4 == 0:
                yield {"ID": mouse, "TIME": day, "AMT": None}
            if dose and day in (7, 14, 21):
                yield {"ID": mouse, "TIME": day, "AMT": dose}


def people():
    for person, weight in enumerate(np.random.default_rng(0).integers(45, 115, 24).tolist(), 1):
        yield {"ID": person, "TIME": 0, "WT": weight, "AMT": 300}
        yield from ({"ID": person, "TIME": time, "WT": weight} for time in (0.5, 1, 2, 4, 8, 24, 48))


if __name__ == "__main__":
    simulate("tumour_fit", {"V0": 100, "r": 0.06, "K": 3000, "kill": 0.02, "s": 0.12}, [*mice()], "tumour_volumes.csv")
    truth = {"ka": 1.2, "cl": 3, "v": 35, "sd_CL": 0.3, "sd_V": 0.2, "a": 0.1, "b": 0.1}
    simulate("oral_study", truth, [*people()], "oral_levels.csv")
