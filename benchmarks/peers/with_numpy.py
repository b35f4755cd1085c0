"""So many patients of patients/ten_days.yaml in plain NumPy: classical Runge-Kutta steps, with no error control."""

import json
import sys

import numpy as np

STEP, STEPS, EXCHANGE = 0.25, 960, 6.5
SPREAD = np.sqrt(np.log1p(0.4**2))

patients = int(sys.argv[1])
factors = np.exp(SPREAD * np.random.default_rng(0).standard_normal((3, patients)))
clearance, central, peripheral = factors * np.array([[2.755], [58.4], [38.4]])


def rates(amounts, infusion):
    plasma = amounts[0] / central
    outflow = EXCHANGE * (plasma - amounts[1] / peripheral)
    return np.array([infusion - clearance * plasma - outflow, outflow, plasma])


amounts, peak = np.zeros((3, patients)), np.zeros(patients)
for number in range(STEPS):
    dose, since = divmod(number * STEP, 12)
    infusion = 0 if since >= 2 else 375 if dose else 1000
    k1 = rates(amounts, infusion)
    k2 = rates(amounts + STEP / 2 * k1, infusion)
    k3 = rates(amounts + STEP / 2 * k2, infusion)
    k4 = rates(amounts + STEP * k3, infusion)
    amounts = amounts + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    peak = np.maximum(peak, amounts[0] / central)
print(json.dumps({"auc": np.median(amounts[2]), "top": np.median(peak)}))
