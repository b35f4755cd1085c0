"""How far an extremal can be trusted: its replay, Pontryagin's conditions, and its arcs."""

from ocp.verify.arcs import Arc, Junction
from ocp.verify.check import Check
from ocp.verify.verdict import DEFAULT_ACCURACY, Verdict, verify

__all__ = ["DEFAULT_ACCURACY", "Arc", "Check", "Junction", "Verdict", "verify"]
