# ASSET's cannon test: radius, speed and angle of an iron ball for the greatest range on 400 kJ. The ranges of the
# choices are ours.
# Source: AlabamaASRL/asset_asrl test_MultiPhaseCannon.py.
model:
  states:
    v: {initial: v0, rate: -0.25*1.225*exp(-h/8440)*v^2*pi*rad^2/mass - 9.81*sin(gam)}
    gam: {initial: gam0, rate: -9.81*cos(gam)/v}
    h: {initial: 100, rate: v*sin(gam)}
    r: {initial: 0, rate: v*cos(gam)}
  definitions: {mass: 4/3*pi*7870*rad^3}
choose: {rad: [0.01, 0.2], v0: [10, 2000], gam0: [0, 1.5]}
objective: {sense: maximize, terminal: r}
horizon: {min: 1, max: 200}
constraints: {terminal: [h == 0, 0.5*mass*v0^2 <= 400000]}
