description: Chosen duty cycle by mod
model:
  states:
    C: {initial: 0, rate: 'if(mod(t, 7) < on, c, 0) - 0.8*C'}
    x: {initial: 1, rate: (0.05 - 0.3*C^2/(1 + C^2))*x}
choose:
  'on': [0.5, 7]
  c: [0, 5]
objective: {terminal: log(x)}
horizon: 21
constraints:
  terminal: [integral(C) <= 12]
