# The control is -1, then 0, then 1, with junctions at 1 and 1.5.
# Published value: J = 0.375, in closed form, as given in CTProblems.jl.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: turnpike_singular
description: A singular arc, on which a plain solve chatters
model:
  states:
    x: {initial: 1, rate: "u"}
  controls:
    u: {min: -1, max: 1}
objective:
  running: "x^2"
horizon: 2
constraints:
  terminal: ["x == 0.5"]
