"""The one form to which every design reduces a sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Two of a row's conditions: the number of its cause, from 1, or 0 for none; and the index of the level, or of the row
# of another sample, whose conditions it has.
CAUSE = "@cause"
SOURCE = "@source"
# In a study of stress and strength, the condition that is 1 in a row of the stresses and 0 in one of the strengths.
STRESS = "@stress"

NEXT_TO_ZERO = 1e-300


def _none() -> Array:
    return np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a batch of samples. Every array broadcasts to (samples, rows).

    A row adds to the log-likelihood

        failed·log f(time) + right·log S(time) + left·log F(time)
        + within·log(S(time) − S(upper)) − units·log(S(entry) − S(cutoff))

    Time begins at `origin`, which is 0, or −inf on the whole line. An `entry` or a `cutoff` of 0 stands for none, so on
    the whole line a true 0 there is held as `NEXT_TO_ZERO`. The four counts already hold any sampling weights, and
    `weight` keeps that of one unit of each row, or 0 where the sample has none. A value whose rank may be wrong has
    `misranked` above 0, and log(S(time)^right·F(time)^left + misranked) in the place of those two terms.
    `conditions` holds all else that the formulas of a family may take, by name.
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
    origin: Array = field(default_factory=_none)
    conditions: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of samples, and the number of rows in each."""
        shapes = {getattr(self, name).shape for name in _ARRAYS} | {values.shape for values in self.conditions.values()}
        return np.broadcast_shapes(*shapes)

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

    @property
    def seen_from(self) -> Array:
        """The time from which each row's units were watched."""
        return np.where(self.entry != 0, self.entry, self.origin)

    @property
    def seen_until(self) -> Array:
        """The time by which each row's units had to fail to be in the sample. It is infinite if there is none."""
        return np.where(self.cutoff != 0, self.cutoff, np.inf)

    @property
    def latest(self) -> Array:
        """The last time that each row records, which for an interval is its end."""
        return np.where((self.within > 0) | (self.upper != 0), np.maximum(self.time, self.upper), self.time)

    def from_origin(self, origin: float) -> "Rows":
        """Return these rows with time beginning at an origin."""
        return replace(self, origin=np.full((1, 1), origin)) if origin else self

    def full(self, values: Array) -> Array:
        """Return `values` broadcast to (samples, rows). The result is for reading, and may be `values` itself."""
        return values if np.shape(values) == self.shape else np.broadcast_to(values, self.shape)

    def bounds(self) -> tuple[Array, Array]:
        """The times between which the units of each row failed, where a row is of one kind. A survivor's end at inf."""
        high = np.where(self.right > 0, np.inf, np.where(self.within > 0, self.upper, self.time))
        return self.full(np.where(self.left > 0, self.origin, self.time)), self.full(high)

    def one_kind_each(self) -> "Rows":
        """Return these rows, with the survivors of any that also has failures moved to a new row at the end."""
        has_both = np.asarray(self.full((self.right > 0) & (self.units > self.right)).any(axis=0))
        if not has_both.any():
            return self
        survivors = replace(self.columns(has_both), failed=_none(), left=_none(), within=_none())
        return Rows.joined([replace(self, right=self.right * ~has_both), survivors])

    def take(self, samples: Array | slice) -> "Rows":
        """Some of the batch's samples. Arrays that all samples share stay shared."""
        return self.mapped(lambda values: values if len(values) == 1 else values[samples])

    def columns(self, chosen: Array) -> "Rows":
        """Some of the rows of every sample."""
        return self.mapped(lambda values: np.broadcast_to(values, (len(values), self.shape[1]))[:, chosen])

    def mapped(self, function: Callable[[Array], Array]) -> "Rows":
        """Rows with a function applied to every array."""
        arrays: dict[str, Any] = {name: function(getattr(self, name)) for name in _ARRAYS}
        return Rows(**arrays, conditions={name: function(values) for name, values in self.conditions.items()})

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        """The rows of several batches of one size side by side. Conditions that a part lacks are 0."""
        size = max(part.shape[0] for part in parts)

        def join(arrays: list[Array]) -> Array:
            if not any(map(np.count_nonzero, arrays)):
                return _none()
            height = size if any(len(array) > 1 for array in arrays) else 1
            return np.hstack([np.broadcast_to(a, (height, p.shape[1])) for a, p in zip(arrays, parts, strict=True)])

        keys = dict.fromkeys(name for part in parts for name in part.conditions)
        conditions = {key: join([part.conditions.get(key, _none()) for part in parts]) for key in keys}
        return cls(**{name: join([getattr(part, name) for part in parts]) for name in _ARRAYS}, conditions=conditions)

    def failure_times(self) -> tuple[Array, Array]:
        """A rough time for the failures of each row, and how many they are."""
        time = self.time + (self.upper - self.time) * (self.within > 0) / 2 if self.within.any() else self.time
        count = self.failed + self.within + self.left * (self.failed == 0)
        if time.shape != count.shape:
            time, count = np.broadcast_arrays(time, count)
        return time, count

    def first_failure(self) -> Array:
        """For each sample, the time by which a unit is known to have failed."""
        ends = np.where(self.failed + self.left > 0, self.time, np.where(self.within > 0, self.upper, np.inf))
        return np.asarray(ends.min(axis=1))

    def log_span(self) -> Array:
        """For each sample, the logs of its first failure and of its last time, between which lies its centre."""
        centre = self.log_time_moments()[0]
        last = np.where(self.failed + self.right + self.within > 0, self.time, np.exp(centre)[:, None]).max(axis=1)
        return np.stack([np.minimum(np.log(self.first_failure()), centre), np.log(last)], axis=1)

    @property
    def covariates(self) -> dict[str, Array]:
        """The conditions under which a unit lives, without those that tell of its failure or its source."""
        return {name: values for name, values in self.conditions.items() if name not in (CAUSE, SOURCE)}

    def groups(self, *arrays: Array) -> Array:
        """For one sample, a number for each row, which is shared by those equal in their covariates and in `arrays`."""
        columns = [self.full(values)[0] for values in (_none(), *arrays, *self.covariates.values())]
        return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()

    def moments(self, time_range: tuple[float, float]) -> tuple[Array, Array]:
        """Return a rough centre and spread in each sample: of the log lives, or on the whole line of the values."""
        if time_range[0] == 0:
            return self.log_time_moments()
        time, failures = (self.full(values) for values in self.failure_times())
        units = self.full(self.units)
        failures = np.where(failures.any(axis=1, keepdims=True), failures, units)
        centre = np.average(time, axis=1, weights=failures)
        # Survivors count too, since a few failures that lie close together say little of the spread.
        spread = np.sqrt(np.average((time - centre[:, None]) ** 2, axis=1, weights=units))
        size = np.where(centre == 0, 1, np.abs(centre))
        return centre, np.where(spread > 1e-14 * size, spread, size)

    def log_time_moments(self) -> tuple[Array, Array]:
        """A rough centre and spread of log lifetime in each sample, which follow the unit of time."""
        time, weight = self.failure_times()
        if not weight.any():  # where nothing failed, lives are at least as long as the test
            weight = self.full(self.right)
        weight = weight * (time > 0)
        log_time = np.log(np.where(time > 0, time, 1.0))
        total = np.maximum(weight.sum(-1), 1e-300)
        centre = (weight * log_time).sum(-1) / total
        spread = np.sqrt((weight * (log_time - centre[:, None]) ** 2).sum(-1) / total)
        return centre, np.where(spread > 1e-6, spread, 1.0)


_ARRAYS = [each.name for each in fields(Rows) if each.name != "conditions"]
