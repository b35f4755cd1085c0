# After Fisher 1991, on the Bergman model; values were not checked against the paper. Our variant: one day, three
# 15-minute meals of 10 mmol/L as tanh windows, and hourly pump rates.
model:
  time_unit: min
  states:
    G: {initial: 0, rate: -X*(G + Gb) + meal}
    X: {initial: 0, rate: -p2*X + p3*I}
    I: {initial: 0, rate: -n*(I + Ib) + u/VI}
  controls:
    u: {min: 0, max: 100}
  definitions: {meal: "(tanh(t - 440) - tanh(t - 455) + tanh(t - 740) - tanh(t - 755) + tanh(t - 1100) - tanh(t - 1115))/3"}
  parameters: {p2: 0.025, p3: 1.3e-5, VI: 12, n: 5/54, Gb: 4.5, Ib: 15}
objective: {running: G^2}
horizon: 1440
dosing: {every: 60}
