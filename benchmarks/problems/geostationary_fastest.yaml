# CTProblems.jl's fastest planar transfer to the geostationary orbit, in km and hours. The longest horizon is ours.
# Source: control-toolbox/CTProblems.jl orbital_transfert_time.jl.
model:
  states:
    x: {initial: -42272.67, rate: vx}
    y: {initial: 0, rate: vy}
    vx: {initial: 0, rate: -mu*x/r^3 + 648*ux}
    vy: {initial: -5796.72, rate: -mu*y/r^3 + 648*uy}
  controls:
    ux: {min: -1, max: 1}
    uy: {min: -1, max: 1}
  parameters: {mu: 5.1658620912e12, w: sqrt(mu/42165^3)}
  definitions: {r: sqrt(x^2 + y^2)}
objective: {terminal: t}
horizon: {max: 100}
constraints:
  path: [ux^2 + uy^2 <= 1]
  terminal: [r == 42165, vx == -w*y, vy == w*x]
