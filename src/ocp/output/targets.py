"""The table of a schedule's targets: each with its value, its unit and whether it is met."""

from collections.abc import Sequence

from ocp.case import Case
from ocp.output.tabular import Tabular
from ocp.solution.standing import Standing, tolerance
from ocp.words.targets import caption_of, grouped, is_implied
from ocp.words.text import number


def targets_table(case: Case, standings: Sequence[Standing], bounds: bool = True) -> Tabular | None:
    """Return it, if there are any. Without `bounds`, a state's bound is listed only if it is broken."""
    rows = []
    for limits in grouped(case, len(standings)):
        own, caption = [standings[k] for k in limits], caption_of(case, limits[0])
        met, unit = all(each.met for each in own), f" {caption.unit}" if caption.unit else ""
        values = dict.fromkeys(f"{caption.label or each.quantity} = {number(each.value)}{unit}" for each in own)
        ends = " to ".join(number(each.target) for each in own) + unit
        is_wanted = limits[0] < len(case.constraints) or (bounds and not is_implied(case, limits[0]))
        if is_wanted or not met:
            rows.append((own[0].constraint, "met" if met else "BROKEN", ", ".join(values), ends))
    return Tabular(targets_caption(case), ("Target", "Outcome", "At its worst", "Limit"), rows) if rows else None


def targets_caption(case: Case) -> str:
    return f"The targets. Each counts as met within {100 * tolerance(case):g}% of its size."
