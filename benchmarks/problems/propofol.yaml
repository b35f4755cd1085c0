# After Zabi, Queinnec, Garcia & Mazerolles 2017 (IFAC): the fastest induction in the Schnider model, for a man of 53
# years and 77 kg. Values, and the published T = 1.8397 min with a switch at 0.5467, were not checked against the paper.
model:
  time_unit: min
  states:
    x1: {initial: 0, rate: -0.9175*x1 + 0.0683*x2 + 0.0035*x3 + u}
    x2: {initial: 0, rate: 0.3020*x1 - 0.0683*x2}
    x3: {initial: 0, rate: 0.1960*x1 - 0.0035*x3}
    Ce: {initial: 0, rate: 0.1068*x1 - 0.4560*Ce}
  controls:
    u: {min: 0, max: 106.0907, unit: mg/min}
objective: {terminal: t}
horizon: {max: 30}
constraints: {terminal: [x1 == 14.518, Ce == 3.4]}
