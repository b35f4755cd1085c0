"""A Case as CasADi functions and numbers, and the means to evaluate and integrate them."""

from ocp.problem.batch import Array, Batch
from ocp.problem.functions import Functions
from ocp.problem.integration import integrate
from ocp.problem.piecewise import Piecewise, Schedule
from ocp.problem.problem import Problem, Progress
from ocp.problem.scales import Scales

__all__ = [
    "Array",
    "Batch",
    "Functions",
    "Piecewise",
    "Problem",
    "Progress",
    "Scales",
    "Schedule",
    "integrate",
]
