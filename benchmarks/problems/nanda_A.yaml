# After Nanda, Moore & Lenhart 2007 (Math Biosci 210): CML, patient A. Values are from radivot/myelo (CML/nanda07).
model:
  time_unit: day
  states:
    Tn: {initial: 1510, rate: sn - u2*dn*Tn - kn*Tn*C/(C + eta)}
    Te: {initial: 10, rate: an*kn*Tn*C/(C + eta) + ae*Te*C/(C + eta) - u2*de*Te - ge*C*Te}
    C: {initial: 1e4, rate: (1 - u1)*rc*C*log(Cmax/C) - u2*dc*C - gc*C*Te}
  controls:
    u1: {min: 0, max: 0.9}
    u2: {min: 1, max: 2.5}
  parameters: {sn: 0.29, dn: 0.35, de: 0.40, dc: 0.012, kn: 0.066, eta: 140, an: 0.39, ae: 0.65, Cmax: 16e4, rc: 0.011, ge: 0.079, gc: 0.058}
objective: {running: C + 500*u1^2 + 250*u2^2, terminal: 0.1*C - 1e5*Tn}
horizon: 250
