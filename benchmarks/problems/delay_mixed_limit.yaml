# Betts 10.50 from opty's gallery: delays in state and control with a mixed limit.
# Source: csu-hmc/opty examples-gallery/beginner/plot_betts_10_50.py.
model:
  states:
    x: {initial: 1, rate: x(t - 1)*u(t - 2)}
  controls:
    u: {}
objective: {running: x^2 + u^2}
horizon: 6
constraints: {path: [u + x >= 0.3]}
