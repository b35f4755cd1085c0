"""What a solve returns, and how the record of a search becomes it. `conclusion.py` sets the status."""

from ocp.smooth import WarmStart
from ocp.solution.values import Alternative, LocalOptimum, Replayed, SearchRecord, Solution, Status, SwarmRecord, Table

__all__ = [
    "Alternative",
    "LocalOptimum",
    "Replayed",
    "SearchRecord",
    "Solution",
    "Status",
    "SwarmRecord",
    "Table",
    "WarmStart",
]
