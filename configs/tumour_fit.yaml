# Tumour volumes of six mice, untreated and on two weekly doses, and the least drug that holds the fitted tumour down.
# ILLUSTRATIVE: the data are simulated by tools/example_data.py, and describe no real drug.

name: tumour_fit
description: A tumour model fitted to volumes under treatment, and its best schedule (simulated data)

model:
  time_unit: day
  states:
    drug: {label: Drug, unit: mg/kg, initial: 0, rate: -ke*drug}
    V: {label: Tumour, unit: mm^3, initial: V0, rate: (r*log(K/V) - kill*drug)*V}
  controls:
    d: {label: Injection, unit: mg/kg, min: 0, max: 40, adds: {drug: d}}
  parameters: {ke: 0.5, V0: 50, r: 0.5, K: 10000, kill: 0.002, s: 0.5}

measurements:
  volume: {of: V, sd: s, scale: log}
data: data/tumour_volumes.csv
estimate: [V0, r, K, kill, s]

dosing:
  d: {every: 7}
horizon: 28
objective: {terminal: total(d)}
constraints:
  path: [V <= 400]
