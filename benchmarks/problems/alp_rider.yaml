# After Betts. Published value: 2030.85609.
model:
  states:
    y1: {initial: 2, rate: "-10*y1 + u1 + u2"}
    y2: {initial: 1, rate: "-2*y2 + u1 + 2*u2"}
    y3: {initial: 2, rate: "-3*y3 + 5*y4 + u1 - u2"}
    y4: {initial: 1, rate: "5*y3 - 3*y4 + u1 + 3*u2"}
  controls:
    u1: {}
    u2: {}
  definitions:
    S: y1^2 + y2^2 + y3^2 + y4^2
objective: {running: 100*S + 0.01*(u1^2 + u2^2)}
horizon: 20
constraints:
  terminal: [y1 == 2, y2 == 3, y3 == 1, y4 == -2]
  path: [S >= 3*exp(-12*(t - 3)^2) + 3*exp(-10*(t - 6)^2) + 3*exp(-6*(t - 10)^2) + 8*exp(-4*(t - 15)^2) + 0.01]
