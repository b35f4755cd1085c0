# After Burden, Ernstberger & Fister 2004 (DCDS-B 4), on the Kirschner-Panetta model. Rates are from BioModels 732; the
# objective, s1, c, B, the horizon and initial values were not checked against the paper.
model:
  time_unit: day
  states:
    E: {initial: 1, rate: c*T - mu2*E + p1*E*IL/(g1 + IL) + u*s1}
    T: {initial: 1, rate: r2*T*(1 - b*T) - a*E*T/(g2 + T)}
    IL: {initial: 1, rate: p2*E*T/(g3 + T) - mu3*IL}
  controls:
    u: {min: 0, max: 1}
  parameters: {c: 0.025, mu2: 0.03, p1: 0.1245, g1: 2e7, s1: 500, r2: 0.18, b: 1e-9, a: 1, g2: 1e5, p2: 5, g3: 1e3, mu3: 10, B: 5}
objective: {running: E - T + IL - B/2*u^2, sense: maximize}
horizon: 350
