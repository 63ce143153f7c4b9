"""From a PyTensor formula to a NumPy function of its value, gradient and Hessian."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.utils import MethodNotDefined

from lifetest.likelihoods.numerics.lowering.effort import METER, weight_of
from lifetest.likelihoods.numerics.lowering.graphs import CannotLower, read, scalars
from lifetest.likelihoods.numerics.lowering.program import DATA, PARAMS, Program, in_order
from lifetest.likelihoods.numerics.lowering.settings import double_precision
from lifetest.likelihoods.numerics.lowering.tails import Tensor
from lifetest.samples.rows import Array

__all__ = ["Kernel", "Tensor", "scalars"]

Function = Callable[..., Sequence[Any]]

# Up to these sizes the cost of a kernel is in its calls to NumPy, and not in its arithmetic.
_FEW_POINTS, _FEW_ROWS, _FEW_CELLS = 2, 1000, 400


class Kernel:
    """Formulas of symbolic scalars, evaluated on arrays.

    A call takes one array for each of `params`, all of one shape, then one for each of `data`. It returns
    the formulas' values. A kernel of one formula adds, from `order` 1, its gradient in `params`, and with
    `order` 2 the upper triangle of its Hessian, row by row. Floating-point warnings are the caller's to silence.

    With `summed`, params have shape (samples, 1) and data (samples or 1, rows); a last argument of ones of
    shape (1, rows) follows them; and the results are summed over rows.
    """

    def __init__(
        self,
        formulas: Sequence[Tensor],
        params: Sequence[Tensor],
        data: Sequence[Tensor] = (),
        *,
        summed: bool = False,
    ) -> None:
        self._formulas = [pt.as_tensor(formula) for formula in formulas]
        self._params, self._data, self._summed = list(params), list(data), summed
        self._functions: dict[tuple[int, bool], Function] = {}
        self._weights: dict[int, float] = {}

    def __call__(self, order: int, *arrays: Any, lenient: bool = False) -> Sequence[Any]:
        """With `lenient`, a slope that has underflowed to 0 stays 0 when it meets an infinite one. That is slower."""
        if (order, lenient) not in self._functions:
            self._functions[order, lenient] = self._function(order, lenient)
        if meter := METER.get():
            meter.count(self._weights.get(order, 0), arrays)
        return self._functions[order, lenient](*arrays)

    def _function(self, order: int, lenient: bool) -> Function:
        try:
            return self._lowered(order, lenient)
        except CannotLower:
            if lenient:
                return partial(self, order)
        try:
            with double_precision():
                return self._compiled(order)
        except (NullTypeGradError, NotImplementedError, MethodNotDefined):
            if not order:
                raise
            return partial(self._differenced, order)

    def _lowered(self, order: int, lenient: bool = False) -> Function:
        program = Program()
        params = [program.input(PARAMS) for _ in self._params]
        nodes = dict(zip(self._params + self._data, params + [program.input(DATA) for _ in self._data], strict=True))
        values = [read(formula, program, nodes) for formula in self._formulas]
        if self._summed:
            values = list(map(program.gathered, values))
        outputs = [node for value in values for node in _jet(value, params, order, program.derivative)]
        if self._summed:
            ones = program.input(DATA)
            outputs = [program.total(node, ones) for node in outputs]
        self._weights[order] = weight_of(node.op for node in in_order(outputs) if node.args)
        if lenient:
            return program.function(outputs, set(in_order(outputs)) - set(in_order(values)))
        return _by_size(cache(partial(program.function, outputs, ())), len(params), self._summed)

    def _compiled(self, order: int) -> Function:
        def derivative(value: Tensor, by: Tensor) -> Tensor:
            return pt.grad(value, by, disconnected_inputs="ignore")

        inputs = {scalar: pt.dvector() for scalar in self._params + self._data}
        outputs = [term for value in self._formulas for term in _jet(value, self._params, order, derivative)]
        function = pytensor.function(list(inputs.values()), vectorize_graph(outputs, inputs), on_unused_input="ignore")

        def run(*arrays: Array) -> list[Array]:
            full = np.broadcast_arrays(*arrays)
            flat = function(*(np.array(array, dtype=float).ravel() for array in full[: len(inputs)]))
            results = [np.broadcast_to(result, full[0].size).reshape(full[0].shape) for result in flat]
            return [result.sum(-1, keepdims=True) for result in results] if self._summed else results

        return run

    def _differenced(self, order: int, *arrays: Array) -> list[Array]:
        """Central differences of the order below, for an operation that PyTensor cannot differentiate so often."""
        k, slopes = len(self._params), []
        for i in range(k):
            step = 10.0 ** (order - 6) * np.where(arrays[i] == 0, 1, np.clip(np.abs(arrays[i]), 0.01, None))
            above, below = (self(order - 1, *arrays[:i], arrays[i] + move, *arrays[i + 1 :]) for move in (step, -step))
            slopes.append([(a - b) / (2 * step) for a, b in zip(above, below, strict=True)])
        higher = (
            [slope[0] for slope in slopes] if order == 1 else [slopes[j][1 + i] for i in range(k) for j in range(i, k)]
        )
        return [*self(order - 1, *arrays), *higher]


def _by_size(printed: Callable[[int], Function], k: int, summed: bool) -> Function:
    """A kernel that takes a column of a few points one at a time, as scalars, if each has one result.

    A sum over a small table takes all its arguments at the table's size, since NumPy is slow to set up a broadcast.
    """

    def run(*arrays: Any) -> Sequence[Any]:
        shape: Any = getattr(arrays[0] if k else None, "shape", ())
        if shape[1:] != (1,) or not shape[0]:
            return printed(0)(*arrays)
        size, data = shape[0], arrays[k:]
        if summed and size == 1 and data[0].shape[1] <= _FEW_ROWS:
            results = [printed(PARAMS)(*(np.float64(a[0, 0]) for a in arrays[:k]), *(a[0] for a in data))]
        elif size <= _FEW_POINTS and all(type(a) is np.float64 for a in data):
            results = [printed(PARAMS | DATA)(*p, *data) for p in np.concatenate(arrays[:k], axis=1, dtype=float)]
        elif summed and size * data[0].shape[1] <= _FEW_CELLS:
            table = np.empty((len(arrays), size, data[0].shape[1]))
            for i, array in enumerate(arrays):
                table[i] = array
            return [total[:, :1] if total.ndim else total for total in printed(0)(*table)]
        else:
            return printed(0)(*arrays)
        return np.array(results).T[:, :, None]  # type: ignore[return-value]

    return run


def _jet(value: Any, params: Sequence[Any], order: int, derivative: Callable[[Any, Any], Any]) -> list[Any]:
    gradient = [derivative(value, param) for param in params] if order >= 1 else []
    hessian = [derivative(g, param) for i, g in enumerate(gradient) for param in params[i:]] if order >= 2 else []
    return [value, *gradient, *hessian]
