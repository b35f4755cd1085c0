# A patient's next three days of vancomycin, from the levels that were measured so far.
# ILLUSTRATIVE: the records are invented. This is a result of a model, and no regimen for a patient.

name: next_dose
description: The next doses of vancomycin, from three measured levels (illustrative)

model: models/vancomycin.yaml
data: data/vancomycin_levels.csv
dosing:
  dose: {every: 12, over: 2, step: 250, group: all}
horizon: 72
outcomes:
  auc: {value: "integral(C, 48, 72)", label: AUC on the third day, unit: mg·h/L}
objective: {terminal: (auc - 500)^2}
constraints:
  terminal: [400 <= auc <= 600, peak(C) <= 45]
