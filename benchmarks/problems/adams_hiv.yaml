# After Adams, Banks, Kwon & Tran 2004 (MBE 1): continuous control from acute infection. The model is from zykls/whynot;
# weights and bounds were not checked against the paper.
model:
  time_unit: day
  states:
    T1: {initial: 1e6, rate: l1 - d1*T1 - inf1}
    T2: {initial: 3198, rate: l2 - d1*T2 - inf2}
    I1: {initial: 1e-4, rate: inf1 - delta*I1 - m1*E*I1}
    I2: {initial: 1e-4, rate: inf2 - delta*I2 - m1*E*I2}
    V: {initial: 1, rate: (1 - e2)*NT*delta*(I1 + I2) - c*V - inf1 - inf2}
    E: {initial: 10, rate: lE + bE*(I1 + I2)/(I1 + I2 + Kb)*E - dE*(I1 + I2)/(I1 + I2 + Kd)*E - deltaE*E}
  controls:
    e1: {min: 0, max: 0.7}
    e2: {min: 0, max: 0.3}
  definitions: {inf1: (1 - e1)*k1*V*T1, inf2: (1 - f*e1)*k2*V*T2}
  parameters: {l1: 1e4, l2: 31.98, d1: 0.01, k1: 8e-7, k2: 1e-4, f: 0.34, delta: 0.7, m1: 1e-5, NT: 100, c: 13, lE: 1, bE: 0.3, Kb: 100, dE: 0.25, Kd: 500, deltaE: 0.1}
objective: {running: 0.1*V + 20000*e1^2 + 20000*e2^2 - 1000*E}
horizon: 400
