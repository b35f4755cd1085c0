# A single-dose study of a tablet in 24 people, and the regimen at steady state that the fitted population needs.
# ILLUSTRATIVE: the data are simulated by tools/example_data.py, and describe no real drug.

name: oral_study
description: A population fitted to a study's records, and its regimen (simulated data)

model:
  time_unit: hour
  states:
    gut: {label: Gut, unit: mg, initial: 0, rate: -ka*gut}
    body: {label: Body, unit: mg, initial: 0, rate: ka*gut - CL*C}
  controls:
    d: {label: Tablets, unit: mg, min: 0, max: 600, adds: {gut: d}}
  definitions:
    C: {value: body/V, label: Plasma level, unit: mg/L}
  parameters: {WT: 70, ka: 1, cl: 1, v: 10, CL: cl*(WT/70)^0.75, V: v*WT/70}

parameters: {sd_CL: 0.5, sd_V: 0.5, a: 0.5, b: 0.3, target: 4}
population:
  spread: {CL: {sd: sd_CL}, V: {sd: sd_V}}
measurements:
  level: {of: C, sd: sqrt(a^2 + (b*C)^2)}
data: data/oral_levels.csv
estimate: [ka, cl, v, sd_CL, sd_V, a, b]

dosing:
  d: {every: 12, step: 50}
horizon: 12
steady: true
objective: {terminal: total(d)}
constraints:
  terminal: [nadir(C) >= target]
