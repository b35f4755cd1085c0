"""A patient's next doses: `past` carries over, `onward` is the case from there, and `run` solves it."""
