"""The global stage: a swarm over control knots and the final time."""

from ocp.swarm.run import SwarmRun, run_swarm

__all__ = ["SwarmRun", "run_swarm"]
