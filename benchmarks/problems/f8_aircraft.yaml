# After the F-8 aircraft of mintOC and PSOPT's examples. Published value: 3.78086. Another local optimum is 5.729.
model:
  states:
    a: {initial: 0.4655, rate: "-0.877*a + r - 0.088*a*r + 0.47*a^2 - 0.019*p^2 - a^2*r + 3.846*a^3 + 0.47*a*xi^2 + s*(-0.215*xi + 0.28*a^2*xi + 0.63*xi^3)"}
    p: {initial: 0, rate: "r"}
    r: {initial: 0, rate: "-4.208*a - 0.396*r - 0.47*a^2 - 3.564*a^3 + 46*a*xi^2 + s*(-20.967*xi + 6.265*a^2*xi + 61.4*xi^3)"}
  controls:
    s: {min: -1, max: 1}
  parameters: {xi: 0.05236}
objective:
  terminal: "t"
horizon: {min: 1, max: 10}
constraints:
  terminal: ["a == 0", "p == 0", "r == 0"]
