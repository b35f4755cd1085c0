# The shortest treatment, as in caseC, if each drug's effect were proportional to its dose.
# It is the kind of model that Kidane, Motayed and Wang (doi:10.3934/dcdsb.2026072) contrast theirs with.
# There is no published value to compare: T = 2.527459 is our own, with switches at 1.689605 and 2.509893.

name: affine_baseline
description: The shortest treatment when drug effects do not saturate
extends: caseA_default.yaml

model:
  definitions:
    chemo: u
    immuno: v

weights: {A: 0, B: 0}
