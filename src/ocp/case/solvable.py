"""What a case needs to be optimised, beyond what it needs to be played."""

from ocp.case.case import Case
from ocp.case.errors import InputError
from ocp.case.evaluation import check_chosen_cycles, values


def require_solvable(case: Case) -> None:
    numbers = values(case) if case.events and not (case.is_decided or case.ruled) else None
    for index, calendar in enumerate(numbers.events) if numbers else ():
        if numbers and numbers.horizon[1] in calendar.times(numbers.horizon[1]):
            cause = "an event at the very end of the horizon cannot be optimised through. Put it in the terminal cost."
            raise InputError(cause, ("model", "events", index), case.name)
    check_chosen_cycles(case)
    if not case.has_objective:
        raise InputError(
            "this is required to optimise. Add `objective:` with a `running` or a `terminal` cost, or play the case "
            "with `ocp simulate`.",
            ("objective",),
            case.name,
        )
