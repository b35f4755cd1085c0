# After Betts. Published value: 1248.031 (not checked against the source); MAPTOR quotes 1248.26.
model:
  states:
    x: {initial: 0, rate: "vx"}
    y: {initial: 1000, rate: "vy"}
    vx: {initial: 13.2275675, rate: "(-L*w/v - D*vx/v)/100"}
    vy: {initial: -1.28750052, rate: "(L*vx/v - D*w/v)/100 - 9.80665"}
  controls:
    CL: {min: 0, max: 1.4}
  definitions:
    X: (x/100 - 2.5)^2
    w: vy - 2.5*(1 - X)*exp(-X)
    v: sqrt(vx^2 + w^2)
    q: 0.5*1.13*14*v^2
    L: q*CL
    D: q*(0.034 + 0.069662*CL^2)
objective: {terminal: x, sense: maximize}
horizon: {max: 200}
constraints:
  terminal: [y == 900, vx == 13.2275675, vy == -1.28750052]
