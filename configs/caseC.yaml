# Case C of Kidane, Motayed and Wang (doi:10.3934/dcdsb.2026072), with the paper's settings.
# With A = B = 0 only time counts, and the doses jump between their bounds.
# Edit any value here, or try one for a single run: ocp solve caseC --set u.max=1.5

name: caseC
description: The shortest treatment, whatever the exposure
model: models/chemo_immuno.yaml   # the equations, relative to this file

# What a day of treatment costs.
weights:
  l1: 0     # tumour
  l2: 0     # immune effectors
  l3: 0     # antigen
  A: 0      # chemotherapy
  B: 0      # immunotherapy
  C: 1      # the day itself

# New named numbers, or new values for the model's (such as xi or alpha).
parameters:
  x_f: 1    # the tumour size to reach, in 10^6 cells

# The lowest and highest dose rates.
bounds:
  u: [0, 1]
  v: [0, 1]

# initial: {x: 500}               # start from another tumour size

objective:
  running: l1*x + l2*y + l3*z + A*u + B*v + C   # integrated over the treatment, and minimised

horizon: {min: 0.1, max: 30}      # the duration is optimised within these days; a number fixes it

constraints:
  terminal: [x == x_f]
  # path: [y >= 0.06]             # at every time
  # integral: [u <= 2.5]          # the total dose

# dosing: {every: 1}              # one dose rate a day

# Stage 1: a swarm searches for a starting schedule.
qpso:
  particles: 50
  iterations: 100
  knots: 101          # values that describe each control
  penalty: 1e6        # the weight of a missed constraint, or auto
  smoothing: 10       # a window in nodes; 0 for none
  seed: 0

# Stage 2: collocation polishes it.
solver:
  intervals: 100
  tolerance: 1e-8
  max_iterations: 5000
  accuracy: off       # off keeps the paper's grid; 1e-6 refines it to that error
