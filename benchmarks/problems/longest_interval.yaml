# posologyr's interval test (Goti's vancomycin model): the longest interval of 2 g infusions with 10 mg/L left 0.1 h
# before the eleventh.
# Source: levenc/posologyr tests/testthat/test_doseoptim.R.
model:
  states:
    A: {initial: 0, rate: -(CL + Q)*A/Vc + Q*B/Vp}
    B: {initial: 0, rate: Q*A/Vc - Q*B/Vp}
  controls:
    d: {min: 0, max: 2000, adds: {A: d}}
  parameters: {CL: 4.5*(65/120)^0.8*exp(0.10796221), Vc: 58.4*exp(0.04643863), Vp: 38.4*exp(0.06859768), Q: 6.5}
choose: {tau: [6, 96]}
dosing:
  d: {every: tau, count: 10, over: 2, group: all}
objective: {sense: maximize, terminal: tau}
horizon: 10*tau - 0.1
constraints: {terminal: [A/Vc >= 10]}
