# Morris et al. (2021), from the authors' repository: start and strength of one four-week intervention for the lowest
# peak. The horizon is ours.
# Source: dylanhmorris/optimal-sir-intervention out/results/tau_sweep_default_params.csv.
model:
  states:
    S: {initial: 1 - 1e-6, rate: -b*3/14*S*I}
    I: {initial: 1e-6, rate: b*3/14*S*I - I/14}
  definitions:
    b: if(t >= start and t < start + 28.657303370786515, sigma, 1)
choose: {start: [0, 200], sigma: [0, 1]}
objective: {terminal: peak(I)}
horizon: 400
