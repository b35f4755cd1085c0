"""The second local method: only the doses are unknowns, and every trial is a true simulation."""

from ocp.shooting.descent import Shot, shoot

__all__ = ["Shot", "shoot"]
