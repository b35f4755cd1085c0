# caseA_default with a compartment for each drug: a dose acts only through the concentration that it builds up.
# ILLUSTRATIVE: the two clearance rates are invented, and describe no real drug.

name: pharmacokinetics
description: Drugs that take time to build up and to clear (illustrative parameters)
extends: caseA_default.yaml

model:
  # A steady dose of 1 leads to a concentration of 1, so fast clearance gives caseA_default back.
  states:
    c_u: {label: Chemotherapy level, unit: normalised, initial: 0, rate: k_u*(u - c_u)}
    c_v: {label: Immunotherapy level, unit: normalised, initial: 0, rate: k_v*(v - c_v)}
  definitions:
    chemo: c_u/(K_u + c_u)
    immuno: c_v/(K_v + c_v)
  parameters:
    k_u: 2    # clearance of chemotherapy, per day (invented)
    k_v: 1    # clearance of immunotherapy, per day (invented)
