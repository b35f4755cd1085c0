# From R. Luus, Iterative Dynamic Programming (2000), section 1.8.
# Published value: J = 0.133094. There is another local optimum at 0.2444.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: cstr_luus
description: A stirred-tank reactor with two local optima
model:
  states:
    x1: {initial: 0.09, rate: "-(2 + u)*(x1 + 0.25) + r"}
    x2: {initial: 0.09, rate: "0.5 - x2 - r"}
  controls:
    u: {min: 0, max: 5}
  definitions: {r: "(x2 + 0.5)*exp(25*x1/(x1 + 2))"}
objective:
  running: "x1^2 + x2^2 + 0.1*u^2"
horizon: 0.78
