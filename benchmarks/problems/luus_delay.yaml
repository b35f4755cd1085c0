# Chan and Perkins' delayed oscillator, from PSOPT's example delay1 (value in its doc/SQP_ALL_EXAMPLES.csv).
# Source: PSOPT examples/delay1 and doc/SQP_ALL_EXAMPLES.csv.
model:
  states:
    x: {initial: 1, rate: v}
    v: {initial: 1, rate: -10*x - 5*v - 2*x(t - 0.25) - v(t - 0.25) + u}
  controls:
    u: {min: -100, max: 100}
objective: {running: 0.5*(10*x^2 + v^2 + u^2)}
horizon: 5
