"""`ocp check`."""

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

    say(statement_text(options.load_case(source, assignments)))
    say("\nThe case is valid.", "green")
