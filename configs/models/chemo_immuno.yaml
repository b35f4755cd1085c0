# A tumour, the immune response to it, and two drugs whose effects saturate with dose.
#
# Equations and values (Table 1): B. S. Kidane, M. S. H. Motayed and S. Wang, "Optimal chemo-immunotherapy
# scheduling: a hybrid QPSO-SQP approach with Michaelis-Menten pharmacodynamics", doi:10.3934/dcdsb.2026072.
# The values go back to a mouse model, and the drug effects are illustrative.

time_unit: day

states:
  x:
    label: Tumour
    unit: 10^6 cells
    initial: 650
    min: 0
    rate: xi*x*(1 - x/x_inf) - theta*x*y - alpha*x*chemo
  y:
    label: Immune effectors
    unit: relative
    initial: 0.1
    min: 0
    rate: a*(1 - b*x)*y*z + gamma - delta*y - kappa*y*chemo + nu*y*immuno
  z:
    label: Antigen
    unit: 10^6 cells
    initial: 400
    min: 0
    rate: sigma*x + psi*x*chemo - mu*z

controls:
  u: {label: Chemotherapy, unit: normalised, min: 0, max: 1}
  v: {label: Immunotherapy, unit: normalised, min: 0, max: 1}

# Michaelis-Menten effects, from 0 towards 1.
definitions:
  chemo: u/(K_u + u)
  immuno: v/(K_v + v)

parameters:
  xi: 0.5618      # how fast the tumour grows
  x_inf: 780      # the size at which it stops growing
  theta: 1        # how fast effectors kill it
  a: 0.00726      # how strongly antigen makes effectors multiply
  b: 0.00264      # a tumour larger than 1/b suppresses them instead
  gamma: 0.1181   # the supply of new effectors
  delta: 0.3745   # how fast effectors die
  sigma: 0.1      # antigen that the tumour sheds
  mu: 0.45        # how fast antigen is cleared
  alpha: 1        # the most that chemotherapy kills tumour cells
  kappa: 2        # the most that chemotherapy kills effectors
  psi: 2          # the most antigen that chemotherapy releases
  nu: 1           # the most that immunotherapy makes effectors multiply
  K_u: 1          # the chemotherapy dose with half the full effect
  K_v: 1          # the immunotherapy dose with half the full effect
