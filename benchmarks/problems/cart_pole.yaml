# After Kelly 2017, by way of dymos. Published value: 58.8839.
model:
  states:
    x: {initial: 0, min: -2, max: 2, rate: "v"}
    th: {initial: 0, rate: "w"}
    v: {initial: 0, rate: "(0.15*sin(th)*w^2 + f + 0.3*9.81*cos(th)*sin(th))/d"}
    w: {initial: 0, rate: "-(0.15*cos(th)*sin(th)*w^2 + f*cos(th) + 1.3*9.81*sin(th))/(0.5*d)"}
  controls:
    f: {min: -20, max: 20}
  definitions:
    d: 1 + 0.3*sin(th)^2
objective: {running: f^2}
horizon: 2
constraints:
  terminal: [x == 1, th == pi, v == 0, w == 0]
