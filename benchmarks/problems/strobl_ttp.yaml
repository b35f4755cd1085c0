# After Strobl et al. 2021 (Cancer Res 81): the longest time to progression, where the paper uses a threshold rule.
# Values are from MathOnco/AT_costOfResistance_LVModel.
model:
  time_unit: day
  states:
    S: {initial: n0*(1 - fR), rate: rS*(1 - S - R)*(1 - dD*D)*S - turnover*rS*S}
    R: {initial: n0*fR, rate: (1 - cost)*rS*(1 - S - R)*R - turnover*rS*R}
  controls:
    D: {min: 0, max: 1}
  parameters: {rS: 0.027, dD: 1.5, n0: 0.75, fR: 0.001, cost: 0, turnover: 0}
objective: {terminal: t, sense: maximize}
horizon: {min: 10, max: 5000}
constraints: {path: [S + R <= 1.2*n0]}
