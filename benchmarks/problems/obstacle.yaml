# After PSOPT manual R5 (constant cost). Published value: 4.571044.
model:
  states:
    x: {initial: 0, min: 0, max: 2, rate: "2.138*cos(th)"}
    y: {initial: 0, min: 0, max: 2, rate: "2.138*sin(th)"}
  controls:
    th: {min: -10, max: 10}
objective: {running: (2.138*cos(th))^2 + (2.138*sin(th))^2}
horizon: 1
constraints:
  terminal: [x == 1.2, y == 1.6]
  path: [(x - 0.4)^2 + (y - 0.5)^2 >= 0.1, (x - 0.8)^2 + (y - 1.5)^2 >= 0.1]
