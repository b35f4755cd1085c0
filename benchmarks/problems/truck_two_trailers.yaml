# Parking a truck with two trailers, from CTDirect.jl's tests. Its first speed and steering angle are free.
# Source: control-toolbox/CTDirect.jl test/problems/truck_trailer.jl (59.28 or 59.18 by grid). The goal improves on its
# value, by a separate solve or replay.
model:
  states:
    x: {initial: 0, rate: v2*cos(a2)}
    y: {initial: 0, rate: v2*sin(a2)}
    a0: {initial: 0, min: -pi/2, max: pi/2, rate: w0}
    a1: {initial: 0, min: -pi/2, max: pi/2, rate: w1}
    a2: {initial: 0, rate: (v1*sin(b2) - 0.2*cos(b2)*w1)/0.8}
    v: {initial: vs, min: -0.2, max: 0.2, rate: dv}
    s: {initial: ss, min: -pi/6, max: pi/6, rate: ds}
  controls:
    dv: {min: -1, max: 1}
    ds: {min: -pi/10, max: pi/10}
  definitions:
    b1: a0 - a1
    b2: a1 - a2
    w0: v*tan(s)/0.4
    w1: (v*sin(b1) - 0.1*cos(b1)*w0)/1.1
    v1: v*cos(b1) + 0.1*sin(b1)*w0
    v2: v1*cos(b2) + 0.2*sin(b2)*w1
choose: {vs: [-0.2, 0.2], ss: [-pi/6, pi/6]}
objective: {running: 1 + b1^2 + b2^2}
horizon: {min: 1, max: 1000}
constraints:
  path: [-pi/2 <= b1 <= pi/2, -pi/2 <= b2 <= pi/2]
  terminal: [x == 0, y == -2, a2 == pi/2, b1 == 0, b2 == 0]
