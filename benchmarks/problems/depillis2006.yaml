# After de Pillis, Gu & Radunskaya 2006 (J Theor Biol 238), patient 9; values were not checked against the paper. It
# simulates pulses; the objective and bounds are ours.
model:
  time_unit: day
  states:
    T: {initial: 2e7, rate: a*T*(1 - b*T) - c*N*T - D*T - KT*F*T}
    N: {initial: 1e3, rate: e*C - f*N + g*T^2/(h + T^2)*N - p*N*T - KN*F*N}
    L: {initial: 10, rate: -m*L + j*D^2*T^2/(k + D^2*T^2)*L - q*L*T + (r1*N + r2*C)*T - uu*N*L^2 - KN*F*L + pI*L*I/(gI + I) + vL}
    C: {initial: 6e8, rate: alpha - beta*C - KN*F*C}
    M: {initial: 0, rate: -gamma*M + vM}
    I: {initial: 0, rate: -muI*I + vI}
  controls:
    vM: {min: 0, max: 5}
    vL: {min: 0, max: 1e9}
    vI: {min: 0, max: 5e6}
  definitions: {D: d*(L/T)^l/(s + (L/T)^l), F: 1 - exp(-M)}
  parameters: {a: 0.431, b: 1.02e-9, c: 6.41e-11, d: 2.34, e: 2.08e-7, l: 2.09, f: 0.0412, g: 0.0125, h: 2.02e7, j: 0.0249, k: 3.66e7, m: 0.204, q: 1.42e-6, p: 3.42e-6, s: 0.0839, r1: 1.1e-7, r2: 6.5e-11, uu: 3e-10, KT: 0.9, KN: 0.6, alpha: 7.5e8, beta: 0.012, gamma: 0.9, pI: 0.125, gI: 2e7, muI: 10}
objective: {running: T/1e7 + (vM/5)^2 + (vL/1e9)^2 + (vI/5e6)^2}
horizon: 60
constraints: {path: [C >= 1e8]}
