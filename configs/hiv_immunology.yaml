# The HIV treatment problem of Joshi (2002).
# Published value: J = -29514.448, as given in TrajectoLab's example of it.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: hiv_immunology
description: Two HIV drugs, with states and weights of very different sizes
model:
  time_unit: day
  states:
    C: {label: T cells, initial: 400, rate: "s1 - s2*V/(b1 + V) - mu*C - k*V*C + u1*C", min: 0, max: 1200}
    V: {label: Virus, initial: 3, rate: "g*(1 - u2)*V/(b2 + V) - c*V*C", min: 0.05, max: 5}
  controls:
    u1: {label: Immune booster, min: 0, max: 0.02}
    u2: {label: Viral suppressor, min: 0, max: 0.9}
  parameters: {s1: 2, s2: 1.5, mu: 0.002, k: 0.00025, c: 0.007, g: 30, b1: 14, b2: 1, A1: 250000, A2: 75}
objective:
  running: "A1*u1^2 + A2*u2^2 - C"
horizon: 50
