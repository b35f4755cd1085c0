"""How a played schedule stands against each constraint."""

from dataclasses import dataclass

from ocp.case import Case
from ocp.simulation import Replay


def tolerance(case: Case) -> float:
    """A constraint is met if it is missed by no more than this share of its size."""
    return max(1e-4, 2 * (case.solver.accuracy or 0))


@dataclass(frozen=True)
class Standing:
    """A constraint or a state's bound, where it comes nearest to being broken or is broken most."""

    constraint: str
    met: bool
    quantity: str
    value: float
    target: float


def standings(case: Case, played: Replay) -> tuple[Standing, ...]:
    margins = played.margins if played.sound else ()
    return tuple(Standing(m.text, bool(m.miss <= tolerance(case)), m.quantity, m.value, m.target) for m in margins)
