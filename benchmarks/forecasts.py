"""`ocp dose` on patients simulated from its own population, whose true values are known."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import ocp

CASE = {
    "extends": "next_dose",
    "dosing": {"dose": {"at": [0], "step": 10}},
    "horizon": 12,
    "outcomes": {"auc": "integral(C)"},
    "objective": {"terminal": "total(dose)"},
    "constraints": {"terminal": ["auc >= 200"]},
}
DESIGN = {"TIME": [0, 11.5, 12, 23.5, 24], "AMT": [1500, 0, 750, 0, 0], "DUR": [2, 0, 2, 0, 0], "EVID": [1, 0, 1, 0, 2]}


def one_patient(seed):
    """Return whether the band holds their level at the end, whether the regimen serves them, and its stated chance."""
    case = ocp.load(CASE, {"qpso.seed": seed})
    study = ocp.simulate(case, data=DESIGN, draw=True)
    found = ocp.dose(case, study.records, share="80%", workers=1)
    if found.success is None:
        return np.nan, 0, np.nan
    truth = {name: study.individuals[name][0] for name in ("CL", "Vc", "Vp")}
    given = {"TIME": [0, 12, 24], "AMT": [1500, 750, found.amounts["amount"][0]], "DUR": [2, 2, 2]}
    whole = ocp.load(case, truth | {"horizon": 36, "outcomes": {"auc": "integral(C, 24, 36)", "last": "C"}})
    played = ocp.simulate(whole, given)
    inside = found.bands["level_p5"][-1] <= played.outcomes["last"] <= found.bands["level_p95"][-1]
    return inside, played.constraints_met, found.success.share


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=500)
    count = parser.parse_args().patients
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(one_patient, range(count))), dtype=float)
    inside, served, stated = np.nanmean(found, axis=0)
    print(f"Of {count} simulated patients, the 90% band holds the true level of {inside:.1%}.")
    print(f"--share 80% serves {served:.1%}, and states {stated:.1%} on average.")
    print(f"{np.isnan(found[:, 0]).sum()} have no regimen, and count as not served.")
