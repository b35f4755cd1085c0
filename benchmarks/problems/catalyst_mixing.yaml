# After COPS; PSOPT manual R5. Published value: -0.0480532.
model:
  states:
    x1: {initial: 1, rate: "u*(10*x2 - x1)"}
    x2: {initial: 0, rate: "u*(x1 - 10*x2) - (1 - u)*x2"}
  controls:
    u: {min: 0, max: 1}
objective: {terminal: -1 + x1 + x2}
horizon: 1
