# After mintOC, relaxed. Published value: 1.34408.
model:
  states:
    x: {initial: 0.5, rate: "x - x*y - 0.4*x*w"}
    y: {initial: 0.7, rate: "-y + x*y - 0.2*y*w"}
  controls:
    w: {min: 0, max: 1}
objective: {running: (x - 1)^2 + (y - 1)^2}
horizon: 12
