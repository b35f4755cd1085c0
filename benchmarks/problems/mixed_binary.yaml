# PSOPT's example mixed_ic: one continuous and one on/off control. The value is the relaxed optimum; the 40 periods are
# ours.
# Source: PSOPT examples/mixed_ic and doc/SQP_ALL_EXAMPLES.csv.
model:
  states:
    x: {initial: 1, rate: y}
    y: {initial: 0, rate: -x - 0.2*y + u + 0.5*v}
  controls:
    u: {min: -3, max: 3}
    v: {min: 0, max: 1}
dosing:
  v: {blocks: 40, levels: [0, 1]}
objective: {running: x^2 + y^2 + u^2}
horizon: 2
