"""The global stage: a swarm over control knots and the final time, and the starts it hands on."""

from ocp.swarm.flight import Flight, fly
from ocp.swarm.start import Start, Survey, resting, simulate, survey

__all__ = ["Flight", "Start", "Survey", "fly", "resting", "simulate", "survey"]
