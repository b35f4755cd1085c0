# After Fuller; Nita et al. 2022, by way of PSOPT. Published value: 268393.8306.
model:
  states:
    p: {initial: 0, rate: "v"}
    v: {initial: 1, rate: "u"}
  controls:
    u: {min: -0.01, max: 0.01}
objective: {running: p^2}
horizon: 300
constraints:
  terminal: [p == 0, v == 0]
