# After Greene, Gevertz & Sontag 2019 (JCO CCI) and Greene, Sanchez-Tapia & Sontag 2020: induced resistance, and the
# longest time under a critical volume. Values were not checked against the papers.
model:
  states:
    S: {initial: 0.01, rate: (1 - S - R)*S - (eps + alpha*u)*S - d*u*S}
    R: {initial: 0, rate: pr*(1 - S - R)*R + (eps + alpha*u)*S}
  controls:
    u: {min: 0, max: 5}
  parameters: {pr: 0.2, eps: 1e-6, alpha: 0.01, d: 1}
objective: {terminal: t, sense: maximize}
horizon: {min: 1, max: 500}
constraints: {path: [S + R <= 0.9]}
