"""`ocp check`."""

from ocp.case.evaluation import check_chosen_cycles
from ocp.cli import options
from ocp.cli.console import say


def check(source: options.CaseArgument, assignments: options.Set = None) -> None:
    """Validate a case, and print the problem as it was understood.

    \b
    Examples:
      ocp check caseA
      ocp check caseA --set horizon=5
    """
    from ocp.output.statement import statement_text

    check_chosen_cycles(case := options.load_case(source, assignments))
    say(statement_text(case))
    say("\nThe case is valid.", "green")
