# Martin's chemotherapy problem, as stated in PROPT's drug scheduling example. The larger x, the smaller the tumour.
# We could not confirm the three timed thresholds there, nor any published value. A separate fine-mesh solve of
# ours gave J = -17.506, and -17.477 with daily doses; neither is a proven optimum.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: martin_chemo
description: A drug threshold, timed targets and local optima
model:
  time_unit: day
  states:
    x: {label: Log tumour reduction, initial: 4.605170186, rate: "-k1*x + k2*max(c - k3, 0)"}
    c: {label: Drug concentration, initial: 0, rate: "u - k4*c", max: 50}
  controls:
    u: {label: Dose rate, min: 0, max: 100}
  parameters: {k1: 0.00099, k2: 0.0084, k3: 10, k4: 0.27}
objective:
  terminal: "-x"
horizon: 84
constraints:
  at:
    21: ["x >= log(200)"]
    42: ["x >= log(400)"]
    63: ["x >= log(800)"]
  integral: ["c <= 2100"]
