# An anti-angiogenic drug starves a tumour. The whole dose goes in first, until the switch at 0.2.
# Published value: J = 7571.670, from GPOPS-II, as given in pycollo's tests.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: angiogenesis_bang
description: A total-dose limit, and a cost that is flat in the duration
model:
  time_unit: day
  states:
    p: {label: Tumour volume, initial: 8628.821219, rate: "-xi*p*log(p/q)", min: 0.1, max: 17257.642438}
    q: {label: Vascular capacity, initial: 4314.410610, rate: "q*(b - mu - d*p^(2/3) - G*u)", min: 0.1, max: 17257.642438}
  controls:
    u: {label: Anti-angiogenic drug, min: 0, max: 75}
  parameters: {xi: 0.084, b: 5.85, d: 0.00873, G: 0.15, mu: 0.02}
objective:
  terminal: "p"
horizon: {min: 0.1, max: 5}
constraints:
  integral: ["u <= 15"]
