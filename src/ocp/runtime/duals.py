"""Numbers that carry their own slope in one direction, as the imaginary part of a complex number.

That part is so small that products of two of them vanish, so NumPy's arithmetic on such *duals* applies the chain rule
exactly (Squire and Trapp 1998). Nothing is subtracted, as it is in a finite difference. Decisions, such as an order or
a comparison, must be taken on the real part alone.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_STEP = 2.0**-300


def dual(value: Array | float, slope: Array | float) -> Array:
    found = np.empty(np.broadcast(value, slope).shape, dtype=complex)
    found.real, found.imag = value, _STEP * slope
    return found


def slope_of(numbers: Array) -> Array:
    """Return the slopes of duals. Plain numbers have the slope 0, and so has one that is infinite."""
    return np.where(np.isinf(numbers.real), 0.0, numbers.imag / _STEP)


def with_value(numbers: Array, value: Array) -> Array:
    """Return the `value` with the slopes of the `numbers`, if they have any. It corrects them only by a rounding."""
    return dual(value, slope_of(numbers)) if np.iscomplexobj(numbers) else value
