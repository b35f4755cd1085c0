# caseA_default with a second tumour population, r, which chemotherapy cannot kill but immune effectors can.
# ILLUSTRATIVE: the resistant share, its growth rate and the rate of induced resistance are invented.

name: resistance
description: A tumour with cells that resist chemotherapy (illustrative parameters)
extends: caseA_default.yaml

model:
  states:
    x:
      label: Sensitive tumour
      initial: 650*(1 - share)
      rate: xi*x*(1 - tumour/x_inf) - theta*x*y - (alpha + rho)*x*chemo
    y:
      rate: a*(1 - b*tumour)*y*z + gamma - delta*y - kappa*y*chemo + nu*y*immuno
    z:
      rate: sigma*tumour + psi*x*chemo - mu*z
    r:
      label: Resistant tumour
      unit: 10^6 cells
      initial: 650*share
      min: 0
      rate: xi_r*r*(1 - tumour/x_inf) - theta*r*y + rho*x*chemo
  definitions:
    tumour: x + r
  parameters:
    share: 0.1    # of the tumour that is resistant at the start (invented)
    xi_r: 0.45    # resistant cells grow more slowly (invented)
    rho: 0.05     # the most that chemotherapy turns sensitive cells resistant (invented)

constraints:
  terminal: [tumour == x_f]
