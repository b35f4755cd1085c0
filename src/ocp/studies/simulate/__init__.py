"""A given schedule: `schedule` reads it, and `simulation` plays it through the model."""
