# A linear-quadratic problem that also pays for its duration.
# Published value: J = 1.52450435, in closed form, as given in CTProblems.jl. T = atanh(1/sqrt(3)).
# Bounds that the source does not have, if any, are inactive at the optimum.

name: lq_free_time
description: A free final time, with a closed-form answer
model:
  states:
    x: {initial: 0, rate: "u"}
  controls:
    u: {min: -10, max: 10}
objective:
  running: "0.5*(x^2 + u^2)"
  terminal: "t"
horizon: {min: 0.1, max: 5}
constraints:
  terminal: ["x == 1"]
