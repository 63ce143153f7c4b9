"""A log-density of one or two parameters at thousands of points, from its values at a few hundred.

Near its mode a log-density is smooth, so a Chebyshev series gives it to many digits, at the cost of a matrix product.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev

from lifetest.inference.engine.condensed import TOLERANCE
from lifetest.samples.rows import Array

# The series covers this many deviations to each side of the centre, with this many terms in each coordinate.
_REACH, _TERMS = 5.0, 20
_NODES = chebyshev.chebpts1(_TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
# In each call, this many of the series' values are held against the function's.
_CHECKED = 8


class Interpolated:
    """A `function` of points in rows, around a `centre` with the covariance `factor @ factor.T`.

    The function itself serves beyond the series' reach. It serves everywhere if there are more than two parameters,
    or if the series has not converged or is found to be off.
    """

    def __init__(self, function: Callable[[Array], Array], centre: Array, factor: Array) -> None:
        self._function, self._centre, self._to_box = function, centre[:, None], np.linalg.inv(_REACH * factor)
        self._coefficients = self._series(_REACH * factor) if len(centre) <= 2 else None

    @property
    def is_in_use(self) -> bool:
        """Whether the series has held so far."""
        return self._coefficients is not None

    @np.errstate(all="ignore")
    def _series(self, from_box: Array) -> Array | None:
        k = len(from_box)
        grid = np.array(np.meshgrid(*[_NODES] * k, indexing="ij")).reshape(k, -1)
        coefficients = _TO_COEFFICIENTS @ self._function((self._centre + from_box @ grid).T).reshape(_TERMS, -1)
        if k == 2:
            coefficients = coefficients @ _TO_COEFFICIENTS.T
        # What a converging series leaves out is less than its last terms. One of two may vanish by symmetry.
        last = np.abs(coefficients[-2:]).sum() + np.abs(coefficients[:-2, _TERMS - 2 :]).sum()
        return coefficients if last < TOLERANCE else None

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        if self._coefficients is None:
            return self._function(points)
        box = self._to_box @ (points.T - self._centre)
        first, *second = (chebyshev.chebvander(x, _TERMS - 1).T for x in np.clip(box, -1, 1))
        values = reduce(np.multiply, second, self._coefficients.T @ first).sum(axis=0)
        is_inside = np.abs(box).max(axis=0) <= 1
        checked = np.flatnonzero(is_inside)[:_CHECKED]
        direct = np.concatenate([checked, np.flatnonzero(~is_inside)])
        guessed, values[direct] = values[checked], self._function(points[direct])
        if not (np.abs(guessed - values[checked]) < TOLERANCE).all():
            self._coefficients = None
            return self._function(points)
        return values
