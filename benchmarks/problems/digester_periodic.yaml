# Bocop's algae and methane reactor over one periodic day, from CTDirect.jl's tests. The upper ends of the free starts
# are ours.
# Source: control-toolbox/CTDirect.jl test/problems/bioreactor.jl.
model:
  states:
    y: {initial: y0, min: 0, rate: "max(0, sin(pi*t/5))^2*y/(1 + y) - (0.005 + u)*y"}
    s: {initial: s0, min: 0, rate: -growth*b + u*(y - s)}
    b: {initial: b0, min: 0.001, rate: (growth - u)*b}
  controls:
    u: {min: 0, max: 1}
  definitions: {growth: 0.1*s/(s + 0.05)}
choose: {y0: [1, 50], s0: [0, 50], b0: [1, 50]}
objective: {sense: maximize, running: growth*b/3}
horizon: 10
constraints: {terminal: [y == initial(y), s == initial(s), b == initial(b)]}
