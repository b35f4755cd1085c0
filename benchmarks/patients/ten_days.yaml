# Vancomycin with the typical values of Goti et al. (2018): 2,000 mg, then 750 mg every 12 hours for ten days.
model:
  time_unit: hour
  states:
    A1: {initial: 0, rate: -CL*C - Q*C + Q*A2/Vp}
    A2: {initial: 0, rate: Q*C - Q*A2/Vp}
  definitions: {C: A1/Vc}
  controls:
    d: {min: 0, max: 3000, adds: {A1: d}}
  parameters: {CL: 2.755, Vc: 58.4, Vp: 38.4, Q: 6.5}
dosing: {d: {every: 12, over: 2}}
horizon: 240
constraints: {terminal: [C <= 20]}
outcomes: {auc: integral(C), top: peak(C)}
