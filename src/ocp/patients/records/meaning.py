"""Checks for records that NONMEM would read otherwise than the case does, or that cannot be played as they stand."""

import math
from collections.abc import Iterator

import numpy as np

from ocp.case import Call, Case, Control, Expression, Name, Number, names, show, values
from ocp.case.errors import quote
from ocp.case.numbers import number_of
from ocp.patients.records.actions import Actions
from ocp.patients.records.columns import Columns

_ROUNDING = 1e-9  # relative


def differences(columns: Columns, actions: Actions, case: Case) -> Iterator[str]:
    """Yield a warning for each control whose doses may not be what the records' writer meant."""
    numbers, states, compartments = values(case), [state.name for state in case.states], columns.text("cmt")
    known = dict(zip(case.parameters, numbers.parameters, strict=True))
    for j, control in enumerate(case.controls):
        if not len(own := actions[(actions.control == j) & ~actions.additional]):
            continue
        numbered = any(compartments[row][:1].isdigit() for row in own.row.tolist())
        into_its_own = j < len(states) and states[j] in dict(control.adds)
        if numbered and len(case.controls) > 1 and not (control.compartment or into_its_own):
            yield (
                f"CMT {j + 1} is read as {control.name}, the control in that position. To NONMEM it is compartment "
                f"{j + 1}. To say which is meant, give each control its `compartment`."
            )
        fractions = [factor for _, added in control.adds for factor in _fractions(added, known)]
        if fractions and (own.rate > 0).any() and not control.bioavailability:
            yield (
                f"{control.name} adds only the fraction {show(fractions[0])}, so its infusions last AMT/RATE and run "
                "more slowly. NONMEM keeps the RATE, and shortens them. For that, make the fraction its "
                "`bioavailability`."
            )
        if (over := numbers.doses[j].over) and "rate" not in columns and "dur" not in columns:
            yield f"The case gives {control.name} over {over:.10g}, but with no RATE or DUR these records are boluses."


def check_overlaps(columns: Columns, actions: Actions, case: Case) -> None:
    """Refuse infusions that overlap, unless their effects add up: they are played as one."""
    for j, control in enumerate(case.controls):
        if all(_is_affine(added, control, case) for _, added in control.adds):
            continue
        own = actions[(actions.control == j) & (actions.duration > 0)]
        own = own[np.lexsort((own.time, own.patient))]
        ends = np.minimum(own.time + own.duration, own.until) * (1 - _ROUNDING)
        early = (own.time[1:] < ends[:-1]) & (own.patient[1:] == own.patient[:-1])
        for k in np.flatnonzero(np.append(False, early) | ((own.interval > 0) & (own.duration > own.interval)))[:1]:
            cause = f"two infusions of {quote(control.name)} overlap at t = {own.time[k]:.12g}, and what it adds"
            raise columns.refusal(own.row[k], f"{cause} is not in proportion to the amount. Give one at a time.")


def _fractions(added: Expression, known: dict[str, float]) -> Iterator[Expression]:
    """Yield the factors of a product that lie between 0 and 1. A divisor is taken for a volume."""
    if isinstance(added, Call) and added.function in ("*", "/"):
        for factor in added.arguments if added.function == "*" else added.arguments[:1]:
            yield from _fractions(factor, known)
    elif names(added) <= known.keys() and 0 < number_of(added, known) < 1:
        yield added


def _is_affine(expression: Expression, control: Control, case: Case) -> bool:
    def degree(each: Expression) -> float:
        if isinstance(each, Number) or control.name not in case.reach(each):
            return 0
        if isinstance(each, Name):
            return degree(case.definitions[each.name]) if each.name in case.definitions else 1
        parts = [degree(argument) for argument in each.arguments]
        if each.function in ("+", "-", "neg"):
            return max(parts)
        return sum(parts) if each.function == "*" or (each.function == "/" and not parts[1]) else math.inf

    return degree(expression) <= 1
