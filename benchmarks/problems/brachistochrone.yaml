# After PSOPT manual. Published value: 0.8247591.
model:
  states:
    x: {initial: 0, rate: "v*sin(th)"}
    y: {initial: 0, rate: "v*cos(th)"}
    v: {initial: 0, rate: "9.8*cos(th)"}
  controls:
    th: {min: 0, max: 2*pi}
objective: {terminal: t}
horizon: {max: 10}
constraints:
  terminal: [x == 2, y == 2]
