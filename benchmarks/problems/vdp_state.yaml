# After Betts 10.144. Published value: 2.95369916.
model:
  states:
    y1: {initial: 1, rate: "y2"}
    y2: {initial: 0, min: -0.4, rate: "(1 - y1^2)*y2 - y1 + u"}
  controls:
    u: {}
objective: {running: u^2 + y1^2 + y2^2}
horizon: 5
