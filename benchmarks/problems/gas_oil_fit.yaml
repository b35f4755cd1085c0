# COPS' cracking of gas oil, from PSOPT's example cracking. Each observation is an event that adds its squared error.
# Source: PSOPT examples/cracking and doc/SQP_ALL_EXAMPLES.csv.
model:
  states:
    x: {initial: 1, rate: -(k1 + k3)*x^2}
    y: {initial: 0, rate: k1*x^2 - k2*y}
    J: {initial: 0, rate: 0}
  events:
    - {at: 0.025, sets: {J: J + (x - 0.8105)^2 + (y - 0.2)^2}}
    - {at: 0.05, sets: {J: J + (x - 0.6208)^2 + (y - 0.2886)^2}}
    - {at: 0.075, sets: {J: J + (x - 0.5258)^2 + (y - 0.301)^2}}
    - {at: 0.1, sets: {J: J + (x - 0.4345)^2 + (y - 0.3215)^2}}
    - {at: 0.125, sets: {J: J + (x - 0.3903)^2 + (y - 0.3123)^2}}
    - {at: 0.15, sets: {J: J + (x - 0.3342)^2 + (y - 0.2716)^2}}
    - {at: 0.175, sets: {J: J + (x - 0.3034)^2 + (y - 0.2551)^2}}
    - {at: 0.2, sets: {J: J + (x - 0.2735)^2 + (y - 0.2258)^2}}
    - {at: 0.225, sets: {J: J + (x - 0.2405)^2 + (y - 0.1959)^2}}
    - {at: 0.25, sets: {J: J + (x - 0.2283)^2 + (y - 0.1789)^2}}
    - {at: 0.3, sets: {J: J + (x - 0.2071)^2 + (y - 0.1457)^2}}
    - {at: 0.35, sets: {J: J + (x - 0.1669)^2 + (y - 0.1198)^2}}
    - {at: 0.4, sets: {J: J + (x - 0.153)^2 + (y - 0.0909)^2}}
    - {at: 0.45, sets: {J: J + (x - 0.1339)^2 + (y - 0.0719)^2}}
    - {at: 0.5, sets: {J: J + (x - 0.1265)^2 + (y - 0.0561)^2}}
    - {at: 0.55, sets: {J: J + (x - 0.12)^2 + (y - 0.046)^2}}
    - {at: 0.65, sets: {J: J + (x - 0.099)^2 + (y - 0.028)^2}}
    - {at: 0.75, sets: {J: J + (x - 0.087)^2 + (y - 0.019)^2}}
    - {at: 0.85, sets: {J: J + (x - 0.077)^2 + (y - 0.014)^2}}
    - {at: 0.95, sets: {J: J + (x - 0.069)^2 + (y - 0.01)^2}}
choose: {k1: [0, 20], k2: [0, 20], k3: [0, 20]}
objective: {terminal: J}
horizon: 1
