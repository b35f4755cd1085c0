# The Bryson-Denham problem: turn a mass round without passing x = 1/9.
# Published value: J = 4, in closed form, as given in CTProblems.jl. The junctions are at 1/3 and 2/3.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: bryson_denham
description: A state bound that makes a costate jump
model:
  states:
    x: {label: Position, initial: 0, rate: "v", max: 0.111111111111}
    v: {label: Velocity, initial: 1, rate: "u"}
  controls:
    u: {label: Acceleration, min: -20, max: 20}
objective:
  running: "0.5*u^2"
horizon: 1
constraints:
  terminal: ["x == 0", "v == -1"]
