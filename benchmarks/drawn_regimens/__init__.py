"""Small dosing problems are drawn at random, and ocp's answers are judged by a separate simulator."""
