# After de Pillis et al. 2008 (J Biol Syst 16): mixed immuno-chemotherapy, with a linear cost. The model and initial
# values are BioModels 913; weights, bounds and the horizon are ours.
model:
  time_unit: day
  states:
    T: {initial: 1e7, rate: a*T*(1 - b*T) - c1*N*T - D*T - KT*M*T}
    N: {initial: 5e5, rate: alpha1 - f*N + g*T/(h + T)*N - p*N*T - KN*M*N}
    L: {initial: 2000, rate: -m*L - q*L*T - uu*L^2 + r2*C*T + pI*L*I/(gI + I) - KN*M*L + vL}
    C: {initial: 4.17e10, rate: alpha2 - beta*C - KN*M*C}
    M: {initial: 0, rate: -gamma*M + vM}
    I: {initial: 2000, rate: pT*T/(gT + T)*L + w*L*I - muI*I + vI}
  controls:
    vM: {min: 0, max: 1}
    vL: {min: 0, max: 1e6}
    vI: {min: 0, max: 1e6}
  definitions: {D: d*(L/T)^2/(s + (L/T)^2)}
  parameters: {d: 5, s: 0.3, a: 0.002, b: 1.02e-9, c1: 3.23e-7, f: 0.0412, g: 0.025, gI: 2e7, gT: 1e5, h: 600, KN: 0.6, KT: 0.8, m: 0.02, p: 1e-7, pI: 0.125, pT: 0.6, q: 3.42e-10, r2: 3e-11, uu: 3, w: 2e-4, alpha1: 13000, alpha2: 5e8, beta: 0.012, gamma: 0.9, muI: 10}
objective: {running: T + 1e5*vM + 1e-3*vL + 1e-3*vI}
horizon: 30
