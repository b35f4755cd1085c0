"""Text to a validated, frozen Case."""

from ocp.case.case import Case, Constraint, Control, Dosing, Event, SolverSettings, State, SwarmSettings, Values
from ocp.case.errors import InputError
from ocp.case.evaluation import rate_parameters, values
from ocp.case.loading import dependencies, dump, load
from ocp.case.printer import show
from ocp.case.rules import closed_loop
from ocp.case.solvable import require_playable, require_solvable
from ocp.case.sources import examples
from ocp.case.standard import standard_form
from ocp.case.timing import Calendar, Timing
from ocp.case.tree import Call, Expression, Name, Number, calls, evaluate, names

__all__ = [
    "Calendar",
    "Call",
    "Case",
    "Constraint",
    "Control",
    "Dosing",
    "Event",
    "Expression",
    "InputError",
    "Name",
    "Number",
    "SolverSettings",
    "State",
    "SwarmSettings",
    "Timing",
    "Values",
    "calls",
    "closed_loop",
    "dependencies",
    "dump",
    "evaluate",
    "examples",
    "load",
    "names",
    "rate_parameters",
    "require_playable",
    "require_solvable",
    "show",
    "standard_form",
    "values",
]
