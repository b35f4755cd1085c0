# Goddard's rocket climbs as high as its fuel allows, under a speed limit.
# Published value: J = -1.01257, as given in CTDirect.jl's tests.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: goddard
description: A singular arc and a state bound
model:
  states:
    r: {label: Radius, initial: 1, rate: "v", min: 1, max: 1.1}
    v: {label: Speed, initial: 0, rate: "(Tmax*u - drag)/m - 1/r^2", min: 0, max: 0.1}
    m: {label: Mass, initial: 1, rate: "-b*Tmax*u", min: 0.6, max: 1}
  controls:
    u: {label: Thrust, min: 0, max: 1}
  parameters: {Cd: 310, beta: 500, b: 2, Tmax: 3.5}
  definitions: {drag: "Cd*v^2*exp(-beta*(r - 1))"}
objective:
  terminal: "-r"
horizon: {min: 0.01, max: 1}
constraints:
  terminal: ["m == 0.6"]
