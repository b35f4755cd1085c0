# After Moore, Strauss & Ledzewicz 2018 (J Math Biol 77): CML with three drugs, without the dose levels. Values are from
# radivot/myelo (CML/moore18).
model:
  time_unit: month
  states:
    Q: {initial: 0.1, rate: 0.011*Q - 0.00225*Q*(1 + imm*2*E/(2500 + E))}
    P: {initial: 1670, rate: (1 - 0.8*h1)*(1 - 0.6*h2)*(1.6*Q + 0.03*P*log(3330/P)) - 0.002*P*(1 + 10*h1)*(1 + 10*h2) - 0.002*P*imm*2*E/(2500 + E)}
    E: {initial: 1700, rate: 0.01*E*log(3500/E)*(1 + (1 + 10*h2)*(1 + h3)*0.8*P/(1110 + P)) - 0.02*E*(1 + (1 - 0.4*h2)*(1 - 0.7*h3)*0.5*P/(1110 + P))}
  controls:
    u1: {min: 0, max: 800, unit: mg}
    u2: {min: 0, max: 140, unit: mg}
    u3: {min: 0, max: 240, unit: mg}
  definitions: {h1: u1/(300 + u1), h2: u2/(40 + u2), h3: u3/(80 + u3), imm: (1 + 2*h2)*(1 + h3)}
  parameters: {a1: 75000, a2: 167}
objective: {terminal: a1*Q + a2*P, running: a1*0.5/60*Q + a2*0.05/60*P + 250/800*u1 + 100/140*u2 + 20/240*u3}
horizon: 60
