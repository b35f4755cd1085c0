# After Bocop / OptimalControlProblems.jl. Published value: 19.4 (not checked against the source).
model:
  states:
    x1: {initial: 1, min: 0, rate: "x2"}
    x2: {initial: -2, rate: "x3"}
    x3: {initial: 0, rate: "u"}
  controls:
    u: {}
objective: {running: 3*x1 + 0.5*u^2}
horizon: 10
constraints:
  terminal: [x1 == 0, x2 == 0, x3 == 0]
