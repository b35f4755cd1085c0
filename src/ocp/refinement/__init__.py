"""From a first extremal to a verified one: Radau collocation on meshes that follow the checks."""

from ocp.refinement.rounds import FIRST_ROUNDING, SCHEME, Refined, refine

__all__ = ["FIRST_ROUNDING", "SCHEME", "Refined", "refine"]
