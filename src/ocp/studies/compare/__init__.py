"""Several cases, solved and set side by side."""
