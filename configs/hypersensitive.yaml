# All that matters happens near the two ends, which a mesh of equal intervals cannot see.
# Published value: J = 3.36206, from GPOPS-II, as given in pycollo's tests.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: hypersensitive
description: Thin boundary layers at both ends of a long horizon
model:
  states:
    x: {initial: 1, rate: "-x^3 + u", min: 0, max: 2}
  controls:
    u: {min: -1, max: 8}
objective:
  running: "0.5*(x^2 + u^2)"
horizon: 10000
constraints:
  terminal: ["x == 1.5"]
