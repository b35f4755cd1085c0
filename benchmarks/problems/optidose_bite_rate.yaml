# After Bachmann et al. 2021 (OptiDose): a bispecific antibody with stiff target binding. Values are from Craig-
# Lab/DiffDose. One constant rate stands for one dose repeated on days 0, 48 and 96.
model:
  time_unit: day
  states:
    C: {initial: 0, rate: -0.1*C - b1 - b2 + 0.2*Ab/3}
    RA: {initial: 10, rate: 1 - 0.1*RA - b1 - b4}
    RB: {initial: 100, rate: 10 - 0.1*RB - b2 - b3}
    CA: {initial: 0, rate: b1 - 0.05*CA - b3}
    CB: {initial: 0, rate: b2 - 0.05*CB - b4}
    CAB: {initial: 0, rate: b3 + b4 - 0.1*CAB}
    Ab: {initial: 0, rate: u - 0.2*Ab}
  controls:
    u: {min: 0, max: 1000}
  definitions: {b1: 10*C*RA - 0.01*CA, b2: C*RB - 0.01*CB, b3: RB*CA - 0.01*CAB, b4: 10*RA*CB - 0.01*CAB}
objective: {running: 0.5*(CAB - 10)^2}
horizon: 140
dosing: {blocks: 1}
