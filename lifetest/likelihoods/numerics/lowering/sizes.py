"""The quickest way to evaluate some nodes, for each size of input.

On small arrays the cost lies in the calls to NumPy and not in the arithmetic, and scalars are quicker.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from lifetest.likelihoods.numerics.lowering.nodes import BOTH, PARAMS, Node
from lifetest.likelihoods.numerics.lowering.printing import as_function
from lifetest.likelihoods.numerics.lowering.stacking import Stacked
from lifetest.samples.rows import Array

# An input is small if it has no more points, rows, or points times rows than these.
_FEW_POINTS = 2
_FEW_ROWS = 1000
_FEW_CELLS = 400

# Like nodes are stacked where a formula has so many parameters, its stacks are so high, and they stay in the cache.
_MANY_PARAMETERS = 8
_HIGH = 4
_CELLS_IN_A_LAYER = 4000


def _stacked(outputs: Sequence[Node]) -> Stacked | None:
    """Return the function that stacks like nodes, if that saves most of the calls."""
    stacked = Stacked(outputs)
    return stacked if stacked.height >= _HIGH else None


def _fit_in_layers(params: Sequence[Any], data: Sequence[Any]) -> bool:
    """Tell whether some inputs are small enough to be stacked, with parameters of one shape."""
    shapes = {getattr(values, "shape", ()) for values in params}
    cells = math.prod(np.broadcast_shapes(*shapes, *set(map(np.shape, data))))
    return len(shapes) == 1 and cells <= _CELLS_IN_A_LAYER


class BySize:
    """A kernel's function, whose first `count` arguments are parameters. Each way is printed when it is first used."""

    def __init__(self, outputs: Sequence[Node], count: int, summed: bool) -> None:
        self._with_scalars = cache(partial(as_function, outputs, ()))
        self._count = count
        self._summed = summed
        self._stacked = _stacked(outputs) if count >= _MANY_PARAMETERS else None

    def __call__(self, *arrays: Any) -> Any:
        if self._stacked and _fit_in_layers(arrays[: self._count], arrays[self._count :]):
            return self._stacked(*arrays)
        shape: Any = getattr(arrays[0], "shape", ()) if self._count else ()
        if shape[1:] != (1,) or not shape[0]:  # the parameters are not a column of points
            return self._with_scalars(0)(*arrays)
        points = shape[0]
        params = arrays[: self._count]
        data = arrays[self._count :]
        if self._summed and points == 1 and data[0].shape[1] <= _FEW_ROWS:
            return self._at_one_point(params, data)
        if points <= _FEW_POINTS and all(type(value) is np.float64 for value in data):
            return self._point_by_point(params, data)
        if self._summed and points * data[0].shape[1] <= _FEW_CELLS:
            return self._on_full_tables(arrays, (points, data[0].shape[1]))
        return self._with_scalars(0)(*arrays)

    def _at_one_point(self, params: Sequence[Array], data: Sequence[Array]) -> Array:
        """Take the parameters as scalars, and the data as vectors."""
        scalars = [np.float64(column[0, 0]) for column in params]
        vectors = [table[0] for table in data]
        return np.array(self._with_scalars(PARAMS)(*scalars, *vectors))[:, None, None]

    def _point_by_point(self, params: Sequence[Array], data: Sequence[np.float64]) -> Array:
        """Take every input as a scalar."""
        function = self._with_scalars(BOTH)
        results = [function(*point, *data) for point in np.concatenate(params, axis=1, dtype=float)]
        return np.array(results).T[:, :, None]

    def _on_full_tables(self, arrays: Sequence[Array], shape: tuple[int, int]) -> list[Array]:
        """Copy every input to the shape of points by rows, since NumPy is slow to set up a broadcast."""
        tables = np.empty((len(arrays), *shape))
        for index, array in enumerate(arrays):
            tables[index] = array
        return [total[:, :1] if total.ndim else total for total in self._with_scalars(0)(*tables)]
