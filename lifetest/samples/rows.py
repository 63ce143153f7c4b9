"""The one form to which every design reduces a sample."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def _none() -> Array:
    return np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a batch of samples. Every array broadcasts to (samples, rows).

    A row adds to the log-likelihood

        failed·log f(time) + right·log S(time) + left·log F(time)
        + within·log(S(time) − S(upper)) − units·log(S(entry) − S(cutoff))

    A `cutoff` of 0 stands for none. The four counts already hold any sampling weights, and `weight` keeps
    that of one unit of each row, or 0 where the sample has none. A value whose rank may be wrong has `misranked`
    above 0, and log(S(time)^right·F(time)^left + misranked) in the place of those two terms.
    """

    time: Array
    failed: Array = field(default_factory=_none)
    right: Array = field(default_factory=_none)
    left: Array = field(default_factory=_none)
    within: Array = field(default_factory=_none)
    upper: Array = field(default_factory=_none)
    entry: Array = field(default_factory=_none)
    cutoff: Array = field(default_factory=_none)
    weight: Array = field(default_factory=_none)
    misranked: Array = field(default_factory=_none)

    @property
    def shape(self) -> tuple[int, ...]:
        """(samples, rows)."""
        return np.broadcast(*vars(self).values()).shape

    @property
    def units(self) -> Array:
        """How many units each row speaks of."""
        return self.failed + self.right + self.left + self.within

    @property
    def has_failures(self) -> Array:
        """For each sample, whether any unit is known to have failed."""
        return np.asarray((self.full(self.units - self.right) > 0).any(axis=1))

    @property
    def without_failure(self) -> int:
        """How many of the samples have no failure."""
        return int((~self.has_failures).sum())

    @property
    def only_right_censored(self) -> bool:
        """Whether every unit was watched from time 0 until it failed or was withdrawn."""
        return not any(array.any() for array in (self.left, self.within, self.entry, self.cutoff, self.misranked))

    def full(self, values: Array) -> Array:
        """`values` broadcast to (samples, rows)."""
        return np.broadcast_to(values, self.shape)

    def bounds(self) -> tuple[Array, Array]:
        """The times between which the units of each row failed, where a row is of one kind. A survivor's end at inf."""
        high = np.where(self.right > 0, np.inf, np.where(self.within > 0, self.upper, self.time))
        return self.full(np.where(self.left > 0, 0, self.time)), self.full(high)

    def take(self, samples: Array | slice) -> "Rows":
        """Some of the batch's samples. Arrays that all samples share stay shared."""
        return Rows(*(a if len(a) == 1 else a[samples] for a in vars(self).values()))

    def log_time_moments(self) -> tuple[Array, Array]:
        """A rough centre and spread of log lifetime in each sample, which follow the unit of time."""
        time = self.time + (self.upper - self.time) * (self.within > 0) / 2 if self.within.any() else self.time
        weight = (self.failed + self.within + self.left * (self.failed == 0)) * (time > 0)
        log_time = np.log(np.where(time > 0, time, 1.0))
        total = np.maximum(weight.sum(-1), 1e-300)
        centre = (weight * log_time).sum(-1) / total
        spread = np.sqrt((weight * (log_time - centre[:, None]) ** 2).sum(-1) / total)
        return centre, np.where(spread > 1e-6, spread, 1.0)
