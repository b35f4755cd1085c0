# caseA_default with two limits on toxicity: chemotherapy may not push the effectors below a floor, and its
# total dose is capped. Without them the effectors fall to 0.044 and the total dose is 2.77.
# ILLUSTRATIVE: the floor and the cap are invented.

name: immune_floor
description: A floor under the immune effectors and a cap on the total dose (illustrative parameters)
extends: caseA_default.yaml

parameters:
  y_min: 0.07     # the fewest effectors allowed at any time (invented)
  dose_max: 2.2   # the most chemotherapy allowed in all (invented)

constraints:
  path: [y >= y_min]
  integral: [u <= dose_max]
