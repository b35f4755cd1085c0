# SwitchTimeOpt.jl's linear test: when to change between two unstable linear modes.
# Source: oxfordcontrol/SwitchTimeOpt.jl test/linsys.jl.
model:
  states:
    x: {initial: 1, rate: "if(t < t1, -x, x + y)"}
    y: {initial: 1, rate: "if(t < t1, x + 2*y, x - 2*y)"}
choose: {t1: [0, 1]}
objective: {running: x^2 + y^2}
horizon: 1
