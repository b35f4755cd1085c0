# After COPS; PSOPT manual R5. Published value: 5.068480.
model:
  states:
    x: {initial: 1, rate: "u"}
  controls:
    u: {}
objective: {running: x*sqrt(1 + u^2)}
horizon: 1
constraints:
  terminal: [x == 3]
  integral: [sqrt(1 + u^2) == 4]
