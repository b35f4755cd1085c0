# After Betts, by way of MAPTOR. Published value: 0.0375195.
model:
  states:
    x1: {initial: 0, rate: "x4"}
    x2: {initial: 22, rate: "x5"}
    x3: {initial: 0, rate: "x6"}
    x4: {initial: 0, min: -2.5, max: 2.5, rate: "u1 + 17.2656*x3"}
    x5: {initial: -1, min: -1, max: 1, rate: "u2"}
    x6: {initial: 0, rate: "-(u1 + 27.0756*x3 + 2*x5*x6)/x2"}
  controls:
    u1: {min: -2.83374, max: 2.83374}
    u2: {min: -0.80865, max: 0.71265}
objective: {running: 0.5*(x3^2 + x6^2 + 0.01*(u1^2 + u2^2))}
horizon: 9
constraints:
  terminal: [x1 == 10, x2 == 14, x3 == 0, x4 == 2.5, x5 == 0, x6 == 0]
