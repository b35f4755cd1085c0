# The catalyst blend along a tubular reactor, from R. Luus, Iterative Dynamic Programming (2000), section 6.2.1.
# Published value: J = -10.0942, with the blend constant on 10 blocks. Here it may vary freely, and a separate
# fine-mesh solve of ours gave -10.1044, which is not a proven optimum.
# Bounds that the source does not have, if any, are inactive at the optimum.

name: bifunctional_catalyst
description: A stiff reactor with 25 local optima
model:
  states:
    x1: {initial: 1, rate: "-k1*x1"}
    x2: {initial: 0, rate: "k1*x1 - (k2 + k3)*x2 + k4*x5"}
    x3: {initial: 0, rate: "k2*x2"}
    x4: {initial: 0, rate: "-k6*x4 + k5*x5"}
    x5: {initial: 0, rate: "k3*x2 + k6*x4 - (k4 + k5 + k8 + k9)*x5 + k7*x6 + k10*x7"}
    x6: {initial: 0, rate: "k8*x5 - k7*x6"}
    x7: {initial: 0, rate: "k9*x5 - k10*x7"}
  controls:
    u: {label: Catalyst blend, min: 0.6, max: 0.9}
  definitions:
    k1: "0.002918487 - 0.008045787*u + 0.006749947*u^2 - 0.001416647*u^3"
    k2: "9.509977 - 35.00994*u + 42.83329*u^2 - 17.33333*u^3"
    k3: "26.82093 - 95.56079*u + 113.0398*u^2 - 44.29997*u^3"
    k4: "208.7241 - 719.8052*u + 827.7466*u^2 - 316.6655*u^3"
    k5: "1.350005 - 6.850027*u + 12.16671*u^2 - 6.666689*u^3"
    k6: "0.01921995 - 0.0794532*u + 0.1105666*u^2 - 0.05033333*u^3"
    k7: "0.1323596 - 0.4696255*u + 0.5539323*u^2 - 0.2166664*u^3"
    k8: "7.339981 - 25.27328*u + 29.93329*u^2 - 11.99999*u^3"
    k9: "-0.3950534 + 1.679353*u - 1.777829*u^2 + 0.4974987*u^3"
    k10: "-0.00002504665 + 0.01005854*u - 0.01986696*u^2 + 0.00983347*u^3"
objective:
  terminal: "-1000*x7"
horizon: 2000
