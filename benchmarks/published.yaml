# What the problems from the literature must reach with default settings. Each is a file of its name in problems/ or
# configs/, whose first comment names its source. A goal holds for the file as written.
#
#   goal       the objective
#   reach      the relative distance from it that counts as reached
#   or_better  no optimum is proven, so a better answer counts too, if an independent replay confirms it
#   basis      where the goal comes from: `published`, or a `separate solve` or the `best found` of ours

adams_hiv: {goal: -9975200000, reach: 1.0e-4, or_better: true, basis: separate solve}
alp_rider: {goal: 2030.85609, reach: 1.0e-3, basis: published}
angiogenesis_bang: {goal: 7571.67, reach: 1.0e-5, basis: published}
balanced_field: {goal: 2197, reach: 1.0e-2, basis: published}
bergman_day: {goal: 1703.767, reach: 1.0e-4, or_better: true, basis: separate solve}
bifunctional_catalyst: {goal: -10.1044, reach: 1.4e-3, or_better: true, basis: best found}
brachistochrone: {goal: 0.8247591, reach: 1.0e-4, basis: published}
bryson_denham: {goal: 4, reach: 1.0e-5, basis: published}
cannonball: {goal: 3280.2039, reach: 3.0e-4, basis: published}
cart_pole: {goal: 57.9448, reach: 1.0e-4, or_better: true, basis: separate solve}
catalyst_mixing: {goal: -0.0480532, reach: 1.0e-4, basis: published}
chain: {goal: 5.06848, reach: 1.0e-4, basis: published}
container_crane: {goal: 0.0375195, reach: 1.0e-4, basis: published}
corner_tracking: {goal: 1.042568, reach: 1.0e-3, basis: published}
cstr_luus: {goal: 0.133094, reach: 1.0e-4, basis: published}
delay_mixed_limit: {goal: 3.10812211, reach: 1.0e-4, basis: published}
delayed_hiv: {goal: 473.05, reach: 1.0e-4, basis: published}
depillis2003_weighted70: {goal: 948.488, reach: 1.0e-4, or_better: true, basis: separate solve}
depillis2006: {goal: 1.090014, reach: 1.0e-4, or_better: true, basis: separate solve}
depillis2008: {goal: 18334969, reach: 1.0e-4, or_better: true, basis: separate solve}
dielectrophoresis: {goal: 7.81131, reach: 1.0e-4, basis: separate solve}
digester_periodic: {goal: 0.614134, reach: 1.0e-3, basis: published}
dynamic_soaring: {goal: 0.0635866, reach: 1.0e-4, basis: published}
epidemic_lowest_peak: {goal: 0.14813796, reach: 1.0e-3, basis: published}
ethanol_fedbatch: {goal: 20841.8, reach: 1.0e-4, or_better: true, basis: separate solve}
f8_aircraft: {goal: 3.78086, reach: 1.0e-4, basis: published}
fister_panetta: {goal: 20.57364, reach: 1.0e-4, or_better: true, basis: separate solve}
friberg_window: {goal: 595.507, reach: 1.0e-4, basis: separate solve}
fuller: {goal: 268393.8306, reach: 1.0e-4, basis: published}
gas_oil_fit: {goal: 0.005228971, reach: 2.0e-3, basis: published}
geostationary_fastest: {goal: 13.403181957, reach: 1.0e-4, basis: published}
goddard: {goal: -1.01257, reach: 1.0e-5, basis: published}
greene_induced: {goal: 172.24, reach: 1.0e-4, or_better: true, basis: separate solve}
hahnfeldt_combo: {goal: 3285.094, reach: 1.0e-4, or_better: true, basis: separate solve}
hang_glider: {goal: 1248.031, reach: 1.0e-4, basis: separate solve}
health_insurance: {goal: 2.059511, reach: 2.0e-3, or_better: true, basis: published}
heat_inequality: {goal: 0.468159793, reach: 1.0e-4, basis: published}
hiv_immunology: {goal: -29514.448, reach: 1.0e-5, basis: published}
hypersensitive: {goal: 3.36206, reach: 1.0e-4, basis: published}
kirschner_panetta: {goal: 6840464, reach: 1.0e-4, or_better: true, basis: separate solve}
lee_ramirez: {goal: 6.15123, reach: 1.0e-4, or_better: true, basis: published}
longest_interval: {goal: 35.9, reach: 2.0e-3, basis: published}
lotka_fishing: {goal: 1.34408, reach: 1.0e-4, basis: published}
lq_free_time: {goal: 1.52450435, reach: 1.0e-6, basis: published}
luus_delay: {goal: 2.525738, reach: 2.0e-4, basis: published}
luus_singular: {goal: 0.119248, reach: 1.0e-4, basis: separate solve}
martin_chemo: {goal: -17.506, reach: 3.2e-3, or_better: true, basis: best found}
mixed_binary: {goal: 1.250811, reach: 1.0e-3, basis: published}
moore2018: {goal: 28420.13, reach: 1.0e-4, or_better: true, basis: separate solve}
nanda_A: {goal: 645032.4, reach: 1.0e-4, or_better: true, basis: separate solve}
obstacle: {goal: 4.571044, reach: 1.0e-4, basis: published}
optidose_bite_rate: {goal: 87.3258, reach: 1.0e-4, basis: separate solve}
orbit_raising: {goal: 1.5252777, reach: 1.0e-4, basis: published}
park_ramirez: {goal: -32.695, reach: 4.6e-4, or_better: true, basis: best found}
propofol: {goal: 1.8397, reach: 1.0e-4, basis: separate solve}
retarded_damping: {goal: 3.3991, reach: 1.0e-4, basis: published}
robbins: {goal: 19.4317, reach: 1.0e-4, basis: separate solve}
robot_arm: {goal: 9.1409362, reach: 1.0e-4, basis: published}
seir_biswas: {goal: 33.67699, reach: 1.0e-4, or_better: true, basis: separate solve}
shuttle: {goal: 34.14119, reach: 1.0e-4, basis: published}
steering: {goal: 0.554570879, reach: 1.0e-4, basis: published}
stepanova: {goal: -220.16, reach: 1.0e-4, or_better: true, basis: separate solve}
strobl_ttp: {goal: 2268.06, reach: 1.0e-4, or_better: true, basis: separate solve}
switched_lq: {goal: 9.7667, reach: 1.0e-4, basis: published}
three_tanks: {goal: 8.789487, reach: 1.0e-3, or_better: true, basis: published}
truck_two_trailers: {goal: 55.06, reach: 2.0e-3, or_better: true, basis: best found}
turnpike_singular: {goal: 0.375, reach: 1.0e-5, basis: published}
two_unstable_modes: {goal: 5.2545429449, reach: 1.0e-4, basis: published}
vdp_state: {goal: 2.95369916, reach: 1.0e-4, basis: published}
water_rocket_range: {goal: 86.4853, reach: 2.0e-3, or_better: true, basis: best found}
wheat_trading: {goal: 1.750358, reach: 2.0e-3, or_better: true, basis: best found}
zermelo: {goal: 5.26493205, reach: 1.0e-4, basis: published}
