# After Ledzewicz, Naghnaeian & Schaettler 2012 (J Math Biol 64) and 2013: the Stepanova model with an immune boost.
# Values were not checked against the papers; the horizon's limit is ours.
model:
  time_unit: day
  states:
    x: {initial: 600, rate: -muC*x*log(x/xinf) - gamma*x*y - kx*x*u}
    y: {initial: 0.1, rate: muI*(x - beta*x^2)*y - delta*y + alpha + ky*y*v}
  controls:
    u: {min: 0, max: 1}
    v: {min: 0, max: 1}
  parameters: {muC: 0.5599, muI: 0.00484, alpha: 0.1181, beta: 0.00264, gamma: 1, delta: 0.37451, xinf: 780, kx: 2, ky: 1}
objective: {terminal: 0.00192*x - y, running: 0.01*u + 0.025*v + 0.001}
horizon: {min: 0.5, max: 60}
