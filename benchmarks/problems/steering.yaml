# After Betts 10.73 / COPS. Published value: 0.554570879.
model:
  states:
    x: {initial: 0, rate: "vx"}
    y: {initial: 0, rate: "vy"}
    vx: {initial: 0, rate: "100*cos(u)"}
    vy: {initial: 0, rate: "100*sin(u)"}
  controls:
    u: {min: -pi/2, max: pi/2}
objective: {terminal: t}
horizon: {max: 10}
constraints:
  terminal: [y == 5, vx == 45, vy == 0]
