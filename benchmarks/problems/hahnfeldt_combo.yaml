# After d'Onofrio, Ledzewicz, Maurer & Schaettler 2009 (Math Biosci 222): anti-angiogenic therapy with chemotherapy.
# Values were not checked against the paper.
model:
  time_unit: day
  states:
    p: {initial: 12000, unit: mm^3, rate: -xi*p*log(p/q) - phi*p*v}
    q: {initial: 15000, unit: mm^3, rate: b*p - (mu + d*p^(2/3))*q - G*u*q}
  controls:
    u: {min: 0, max: 75}
    v: {min: 0, max: 2}
  parameters: {xi: 0.084, b: 5.85, d: 0.00873, G: 0.15, mu: 0.02, phi: 0.1}
objective: {terminal: p}
horizon: {min: 1, max: 30}
constraints: {integral: [u <= 300, v <= 10]}
