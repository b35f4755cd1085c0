"""One smooth problem: try simple schedules, polish many starts, refine and check the best, or say why there is none."""

from ocp.smooth.candidates import Candidate
from ocp.smooth.checked import Checked, Local, WarmStart
from ocp.smooth.diagnosis import Failure, hopeless_from_the_start
from ocp.smooth.journal import Journal
from ocp.smooth.stages import Hints, Screen, optimise

__all__ = [
    "Candidate",
    "Checked",
    "Failure",
    "Hints",
    "Journal",
    "Local",
    "Screen",
    "WarmStart",
    "hopeless_from_the_start",
    "optimise",
]
