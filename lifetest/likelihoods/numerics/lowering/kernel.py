"""From a PyTensor formula to a NumPy function of its value, gradient and Hessian."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.utils import MethodNotDefined

from lifetest.likelihoods.numerics.lowering.effort import METER, weight_of
from lifetest.likelihoods.numerics.lowering.graphs import CannotLower, read
from lifetest.likelihoods.numerics.lowering.nodes import DATA, PARAMS, in_order
from lifetest.likelihoods.numerics.lowering.printing import as_function
from lifetest.likelihoods.numerics.lowering.program import Program
from lifetest.likelihoods.numerics.lowering.settings import double_precision
from lifetest.likelihoods.numerics.lowering.sizes import BySize
from lifetest.likelihoods.numerics.lowering.tails import Tensor
from lifetest.likelihoods.numerics.lowering.totals import totals, with_like_terms_gathered
from lifetest.progress import pulse
from lifetest.samples.rows import Array

Function = Callable[..., Sequence[Any]]


class Kernel:
    """Formulas of symbolic scalars, evaluated on arrays.

    A call takes one array for each of `params`, all of one shape, then one for each of `data`. It returns
    the formulas' values. A kernel of one formula adds, from `order` 1, its gradient in `params`, and with
    `order` 2 the upper triangle of its Hessian, row by row. Floating-point warnings are the caller's to silence.

    With `summed`, params have shape (samples, 1) and data (samples or 1, rows); a last argument of ones of
    shape (1, rows) follows them; and the results are summed over rows.

    With `broadcasts`, the arrays may have any shapes that broadcast, and what varies along few axes is cheap.
    """

    def __init__(
        self,
        formulas: Sequence[Tensor],
        params: Sequence[Tensor],
        data: Sequence[Tensor] = (),
        *,
        summed: bool = False,
        broadcasts: bool = False,
    ) -> None:
        self._formulas = [pt.as_tensor(formula) for formula in formulas]
        self._params = list(params)
        self._data = list(data)
        self._summed = summed
        self._broadcasts = broadcasts
        self._functions: dict[tuple[int, bool], Function] = {}
        self._weights: dict[int, float] = {}

    def __call__(self, order: int, *arrays: Any, lenient: bool = False) -> Sequence[Any]:
        """With `lenient`, a slope that has underflowed to 0 stays 0 when it meets an infinite one. That is slower."""
        if (order, lenient) not in self._functions:
            self._functions[order, lenient] = self._function(order, lenient)
        pulse()
        meter = METER.get()
        if meter:
            meter.count(self._weights.get(order, 0), arrays)
        return self._functions[order, lenient](*arrays)

    def _function(self, order: int, lenient: bool) -> Function:
        """Return the lowered function. Failing that, PyTensor compiles one, and failing that, differences serve."""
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
        data = [program.input(DATA) for _ in self._data]
        nodes = dict(zip(self._params + self._data, params + data, strict=True))
        values = [read(formula, program, nodes) for formula in self._formulas]
        if self._summed:
            values = [with_like_terms_gathered(value) for value in values]
        outputs = _with_derivatives(values, params, order, program.derivative)
        if self._summed:
            outputs = totals(outputs, ones=program.input(DATA))
        steps = in_order(outputs)
        self._weights[order] = weight_of(node.op for node in steps if node.args)
        if lenient:
            only_in_derivatives = set(steps) - set(in_order(values))
            return as_function(outputs, lenient=only_in_derivatives, in_place=not self._broadcasts)
        if self._broadcasts:
            return as_function(outputs, in_place=False)
        return BySize(outputs, len(params), self._summed)

    def _compiled(self, order: int) -> Function:
        outputs = _with_derivatives(self._formulas, self._params, order, partial(pt.grad, disconnected_inputs="ignore"))
        vectors = {scalar: pt.dvector() for scalar in self._params + self._data}
        on_vectors = vectorize_graph(outputs, vectors)
        function = pytensor.function(list(vectors.values()), on_vectors, on_unused_input="ignore")

        def run(*arrays: Array) -> list[Array]:
            full = np.broadcast_arrays(*arrays)
            flat = [np.array(array, dtype=float).ravel() for array in full[: len(vectors)]]
            results = [np.broadcast_to(result, full[0].size).reshape(full[0].shape) for result in function(*flat)]
            if self._summed:
                return [result.sum(-1, keepdims=True) for result in results]
            return results

        return run

    def _differenced(self, order: int, *arrays: Array) -> list[Array]:
        """Take the highest derivatives as differences of the order below, where PyTensor has no rule for them."""
        count = len(self._params)
        slopes = [self._central_differences(order - 1, arrays, index) for index in range(count)]
        if order == 1:
            highest = [slope[0] for slope in slopes]
        else:
            highest = [slopes[column][1 + row] for row in range(count) for column in range(row, count)]
        return [*self(order - 1, *arrays), *highest]

    def _central_differences(self, order: int, arrays: Sequence[Array], index: int) -> list[Array]:
        """Return the slope in one parameter of every result of this order."""
        value = arrays[index]
        size = np.where(value == 0, 1, np.maximum(np.abs(value), 0.01))
        step = 10.0 ** (order - 5) * size
        above = self(order, *arrays[:index], value + step, *arrays[index + 1 :])
        below = self(order, *arrays[:index], value - step, *arrays[index + 1 :])
        return [(high - low) / (2 * step) for high, low in zip(above, below, strict=True)]


def _with_derivatives(
    values: Sequence[Any], params: Sequence[Any], order: int, derivative: Callable[[Any, Any], Any]
) -> list[Any]:
    """Return each value followed by its derivatives up to an order: the gradient, then the Hessian's upper triangle."""
    results = []
    for value in values:
        results.append(value)
        if order >= 1:
            gradient = [derivative(value, param) for param in params]
            results += gradient
        if order >= 2:
            results += [derivative(slope, param) for row, slope in enumerate(gradient) for param in params[row:]]
    return results
