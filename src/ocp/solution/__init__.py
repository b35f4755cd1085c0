"""What a solve returns, and how a checked extremal becomes it."""

from ocp.solution.values import LocalOptimum, Replayed, SearchRecord, Solution, Status, SwarmRecord, Table, WarmStart

__all__ = ["LocalOptimum", "Replayed", "SearchRecord", "Solution", "Status", "SwarmRecord", "Table", "WarmStart"]
