# The problem of caseA without the paper's settings. With no qpso and no solver section, ocp uses its own
# search and refines the mesh until the checks pass. Start from this file for variants of the paper's model.

name: caseA_default
description: The problem of caseA with default settings, refined until it is verified
model: models/chemo_immuno.yaml

# What a day of treatment costs.
weights:
  l1: 0     # tumour
  l2: 0     # immune effectors
  l3: 0     # antigen
  A: 1      # chemotherapy
  B: 0.3    # immunotherapy
  C: 1      # the day itself

parameters:
  x_f: 1    # the tumour size to reach, in 10^6 cells

objective:
  running: l1*x + l2*y + l3*z + A*u + B*v + C

horizon: {min: 0.1, max: 30}

constraints:
  terminal: [x == x_f]
