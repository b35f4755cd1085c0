# PSOPT's example twophase_robot: follow a path that turns a corner at t = 1.
# Source: PSOPT examples/twophase_robot and doc/SQP_ALL_EXAMPLES.csv.
model:
  states:
    x: {initial: 0, rate: vx}
    y: {initial: 0, rate: vy}
    vx: {initial: 0.5, rate: ax}
    vy: {initial: 0, rate: ay}
  controls:
    ax: {min: -10, max: 10}
    ay: {min: -10, max: 10}
objective:
  running: if(t < 1, 100*((x - t/2)^2 + y^2) + 500*((vx - 0.5)^2 + vy^2), 100*((x - 0.5)^2 + (y - (t - 1)/2)^2) + 500*(vx^2 + (vy - 0.5)^2))
horizon: 2
constraints: {terminal: [x == 0.5, y == 0.5, vx == 0, vy == 0.5]}
