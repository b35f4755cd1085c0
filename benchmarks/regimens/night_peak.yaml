description: Peak at night only
model:
  states:
    A: {initial: 0, rate: -0.8*A}
    C: {initial: 0, rate: 0.8*A/40 - 0.1*C}
  controls:
    d:
      min: 0
      max: 400
      adds: {A: d}
dosing:
  d: {every: 12}
objective: {terminal: integral(C), sense: maximize}
horizon: 48
constraints:
  terminal: ['peak(if(mod(t, 24) >= 16, C, 0)) <= 4', peak(C) <= 9]
