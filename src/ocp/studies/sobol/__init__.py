"""How the optimum answers to all parameters at once: Sobol indices."""
