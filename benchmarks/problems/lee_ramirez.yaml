# After Balsa-Canto 2001; DOTcvpSB. Published value: 6.15123.
model:
  states:
    x1: {initial: 1, rate: "F"}
    x2: {initial: 0.1, rate: "g1*x2 - F*x2/x1"}
    x3: {initial: 40, rate: "100*u1/x1 - F*x3/x1 - g1*x2/0.51"}
    x4: {initial: 0, rate: "g2*x2 - F*x4/x1"}
    x5: {initial: 0, rate: "4*u2/x1 - F*x5/x1"}
    x6: {initial: 1, rate: "-g3*x6"}
    x7: {initial: 0, rate: "g3*(1 - x7)"}
  controls:
    u1: {min: 0, max: 1}
    u2: {min: 0, max: 1}
  definitions:
    F: u1 + u2
    s: x3/(14.35 + x3 + x3^2/111.5)
    g1: s*(x6 + 0.22*x7/(0.22 + x5))
    g2: 0.233*s*(0.0005 + x5)/(0.022 + x5)
    g3: 0.09*x5/(0.034 + x5)
objective: {terminal: x1*x4, sense: maximize}
horizon: 10
