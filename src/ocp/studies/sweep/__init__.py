"""A case solved over a list or a grid of values."""
