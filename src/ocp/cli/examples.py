"""`ocp examples`."""

from ocp import case
from ocp.cli.console import say, tell
from ocp.words.text import aligned


def examples() -> None:
    """List the cases that come with ocp.

    \b
    Example:
      ocp examples
    """
    say(aligned([(name, case.load(path).description) for name, path in case.examples().items()]))
    tell("\nSolve one with `ocp solve NAME`, or copy it to edit with `ocp init NAME`.")
