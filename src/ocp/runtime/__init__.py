"""Running CasADi functions: on NumPy arrays, as machine code where that pays, and past a Ctrl-C."""
