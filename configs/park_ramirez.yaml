# Park and Ramirez's reactor, from R. Luus, Iterative Dynamic Programming (2000), section 9.4.1.
# Published value: J = -32.6939. A separate fine-mesh solve of ours gave -32.6950; neither is a proven optimum.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: park_ramirez
description: A fed-batch reactor with singular arcs and local optima
model:
  states:
    x1: {initial: 0, rate: "g1*(x2 - x1) - u*x1/x5"}
    x2: {initial: 0, rate: "g2*x3 - u*x2/x5"}
    x3: {initial: 1, rate: "g3*x3 - u*x3/x5"}
    x4: {initial: 5, rate: "-7.3*g3*x3 + u*(20 - x4)/x5", min: 0}
    x5: {label: Volume, initial: 1, rate: "u"}
  controls:
    u: {label: Feed rate, min: 0, max: 2}
  definitions:
    g3: "21.87*x4/((x4 + 0.4)*(x4 + 62.5))"
    g2: "x4*exp(-5*x4)/(0.1 + x4)"
    g1: "4.75*g3/(0.12 + g3)"
objective:
  terminal: "-x1*x5"
horizon: 15
