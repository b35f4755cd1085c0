"""The value of a formula of parameters for many subjects, and its exact slope if they are duals."""

from collections.abc import Mapping
from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.case import Expression, evaluate, names
from ocp.problem.operations import ON_ARRAYS, ON_SYMBOLS
from ocp.runtime.batch import Array, Batch
from ocp.runtime.duals import dual, slope_of


def value_of(expression: Expression, known: Mapping[str, Array]) -> Array:
    used = {name: known[name] for name in sorted(names(expression))}
    value = np.asarray(evaluate(expression, {name: own.real for name, own in used.items()}, ON_ARRAYS))
    if not any(np.iscomplexobj(own) and own.imag.any() for own in used.values()):
        return value
    (found,) = _function(expression)(np.stack(np.broadcast_arrays(*used.values()), axis=-1))
    return dual(value, slope_of(found[..., 0]))


@lru_cache(maxsize=256)
def _function(expression: Expression) -> Batch:
    """Return the function from the values of its names, in alphabetical order, to its own."""
    used = sorted(names(expression))
    symbols = ca.SX.sym("value", len(used))
    return Batch([symbols], [evaluate(expression, dict(zip(used, ca.vertsplit(symbols), strict=True)), ON_SYMBOLS)])
