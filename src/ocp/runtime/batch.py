"""Calling CasADi functions on NumPy arrays, many points at once and without conversions."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from math import prod

import casadi as ca
import numpy as np

from ocp.runtime.compiler import Kernel
from ocp.runtime.duals import Array, dual, slope_of
from ocp.runtime.interrupts import interruptible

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


def finite_jacobian(terms: ca.SX, by: ca.SX) -> ca.SX:
    """Return the Jacobian, with 0 for an entry that is not finite. That of sqrt(x) at 0 would spoil every product."""
    jacobian = ca.jacobian(terms, by)
    return ca.project(ca.if_else(ca.fabs(jacobian) < np.inf, jacobian, 0), jacobian.sparsity())


@lru_cache(maxsize=128)
def mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count)


class Batch:
    """A function of vectors, evaluated over any leading axes that its arguments broadcast to."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("f", inputs, [ca.densify(ca.vec(ca.SX(out))) for out in outputs], {"cse": True})
        self._kernel = Kernel(self.function)
        self._sizes = [self.function.nnz_out(i) for i in range(len(outputs))]

    def __call__(self, *arguments: Array) -> list[Array]:
        """Each argument and result has its components on the last axis, a scalar too. Duals give duals."""
        if any(argument.dtype.kind == "c" for argument in arguments):
            found = self._with_slopes(*(argument.real for argument in arguments), *map(slope_of, arguments))
            return list(map(dual, found[: len(self._sizes)], found[len(self._sizes) :]))
        shapes = {argument.shape[:-1] for argument in arguments} - {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        spread = [_spread(argument, shape) for argument in arguments]
        count = prod(shape)
        if count <= _MOST_POINTS:
            outputs = [np.empty((*shape, size)) for size in self._sizes]
            bind(mapped(self._kernel.for_calls(count), count), spread, outputs)()
            return outputs
        rows = [argument.reshape(count, argument.shape[-1]) for argument in spread]
        chunks = [self(*(each[k : k + _MOST_POINTS] for each in rows)) for k in range(0, count, _MOST_POINTS)]
        return [np.concatenate(parts).reshape(*shape, parts[0].shape[-1]) for parts in zip(*chunks, strict=True)]

    @cached_property
    def _with_slopes(self) -> "Batch":
        """The function of the arguments and then their slopes, to the results and then theirs."""
        inputs = self.function.sx_in()
        slopes, outputs = [ca.SX.sym("slope", each.numel()) for each in inputs], self.function.call(inputs)
        jacobians = [finite_jacobian(output, ca.vertcat(*inputs)) for output in outputs]
        return Batch([*inputs, *slopes], [*outputs, *(ca.mtimes(each, ca.vertcat(*slopes)) for each in jacobians)])


def _spread(argument: Array, shape: tuple[int, ...]) -> Array:
    if argument.shape[:-1] == shape:
        return np.ascontiguousarray(argument, dtype=float)
    spread = np.empty((*shape, argument.shape[-1]))
    spread[...] = argument
    return spread
