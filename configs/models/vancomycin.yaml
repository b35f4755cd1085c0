# Vancomycin in adults who are not on dialysis: two compartments, after Goti et al. (2018), Ther Drug Monit 40:212.
# WT is the weight in kg, and CRCL the creatinine clearance in mL/min.

time_unit: hour
states:
  central: {label: Central, unit: mg, initial: 0, rate: Q*(peripheral/Vp - C) - CL*C}
  peripheral: {label: Peripheral, unit: mg, initial: 0, rate: Q*(C - peripheral/Vp)}
controls:
  dose: {label: Vancomycin, unit: mg, min: 0, max: 3000, adds: {central: dose}}
definitions:
  C: {value: central/Vc, label: Plasma level, unit: mg/L}
parameters:
  WT: 70
  CRCL: 80
  CL: 4.5*(CRCL/120)^0.8
  Vc: 58.4*WT/70
  Vp: 38.4
  Q: 6.5
population:
  spread:
    CL: {variance: 0.147}
    Vc: {variance: 0.51}
    Vp: {variance: 0.282}
measurements:
  level: {of: C, sd: 3.4 + 0.227*C, label: Vancomycin level}
