# After Bryson-Ho, by way of YAPSS, unit vector. Published value: 1.5252777.
model:
  states:
    r: {initial: 1, rate: "vr"}
    vr: {initial: 0, rate: "vt^2/r - 1/r^2 + a*u1"}
    vt: {initial: 1, rate: "-vr*vt/r + a*u2"}
  controls:
    u1: {min: -1.1, max: 1.1}
    u2: {min: -1.1, max: 1.1}
  definitions:
    a: 0.1405/(1 - 0.0749*t)
objective: {terminal: r, sense: maximize}
horizon: 3.32
constraints:
  terminal: [vr == 0, vt == sqrt(1/r)]
  path: [u1^2 + u2^2 == 1]
