# mintOC, three tank multimode problem: one of three valves is open on each of 100 periods; value of CIA rounding.
# Source: mintoc.de Three_Tank_multimode_problem (roots checked against SciML/Corleone.jl).
model:
  states:
    x1: {initial: 2, min: 0, rate: -sqrt(x1) + w1 + 2*w2 - w3*sqrt(0.8*x1)}
    x2: {initial: 2, min: 0, rate: sqrt(x1) - sqrt(x2)}
    x3: {initial: 2, min: 0, rate: sqrt(x2) - sqrt(x3) + w3*sqrt(0.8*x1)}
  controls:
    w1: {min: 0, max: 1}
    w2: {min: 0, max: 1}
    w3: {min: 0, max: 1}
dosing:
  w1: {blocks: 100, levels: [0, 1]}
  w2: {blocks: 100, levels: [0, 1]}
  w3: {blocks: 100, levels: [0, 1]}
objective: {running: 2*(x2 - 3)^2 + (x3 - 3)^2}
horizon: 12
constraints: {path: [w1 + w2 + w3 == 1]}
