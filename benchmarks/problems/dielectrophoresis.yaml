# After Chang-Petit-Rouchon 2006 / OptimalControlProblems.jl. Published value: about 7.8 (not checked against the
# source).
model:
  states:
    x: {initial: 1, rate: "y*u - 0.75*u^2"}
    y: {initial: 0, rate: "-y + u"}
  controls:
    u: {min: -1, max: 1}
objective: {terminal: t}
horizon: {max: 30}
constraints:
  terminal: [x == 2]
