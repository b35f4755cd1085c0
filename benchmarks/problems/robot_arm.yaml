# After Betts / COPS, by way of MAPTOR. Published value: 9.14093620.
model:
  states:
    r: {initial: 4.5, min: 0, max: 5, rate: "dr"}
    dr: {initial: 0, rate: "u1/5"}
    th: {initial: 0, min: -pi, max: pi, rate: "dth"}
    dth: {initial: 0, rate: "u2/(Ip*sin(ph)^2)"}
    ph: {initial: pi/4, min: 0, max: pi, rate: "dph"}
    dph: {initial: 0, rate: "u3/Ip"}
  controls:
    u1: {min: -1, max: 1}
    u2: {min: -1, max: 1}
    u3: {min: -1, max: 1}
  definitions:
    Ip: ((5 - r)^3 + r^3)/3
objective: {terminal: t}
horizon: {max: 30}
constraints:
  terminal: [r == 4.5, dr == 0, th == 2*pi/3, dth == 0, ph == pi/4, dph == 0]
