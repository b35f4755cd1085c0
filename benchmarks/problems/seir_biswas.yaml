# After Biswas, Paiva & de Pinho 2014 (MBE 11), on the Neilan-Lenhart SEIR model. Rates are from nikihowe/myriad; c and
# the supply limit were not checked against the paper.
model:
  time_unit: year
  states:
    S: {initial: 1000, rate: b*N - d*S - c*S*I - u*S}
    E: {initial: 100, rate: c*S*I - (e + d)*E}
    I: {initial: 50, rate: e*E - (g + a + d)*I}
    N: {initial: 1165, rate: (b - d)*N - a*I}
  controls:
    u: {min: 0, max: 1}
  parameters: {b: 0.525, d: 0.5, c: 0.001, e: 0.5, g: 0.1, a: 0.2, A: 0.1}
objective: {running: A*I + u^2}
horizon: 20
constraints: {path: [u*S <= 125]}
