# A marker in proportion to the tumour, measured during three cycles, and the least drug for the next four.
# ILLUSTRATIVE: the numbers and the records are invented, and describe no real drug or patient.

name: tumour_marker
description: The next cycles of a drug, from a tumour marker (illustrative parameters)

model:
  time_unit: day
  states:
    drug: {label: Drug, unit: mg, initial: 0, rate: -ke*drug}
    M: {label: Marker, unit: ng/mL, initial: M0, rate: (growth - kill*drug)*M}
  controls:
    d: {label: Infusion, unit: mg, min: 0, max: 200, adds: {drug: d}}
  parameters: {ke: 0.25, M0: 40, growth: 0.02, kill: 0.0015}
  population:
    spread: {M0: {cv: 80%}, growth: {cv: 30%}, kill: {cv: 40%}}
  measurements:
    marker: {of: M, sd: 0.1, scale: log}

data: data/marker_values.csv
dosing:
  d: {every: 21, step: 10, group: all}
horizon: 84
objective: {terminal: total(d)}
constraints:
  terminal: [M <= 25]
