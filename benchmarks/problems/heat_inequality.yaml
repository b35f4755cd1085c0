# After Betts 10.57. Published value: 0.468159793.
model:
  states:
    y1: {initial: 0, rate: "(y2 - 2*y1 + u0)/d^2"}
    y2: {initial: 0, rate: "(y3 - 2*y2 + y1)/d^2"}
    y3: {initial: 0, rate: "(y4 - 2*y3 + y2)/d^2"}
    y4: {initial: 0, rate: "(y5 - 2*y4 + y3)/d^2"}
    y5: {initial: 0, rate: "(y6 - 2*y5 + y4)/d^2"}
    y6: {initial: 0, rate: "(y7 - 2*y6 + y5)/d^2"}
    y7: {initial: 0, rate: "(y8 - 2*y7 + y6)/d^2"}
    y8: {initial: 0, rate: "(y9 - 2*y8 + y7)/d^2"}
    y9: {initial: 0, rate: "(y10 - 2*y9 + y8)/d^2"}
    y10: {initial: 0, rate: "(y11 - 2*y10 + y9)/d^2"}
    y11: {initial: 0, rate: "(y12 - 2*y11 + y10)/d^2"}
    y12: {initial: 0, rate: "(y13 - 2*y12 + y11)/d^2"}
    y13: {initial: 0, rate: "(y14 - 2*y13 + y12)/d^2"}
    y14: {initial: 0, rate: "(y15 - 2*y14 + y13)/d^2"}
    y15: {initial: 0, rate: "(y16 - 2*y15 + y14)/d^2"}
    y16: {initial: 0, rate: "(y17 - 2*y16 + y15)/d^2"}
    y17: {initial: 0, rate: "(y18 - 2*y17 + y16)/d^2"}
    y18: {initial: 0, rate: "(y19 - 2*y18 + y17)/d^2"}
    y19: {initial: 0, rate: "(upi - 2*y19 + y18)/d^2"}
  controls:
    u0: {}
    upi: {}
  parameters:
    d: pi/20
objective: {running: (d/2 + 1e-3)*(u0^2 + upi^2) + d*(y1^2 + y2^2 + y3^2 + y4^2 + y5^2 + y6^2 + y7^2 + y8^2 + y9^2 + y10^2 + y11^2 + y12^2 + y13^2 + y14^2 + y15^2 + y16^2 + y17^2 + y18^2 + y19^2)}
horizon: 5
constraints:
  path: [u0 >= sin(0*d)*sin(pi*t/5) - 0.7, y1 >= sin(1*d)*sin(pi*t/5) - 0.7, y2 >= sin(2*d)*sin(pi*t/5) - 0.7, y3 >= sin(3*d)*sin(pi*t/5) - 0.7, y4 >= sin(4*d)*sin(pi*t/5) - 0.7, y5 >= sin(5*d)*sin(pi*t/5) - 0.7, y6 >= sin(6*d)*sin(pi*t/5) - 0.7, y7 >= sin(7*d)*sin(pi*t/5) - 0.7, y8 >= sin(8*d)*sin(pi*t/5) - 0.7, y9 >= sin(9*d)*sin(pi*t/5) - 0.7, y10 >= sin(10*d)*sin(pi*t/5) - 0.7, y11 >= sin(11*d)*sin(pi*t/5) - 0.7, y12 >= sin(12*d)*sin(pi*t/5) - 0.7, y13 >= sin(13*d)*sin(pi*t/5) - 0.7, y14 >= sin(14*d)*sin(pi*t/5) - 0.7, y15 >= sin(15*d)*sin(pi*t/5) - 0.7, y16 >= sin(16*d)*sin(pi*t/5) - 0.7, y17 >= sin(17*d)*sin(pi*t/5) - 0.7, y18 >= sin(18*d)*sin(pi*t/5) - 0.7, y19 >= sin(19*d)*sin(pi*t/5) - 0.7, upi >= sin(20*d)*sin(pi*t/5) - 0.7]
