# After Fister & Panetta 2003 (SIAM J Appl Math 63), as lab 5 of Lenhart & Workman, where the dose has no upper bound.
# Values are from nikihowe/myriad.
model:
  states:
    N: {initial: 0.975, rate: r*N*log(1/N) - u*delta*N}
  controls:
    u: {min: 0}
  parameters: {r: 0.3, delta: 0.45, a: 3}
objective: {running: a*N^2 + u^2}
horizon: 20
