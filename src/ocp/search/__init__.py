"""Finding the basin: polish several starts, keep the distinct optima, and explain it when there is none."""

from ocp.search.candidates import Candidate
from ocp.search.diagnosis import Failure, hopeless_from_the_start
from ocp.search.journal import Journal
from ocp.search.routes import Found, from_decision, from_neighbour, from_scratch

__all__ = [
    "Candidate",
    "Failure",
    "Found",
    "Journal",
    "from_decision",
    "from_neighbour",
    "from_scratch",
    "hopeless_from_the_start",
]
