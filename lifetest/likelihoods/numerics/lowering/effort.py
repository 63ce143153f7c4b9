"""A count of the work that kernels do, by which optional work can be cut short.

A clock would serve too, but then one seed would give different results on different machines.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

# These are rough times on one core. That of a call includes the search's own work around it.
_SECONDS_PER_CALL = 1.2e-4
_SECONDS_PER_OPERATION = 1e-6
_SECONDS_PER_VALUE = 2e-9

# A special function costs as much as so many plain operations.
_WEIGHTS = {
    "log_gamma_tail": 75,
    "gamma_tail_derivative": 40,
    "log_beta_tail": 150,
    "beta_tail_derivative": 25,
    "log_ndtr": 15,
    "normal_hazard": 15,
    "logaddexp": 10,
    "log_extreme_cdf": 10,
    "extreme_slope": 5,
}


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
        self.spent += _SECONDS_PER_CALL + weight * (_SECONDS_PER_OPERATION + _SECONDS_PER_VALUE * size)
        if self.spent > self.limit:
            raise TooMuchWork


METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def weight_of(operations: Iterable[str]) -> float:
    """Return the cost of some operations, as a number of plain ones."""
    return sum(_WEIGHTS.get(name, 1) for name in operations)


@contextmanager
def metered(limit: float) -> Iterator[Meter]:
    """Raise `TooMuchWork` once the kernels of this block have done more than `limit`."""
    meter = Meter(limit)
    token = METER.set(meter)
    try:
        yield meter
    finally:
        METER.reset(token)
