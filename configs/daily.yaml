# The model and costs of caseA, as a schedule that can be given: one dose rate a day.
# The target is a limit, not an exact size, so that one schedule can meet it for patients who differ:
#   ocp cohort daily --spread b,alpha=10% --robust

name: daily
description: Daily doses that bring the tumour below a limit
model: models/chemo_immuno.yaml

# What a day of treatment costs.
weights:
  A: 1      # chemotherapy
  B: 0.3    # immunotherapy
  C: 1      # the day itself

parameters:
  x_f: 1    # the largest tumour that counts as success, in 10^6 cells

objective:
  running: A*u + B*v + C

horizon: {min: 1, max: 30}   # the best whole number of days is chosen

constraints:
  terminal: [x <= x_f]

dosing: {every: 1}
