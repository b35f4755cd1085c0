# After Luus; PSOPT manual. Published value: 0.1192613.
model:
  states:
    x1: {initial: 0, rate: "x2"}
    x2: {initial: -1, rate: "-x3*u + 16*t - 8"}
    x3: {initial: -sqrt(5), rate: "u"}
  controls:
    u: {min: 0, max: 10}
objective: {running: x1^2 + x2^2 + 0.0005*(x2 + 16*t - 8 - 0.1*x3*u^2)^2}
horizon: 1
