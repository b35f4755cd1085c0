# After Betts; PSOPT manual R5. Published value: 34.14119.
model:
  states:
    h: {initial: 260000, min: 0, rate: "v*sin(gam)"}
    phi: {initial: 0, rate: "v/r*cos(gam)*sin(psi)/cos(th)"}
    th: {initial: 0, min: -89*deg, max: 89*deg, rate: "v/r*cos(gam)*cos(psi)"}
    v: {initial: 25600, min: 1, rate: "-D/m - g*sin(gam)"}
    gam: {initial: -deg, min: -89*deg, max: 89*deg, rate: "L/(m*v)*cos(beta) + cos(gam)*(v/r - g/v)"}
    psi: {initial: 90*deg, rate: "L*sin(beta)/(m*v*cos(gam)) + v/(r*cos(th))*cos(gam)*sin(psi)*sin(th)"}
  controls:
    alpha: {min: -90*deg, max: 90*deg}
    beta: {min: -89*deg, max: deg}
  parameters:
    deg: pi/180
    m: 203000/32.174
  definitions:
    r: 20902900 + h
    g: 0.14076539e17/r^2
    rho: 0.002378*exp(-h/23800)
    a: alpha/deg
    L: 0.5*rho*v^2*2690*(-0.20704 + 0.029244*a)
    D: 0.5*rho*v^2*2690*(0.07854 - 0.61592e-2*a + 0.621408e-3*a^2)
objective: {terminal: th/deg, sense: maximize}
horizon: {min: 100, max: 4000}
constraints:
  terminal: [h == 80000, v == 2500, gam == -5*deg]
