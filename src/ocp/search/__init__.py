"""The one search of a solve, over all that is discrete, and the one judge of what it finds. Start at `loop.py`."""

from ocp.search.judge import Judge, Ruling
from ocp.search.loop import Search
from ocp.search.record import Record

__all__ = ["Judge", "Record", "Ruling", "Search"]
