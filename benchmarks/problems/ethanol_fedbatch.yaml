# After Chen-Hwang; PROPT. Published value: 20839 (not checked against the source).
model:
  states:
    x1: {initial: 1, rate: "g1*x1 - u*x1/x4"}
    x2: {initial: 150, rate: "-10*g1*x1 + u*(150 - x2)/x4"}
    x3: {initial: 0, rate: "g2*x1 - u*x3/x4"}
    x4: {initial: 10, rate: "u"}
  controls:
    u: {min: 0, max: 12}
  definitions:
    g1: 0.408/(1 + x3/16)*x2/(0.22 + x2)
    g2: x2/((1 + x3/71.5)*(0.44 + x2))
objective: {terminal: x3*x4, sense: maximize}
horizon: {min: 10, max: 100}
constraints:
  terminal: [x4 <= 200]
