# After Betts 10.148. Published value: 5.26493205.
model:
  states:
    x: {initial: 3.5, rate: "cos(th) - y"}
    y: {initial: -1.8, rate: "sin(th)"}
  controls:
    th: {}
objective: {terminal: t}
horizon: {max: 20}
constraints:
  terminal: [x == 0, y == 0]
