"""What exact derivatives by six parameters cost, beside the simulation alone. Prints JSON.

Each of 200 simulated subjects has parameters, oral doses and sampling times of their own. One parameter is the lag of
absorption, which moves every jump. The reference is the closed form of the linear kinetics.
"""

import json
import time
from dataclasses import replace
from statistics import median

import numpy as np

import ocp
from ocp.problem import Problem
from ocp.runtime.parallel import processors
from ocp.simulation import Lines, Subjects, survey
from ocp.simulation.batch import BatchSimulation
from ocp.simulation.courses import Courses, Outputs
from ocp.simulation.doses import Doses

SUBJECTS, DOSES, SAMPLES, HORIZON = 200, 10, 12, 120.0
TOLERANCE, REPEATS = 1e-8, 15
TYPICAL = {"ka": 1.1, "CL": 3, "V": 40, "Q": 4, "Vp": 60, "lag": 0.5}
MODEL = {
    "states": {
        "A": {"initial": 0, "rate": "-ka*A"},
        "C": {"initial": 0, "rate": "(ka*A - CL*C - Q*(C - P))/V"},
        "P": {"initial": 0, "rate": "Q*(C - P)/Vp"},
    },
    "controls": {"d": {"min": 0, "max": 600, "adds": {"A": "d"}}},
    "parameters": TYPICAL,
}

rng = np.random.default_rng(0)
values = np.array(list(TYPICAL.values())) * np.exp(0.3 * rng.standard_normal((SUBJECTS, len(TYPICAL))))
dose_times = 12 * np.arange(DOSES) + rng.uniform(0, 2, (SUBJECTS, DOSES))
amounts = rng.choice([100.0, 200, 300], (SUBJECTS, DOSES))
sample_times = np.sort(rng.uniform(0, HORIZON, (SUBJECTS, SAMPLES)))


def closed_form(values: np.ndarray) -> np.ndarray:
    """Return the plasma level (subject, sample), as a sum of three exponentials for each dose."""
    ka, CL, V, Q, Vp, lag = values.T[..., None, None]
    back, total = Q / Vp, (CL + Q) / V + Q / Vp
    root = np.sqrt(total**2 - 4 * CL / V * back)
    rates, since = (ka, (total + root) / 2, (total - root) / 2), sample_times[..., None] - dose_times[:, None] - lag
    since = np.where(since.real > 0, since, 0)
    terms = [
        (back - rates[k]) / (rates[k - 1] - rates[k]) / (rates[k - 2] - rates[k]) * np.exp(-rates[k] * since)
        for k in range(3)
    ]
    return (np.where(since.real > 0, sum(terms), 0) * amounts[:, None] * ka / V).sum(axis=2)


problem = Problem.of(ocp.load({"model": MODEL, "dosing": {"d": {"every": 12}}, "horizon": HORIZON}), outcomes=True)
batch = BatchSimulation(problem, survey(problem).typical, processors(), outputs=["C"], thorough=True)
alike = Subjects.alike(problem, SUBJECTS)
subjects = replace(alike, p=np.hstack([values, alike.p[:, len(TYPICAL) :]]))
no_rates = Lines.of_knots(problem, np.zeros((SUBJECTS, 2, 1)), np.full(SUBJECTS, HORIZON), np.empty((SUBJECTS, 0)))


def courses(own: Subjects) -> Courses:
    doses = Doses(dose_times + problem.by_name(own.p)["lag"], amounts, 0 * amounts)
    return Courses.own(problem, no_rates, own, {0: doses}).read_at(Outputs(sample_times))


def played(names: list[str]):
    directions = [(own, courses(own)) for own in (subjects.by(problem, name) for name in names)]
    return batch.play(subjects, courses(subjects), batch.precision(TOLERANCE), directions)


def seconds(names: list[str]) -> float:
    began = time.perf_counter()
    played(names)
    return time.perf_counter() - began


found = played(list(TYPICAL)).slopes(lambda each: each.outputs[..., 0])
exact = np.stack([closed_form(values + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(TYPICAL))], axis=-1)
error = (np.abs(found - exact) / np.abs(exact).max(axis=1, keepdims=True)).max()
played([])
alone, with_slopes = map(median, zip(*((seconds([]), seconds(list(TYPICAL))) for _ in range(REPEATS)), strict=True))
print(json.dumps({"simulation": alone, "slopes": with_slopes, "error": error}))
