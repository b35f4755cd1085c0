# dymos' balanced field length. The rejected take-off is a branch, so it is a second pair of states on a stretched
# clock.
# Source: OpenMDAO/dymos examples/balanced_field test.
model:
  states:
    r: {initial: 0, rate: v*cos(gam)}
    v: {initial: 0.0001, rate: "(T*cos(al) - D - if(t < t3, 0.03*load, 0))/m - g*sin(gam)"}
    h: {initial: 0, min: 0, rate: v*sin(gam)}
    gam: {initial: 0, min: 0, max: 5*pi/180, rate: "if(t < t3, 0, (T*sin(al) + L)/(m*v) - g*cos(gam)/v)"}
    rb: {initial: 0, rate: "if(t < d1, v, db/(d2 + d3 + d4)*vb)"}
    vb: {initial: 0.0001, rate: "if(t < d1, (T - D - 0.03*load)/m, -db/(d2 + d3 + d4)*(qb*(0.03 + K0*0.25) + 0.3*(m*g - qb*0.5))/m)"}
  controls:
    u: {min: -10*pi/180, max: 15*pi/180}
  parameters:
    {m: 174200*0.45359237, g: 9.80665, T1: 27000*4.4482216, S: 124.7, Kn: 1/(pi*9.45*0.801),
     K0: Kn*33*(1/17.85)^1.5/(1 + 33*(1/17.85)^1.5), stall: sqrt(m*g/(1.225*S))}
  definitions:
    t3: d1 + d2 + d3
    T: if(t < d1, 2*T1, T1)
    al: if(t < d1 + d2, 0, if(t < t3, a1*(t - d1 - d2)/d3, u))
    CL: 0.5 + 1.5*al/(10*pi/180)
    f: ((h + 1)/17.85)^1.5
    L: 0.5*1.225*v^2*S*CL
    D: 0.5*1.225*v^2*S*(0.03 + Kn*33*f/(1 + 33*f)*CL^2)
    load: m*g - L*cos(al) - T*sin(al)
    qb: 0.5*1.225*vb^2*S
choose: {d1: [1, 100], d2: [1, 100], d3: [1, 5], d4: [1, 100], db: [1, 100], a1: [0, 10*pi/180]}
objective: {terminal: rb}
horizon: d1 + d2 + d3 + d4
constraints:
  at:
    d1 + d2: [v >= 1.2*stall]
    d1 + d2 + d3: [0.5*1.225*v^2*S*(0.5 + 1.5*a1/(10*pi/180))*cos(a1) + T1*sin(a1) == m*g]
  terminal: [vb == 0, rb == r, h == 35*0.3048, gam == 5*pi/180, v >= 1.25*stall]
