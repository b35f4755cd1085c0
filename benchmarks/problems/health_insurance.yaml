# Bocop's health insurance contract, from CTDirect.jl's tests, with its algebraic variables written out. The premium is
# chosen.
# Source: control-toolbox/CTDirect.jl test/problems/insurance.jl.
model:
  states:
    I: {initial: 0, min: 0, max: 1.1, rate: (1 - 0.2*t*(2*m/(1 + m^2)^2)/(10*exp(-10*R)))*h}
    m: {initial: 0.001, min: 0, max: 1.1, rate: h}
  controls:
    h: {min: 0, max: 25}
  definitions:
    R: 1 - P + I - m
    H: 1.5 - 0.2*t/(1 + m^2)
    U: 1 - exp(-10*R) + H
    ill: 0.25*exp(-0.25*t) + exp(-2.5)/10
choose: {P: [0, 1.1]}
objective: {sense: maximize, running: U*ill}
horizon: 10
constraints:
  path: [R >= 0, H >= 0, U >= 0]
  terminal: [integral(I*ill) == P]
