"""Records of arrays, with one row for each member of a batch."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Batch:
    """The base of a dataclass whose arrays all have the members of a batch along their first axis."""

    def take(self, rows: Array) -> Self:
        """Return a copy of some rows."""
        places = rows.nonzero()[0] if rows.dtype == bool else rows
        # On tables, NumPy's `take` is several times as quick as indexing.
        fields = (field.take(places, 0) if isinstance(field, np.ndarray) else field for field in vars(self).values())
        return type(self)(*fields)

    def put(self, rows: Array, other: Self) -> None:
        """Replace some rows with those of another record."""
        for name, field in vars(self).items():
            field[rows] = getattr(other, name)


def outer(a: Array, b: Array) -> Array:
    """Return the outer product of each pair of rows."""
    return a[:, :, None] * b[:, None, :]


def times(matrices: Array, vectors: Array) -> Array:
    """Return the product of each matrix with its vector."""
    return (matrices @ vectors[..., None])[..., 0]
