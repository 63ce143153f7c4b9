"""Double precision, whatever PyTensor's `floatX` is."""

from collections.abc import Iterator
from contextlib import contextmanager

import pytensor


@contextmanager
def double_precision() -> Iterator[None]:
    """Within this block or decorated function, PyTensor and PyMC keep constants and data as float64."""
    with pytensor.config.change_flags(floatX="float64"):
        yield
