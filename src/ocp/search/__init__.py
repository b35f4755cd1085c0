"""Finding the basin: try simple schedules, polish many starts, keep the distinct optima, and explain it if none is."""

from ocp.search.candidates import Candidate
from ocp.search.diagnosis import Failure, hopeless_from_the_start
from ocp.search.explore import Search
from ocp.search.journal import Journal
from ocp.search.routes import Found

__all__ = ["Candidate", "Failure", "Found", "Journal", "Search", "hopeless_from_the_start"]
