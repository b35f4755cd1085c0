# After de Pillis & Radunskaya 2003. The model is BioModels 909; weights were not checked against the paper. The floor
# of 0.70 is ours, because 0.75 is infeasible with these settings.
model:
  time_unit: day
  states:
    N: {initial: 1, rate: r2*N*(1 - b2*N) - c4*T*N - a3*F*N}
    T: {initial: 0.25, rate: r1*T*(1 - b1*T) - c2*I*T - c3*T*N - a2*F*T}
    I: {initial: 0.15, rate: s + rho*I*T/(alpha + T) - c1*I*T - d1*I - a1*F*I}
    u: {initial: 0, rate: v - d2*u}
  controls:
    v: {min: 0, max: 1}
  definitions: {F: 1 - exp(-u)}
  parameters: {a1: 0.2, a2: 0.3, a3: 0.1, b1: 1, b2: 1, alpha: 0.3, c1: 1, c2: 0.5, c3: 1, c4: 1, d1: 0.2, d2: 1, r1: 1.5, r2: 1, s: 0.33, rho: 0.01}
objective: {terminal: 1500*T, running: 150*T}
horizon: 150
constraints: {path: [N >= 0.70]}
