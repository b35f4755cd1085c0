# dymos' water rocket, greatest range; here the burn ends by a switch on the water that is left. Troposphere as a
# formula.
# Source: OpenMDAO/dymos examples/water_rocket test. The goal improves on its value, by a separate solve or replay.
model:
  states:
    r: {initial: 0, rate: v*cos(gam)}
    h: {initial: 0, rate: v*sin(gam)}
    v: {initial: 0.1, rate: (1000*flow*jet - 0.5*rho*v^2*S*0.345)/(m0 + W) - 9.80665*sin(gam)}
    gam: {initial: gam0, rate: -9.80665*cos(gam)/v}
    p: {initial: 6.5, min: 1.02, rate: -1.2*p*1000*flow/(2 - W)}
    W: {initial: W0, rate: -1000*flow}
  parameters: {S: pi*0.106^2/4, A: pi*0.022^2/4}
  definitions:
    rho: 1.225*(1 - 2.25577e-5*h)^4.25588
    jet: sqrt(200*(p - 1.01))
    flow: if(W > 0, jet*A, 0)
choose: {m0: [0.001, 1], W0: [0.1, 1.9], gam0: [0, 85*pi/180]}
objective: {sense: maximize, terminal: r}
horizon: {min: 1, max: 20}
constraints: {terminal: [h == 0]}
