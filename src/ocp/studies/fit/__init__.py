"""A fit as a command: `run` carries it out, `result` holds the answer, and `view` shows it."""
