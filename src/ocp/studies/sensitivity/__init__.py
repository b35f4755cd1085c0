"""How the optimum answers to one parameter at a time."""
