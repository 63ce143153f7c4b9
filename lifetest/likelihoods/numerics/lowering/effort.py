"""A count of the work that kernels do, by which optional work can be cut short.

A clock would serve too, but then one seed would give different results on different machines.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

# Rough seconds on one core: for a call with the search's own work around it, for an operation, and for each value of an
# operation. A special function costs as much as many operations.
_CALL, _OPERATION, _VALUE = 1.2e-4, 1e-6, 2e-9
_DEAR = {"log_gamma_tail": 150, "log_beta_tail": 150, "log_ndtr": 15, "normal_hazard": 15, "logaddexp": 10}
_DEAR |= {"log_extreme_cdf": 10, "extreme_slope": 5}


class TooMuchWork(Exception):
    """The work inside `metered` has passed its limit."""


@dataclass
class Meter:
    """The work that has been `spent`, in about seconds."""

    limit: float
    spent: float = 0.0

    def count(self, weight: float, arrays: Iterable[Any]) -> None:
        """Add one call of a kernel of this `weight`."""
        size = np.prod(np.broadcast_shapes(*map(np.shape, arrays)))
        self.spent += _CALL + weight * (_OPERATION + _VALUE * size)
        if self.spent > self.limit:
            raise TooMuchWork


METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def weight_of(operations: Iterable[str]) -> float:
    """The cost of some operations, as a number of plain ones."""
    return sum(_DEAR.get(name, 1) for name in operations)


@contextmanager
def metered(limit: float) -> Iterator[Meter]:
    """A block that raises `TooMuchWork` once its kernels have done more than `limit`."""
    token = METER.set(meter := Meter(limit))
    try:
        yield meter
    finally:
        METER.reset(token)
