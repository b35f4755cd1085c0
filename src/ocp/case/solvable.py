"""What a case needs to be played on a schedule, and what more to be optimised."""

from ocp.case.case import Case
from ocp.case.errors import InputError
from ocp.case.evaluation import check_chosen_cycles, values


def require_playable(case: Case, calendars: bool = False) -> None:
    """Refuse a case that is written only for records, and so lacks a horizon, or if those are needed, `calendars`."""
    for section, error in case.lacks.items():
        if calendars or section == "horizon":
            raise InputError(error.cause, error.key, case.name)


def require_solvable(case: Case) -> None:
    require_playable(case, calendars=True)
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
