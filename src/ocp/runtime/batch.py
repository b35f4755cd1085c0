"""Calling CasADi functions on NumPy arrays, many points at once and without conversions."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ocp.runtime.interrupts import interruptible

Array = NDArray[Any]
Table = Mapping[str, Array]  # columns by name, in order

_MOST_POINTS = 2048  # in one call: mapping a function takes far longer, for each point, than evaluating it


def bind(function: ca.Function, inputs: Sequence[Array], outputs: Sequence[Array]) -> Callable[[], None]:
    """A call of `function` that reads and writes these contiguous arrays in place.

    CasADi stores matrices by column, so an array here has one row for each column there.
    """
    buffer, evaluate = function.buffer()
    for attach, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
        for i, array in enumerate(arrays):
            if array.size:
                attach(i, array.data)

    def run(kept: object = (buffer, inputs, outputs)) -> None:  # CasADi holds only their addresses
        with interruptible():
            evaluate()

    return run


def call(function: ca.Function, *arguments: Array) -> list[Array]:
    """The flat results of `function`. What a failed evaluation did not reach stays NaN."""
    outputs = [np.full(function.nnz_out(i), np.nan) for i in range(function.n_out())]
    bind(function, [np.ascontiguousarray(argument, dtype=float) for argument in arguments], outputs)()
    return outputs


@lru_cache(maxsize=128)
def _mapped(batch: "Batch", count: int) -> ca.Function:
    return batch.function.map(count)


class Batch:
    """A function of vectors, evaluated over any leading axes that its arguments broadcast to."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("f", inputs, [ca.densify(ca.vec(ca.SX(out))) for out in outputs], {"cse": True})
        self._sizes = [self.function.nnz_out(i) for i in range(len(outputs))]

    def __call__(self, *arguments: Array) -> list[Array]:
        """Each argument and result has its components on the last axis, a scalar too."""
        shapes = {argument.shape[:-1] for argument in arguments} - {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        spread = [_spread(argument, shape) for argument in arguments]
        count = prod(shape)
        if count <= _MOST_POINTS:
            outputs = [np.empty((*shape, size)) for size in self._sizes]
            bind(_mapped(self, count), spread, outputs)()
            return outputs
        rows = [argument.reshape(count, argument.shape[-1]) for argument in spread]
        chunks = [self(*(each[k : k + _MOST_POINTS] for each in rows)) for k in range(0, count, _MOST_POINTS)]
        return [np.concatenate(parts).reshape(*shape, parts[0].shape[-1]) for parts in zip(*chunks, strict=True)]


def _spread(argument: Array, shape: tuple[int, ...]) -> Array:
    if argument.shape[:-1] == shape:
        return np.ascontiguousarray(argument, dtype=float)
    spread = np.empty((*shape, argument.shape[-1]))
    spread[...] = argument
    return spread
