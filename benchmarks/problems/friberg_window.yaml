# After Friberg 2002 and Onoue 2016, on docetaxel. Values are from dcnorris/DTAT; the objective is ours. Two 1-hour
# infusions, at hours 24 and 528, are tanh windows in t; u is mg a cycle.
model:
  time_unit: hour
  states:
    Cc: {initial: 0, rate: (u*gate - CL*Cc - Q*(Cc - Cp))/Vc}
    Cp: {initial: 0, rate: Q*(Cc - Cp)/Vp}
    Prol: {initial: Circ0, rate: ktr*Prol*((1 - Emax*Cc/(EC50 + Cc))*(Circ0/Circ)^gamma - 1)}
    T1: {initial: Circ0, rate: ktr*(Prol - T1)}
    T2: {initial: Circ0, rate: ktr*(T1 - T2)}
    T3: {initial: Circ0, rate: ktr*(T2 - T3)}
    Circ: {initial: Circ0, rate: ktr*(T3 - Circ)}
  controls:
    u: {min: 0, max: 400, unit: mg}
  definitions: {gate: "(tanh(20*(t - 24)) - tanh(20*(t - 25)) + tanh(20*(t - 528)) - tanh(20*(t - 529)))/2"}
  parameters: {Circ0: 5050, MTT: 89.3, ktr: 4/MTT, gamma: 0.163, Emax: 83.9, EC50: 7.17*0.808, CL: 32.6, Q: 5.34, Vc: 5.77, Vp: 11}
objective: {running: u/504, sense: maximize}
horizon: 1008
dosing: {every: 504}
constraints: {path: [Circ >= 500]}
