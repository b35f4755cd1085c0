# What the dosing cases in regimens/ must reach with default settings. The cases are model-written and their numbers
# are invented, so they say nothing about any drug. The keys are those of published.yaml, and `basis` is `enumeration`
# of every choice, or the `best found`, which was replayed separately.

at_most_three_visits: {goal: 133.0984, reach: 1.0e-3, or_better: true, basis: best found}
banded_dose: {goal: 185.948, reach: 1.0e-3, or_better: true, basis: best found}
bolus_plus_rate: {goal: 40.56693, reach: 1.0e-3, or_better: true, basis: best found}
chosen_delay: {goal: 77.77765, reach: 1.0e-3, or_better: true, basis: best found}
chosen_sample_time: {goal: 16.74478, reach: 1.0e-3, or_better: true, basis: best found}
circadian_first: {goal: 0.0590863, reach: 1.0e-3, or_better: true, basis: best found}
clinic_hours: {goal: 384.6299, reach: 1.0e-3, or_better: true, basis: best found}
cure_bonus_levels: {goal: 10, reach: 1.0e-3, basis: enumeration}
delay_nadir_levels: {goal: 0.4180617, reach: 1.0e-3, basis: enumeration}
dose_if_low: {goal: 186.0154, reach: 1.0e-3, or_better: true, basis: best found}
event_and_dose: {goal: 0.358853, reach: 1.0e-3, or_better: true, basis: best found}
exact_total: {goal: 5.49009, reach: 1.0e-3, basis: enumeration}
free_T_fraction: {goal: 9.514925, reach: 1.0e-3, or_better: true, basis: best found}
free_T_levels_visit: {goal: 13.68437, reach: 1.0e-3, or_better: true, basis: best found}
group_free_T: {goal: 16.04541, reach: 1.0e-3, or_better: true, basis: best found}
horizon_cycles: {goal: 3.63434, reach: 1.0e-3, or_better: true, basis: best found}
infusion_free_T: {goal: 15.66545, reach: 1.0e-3, or_better: true, basis: best found}
interval_step_trough: {goal: 1400, reach: 1.0e-3, or_better: true, basis: best found}
max_peak: {goal: 11.00798, reach: 1.0e-3, or_better: true, basis: best found}
meal_window: {goal: 1.489756, reach: 1.0e-3, or_better: true, basis: best found}
min_effective: {goal: 67.76887, reach: 1.0e-3, or_better: true, basis: best found}
night_peak: {goal: 223.512, reach: 1.0e-3, or_better: true, basis: best found}
on_off_period: {goal: -0.5566247, reach: 1.0e-3, or_better: true, basis: best found}
packs: {goal: 268.0642, reach: 1.0e-3, or_better: true, basis: best found}
rate_change_time: {goal: 73.3272, reach: 1.0e-3, or_better: true, basis: best found}
rule_interval: {goal: 1860, reach: 1.0e-3, or_better: true, basis: best found}
rule_narrow: {goal: 1363.189, reach: 1.0e-3, or_better: true, basis: best found}
steady_interval: {goal: 11.94506, reach: 1.0e-3, or_better: true, basis: best found}
stop_by_fraction: {goal: 9.514925, reach: 1.0e-3, or_better: true, basis: best found}
stop_by_surgery: {goal: 7.81876, reach: 1.0e-3, or_better: true, basis: best found}
stop_event_choose: {goal: 31.11016, reach: 1.0e-3, or_better: true, basis: best found}
stop_infusion_levels: {goal: 12.98373, reach: 1.0e-3, basis: enumeration}
stop_levels: {goal: 135, reach: 1.0e-3, basis: enumeration}
stop_or: {goal: 24.493, reach: 1.0e-3, or_better: true, basis: best found}
stop_target_level: {goal: 10.22554, reach: 1.0e-3, or_better: true, basis: best found}
stop_timed_after: {goal: 4.97306, reach: 1.0e-3, or_better: true, basis: best found}
stop_timed_feasible: {goal: 6.789806, reach: 1.0e-3, or_better: true, basis: best found}
swing: {goal: 5.944761, reach: 1.0e-3, or_better: true, basis: best found}
threshold_kill: {goal: 2.77245, reach: 1.0e-3, or_better: true, basis: best found}
time_above_budget: {goal: 7.452693, reach: 1.0e-3, or_better: true, basis: best found}
time_neutropenic: {goal: -1.440338, reach: 1.0e-3, or_better: true, basis: best found}
trough_exact_sample: {goal: 311.4901, reach: 1.0e-3, or_better: true, basis: best found}
vials: {goal: 381.4252, reach: 1.0e-3, or_better: true, basis: best found}
whole_hours: {goal: 760.5369, reach: 1.0e-3, or_better: true, basis: best found}
window_narrow: {goal: 8.02704, reach: 1.0e-3, or_better: true, basis: best found}
