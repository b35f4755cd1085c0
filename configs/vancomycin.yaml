# A maintenance regimen at steady state, in steps of 250 mg, for a daily AUC of 400 to 600 times the MIC.
# ILLUSTRATIVE: this is a result of a model, and no regimen for a patient.

name: vancomycin
description: A maintenance dose and its interval, from a published population model (illustrative)

model: models/vancomycin.yaml
parameters: {MIC: 1}
choose:
  tau: {levels: [8, 12, 24]}
dosing:
  dose: {every: tau, over: 2, step: 250}
horizon: tau
steady: true
outcomes:
  auc: {value: 24*integral(C)/tau, label: Daily AUC, unit: mg·h/L}
  trough: {value: nadir(C), label: Trough, unit: mg/L}
objective: {terminal: trough}
constraints:
  terminal: [400*MIC <= auc <= 600*MIC, peak(C) <= 40]
