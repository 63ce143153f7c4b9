"""The failures of right-censored samples in order, with the share that is expected to have failed by each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError
from lifetest.likelihoods.spacings import check_one_ordered_sample
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.rows import SOURCE, STRESS, Rows


@dataclass(frozen=True, eq=False)
class RankedFailures:
    """A column for each failure of a batch of samples, in the order of time. An array of one row holds for them all.

    `at_risk` counts the units that were running just before a failure, and `units` those of the whole sample. A sample
    with fewer failures than the others is filled up with columns that are not `is_failure`.
    """

    time: Array
    at_risk: Array
    is_failure: Array
    units: Array
    conditions: dict[str, float]

    @property
    def count(self) -> Array:
        """The number of failures in each sample, as a column."""
        return np.asarray(self.is_failure.sum(axis=1, keepdims=True))

    @cached_property
    def distinct_times(self) -> Array:
        """The number of different times at which each sample has a failure."""
        is_new = np.diff(self.time, axis=1, prepend=-np.inf) > 0
        return np.asarray((is_new & self.is_failure).sum(axis=1))

    @cached_property
    def expected_share(self) -> Array:
        """The mean of each uniform order statistic. Johnson's adjusted rank is n + 1 times this."""
        return -np.expm1(-np.cumsum(np.log1p(1 / self.at_risk), axis=1))

    @cached_property
    def variance(self) -> Array:
        """The variance of each uniform order statistic, whose complement is a product of independent beta variables."""
        log_ratio = np.cumsum(np.log1p(1 / (self.at_risk * (self.at_risk + 2))), axis=1)
        return np.asarray((1 - self.expected_share) ** 2 * np.expm1(log_ratio))

    @property
    def median_rank(self) -> Array:
        """Benard's position of each failure, from Johnson's adjusted rank."""
        rank = (self.units + 1) * self.expected_share
        return np.asarray((rank - 0.3) / (self.units + 0.4))

    @property
    def midpoint(self) -> Array:
        """The middle of each step of a complete sample's empirical distribution, which is (i − ½)/n."""
        return np.asarray((self.units - self.at_risk + 0.5) / self.units)

    def total(self, values: Array) -> Array:
        """Return the sum of some values over each sample's failures, as a column."""
        return np.asarray(np.where(self.is_failure, values, 0).sum(axis=1, keepdims=True))

    def mean(self, values: Array) -> Array:
        """Return the mean of some values over each sample's failures, as a column."""
        return np.asarray(self.total(values) / np.maximum(self.count, 1))


def ranked_failures(rows: Rows) -> list[RankedFailures]:
    """Rank the failures of some rows. Those of a stress and of a strength are ranked apart."""
    if STRESS in rows.conditions:
        side = rows.full(rows.conditions[STRESS])[0]
        if np.ptp(side):
            return ranked_failures(rows.columns(side == 0)) + ranked_failures(rows.columns(side == 1))
    check_has_ranks(rows)
    time, failed, units = _in_order(rows)
    at_risk = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
    conditions = {name: float(values[0, 0]) for name, values in rows.conditions.items() if name != SOURCE}
    if (failed == 1).all():
        return [RankedFailures(time, at_risk, failed > 0, at_risk[:, :1], conditions)]
    return [RankedFailures(*_one_column_each(time, failed, at_risk), at_risk[:, :1], conditions)]


def check_has_ranks(rows: Rows) -> None:
    """Refuse rows whose failures have no ranks in one distribution."""
    check_one_ordered_sample(
        rows,
        if_unordered="It needs the ranks of exact failure times, among units that were watched from time 0. "
        "Ranked sets, records, and truncated, left- or interval-censored rows have none.",
        if_weighted="It ranks whole units, so it cannot take sampling weights.",
        if_mixed="It ranks all the units together, so they need one distribution, with no covariates or causes.",
    )
    if rows.full(rows.failed)[0].sum() > MAX_ROWS:
        raise DataError(f"It ranks each failure, and the limit is {MAX_ROWS:,} of them.")


def _in_order(rows: Rows) -> tuple[Array, Array, Array]:
    """Return the times, failures and units of the rows, in the order of time. At a tie, failures come first."""
    time = rows.full(rows.time)
    failed, units = (np.broadcast_to(each, (len(each), time.shape[1])) for each in (rows.failed, rows.units))
    if (np.diff(time, axis=1) > 0).all():
        return time, failed, units
    if (failed == 1).all() and (units == 1).all():
        return np.sort(time, axis=1), failed, units
    order = np.lexsort((rows.full(failed == 0), time), axis=1)
    time, failed, units = (np.take_along_axis(rows.full(each), order, axis=1) for each in (time, failed, units))
    return time, failed, units


def _one_column_each(time: Array, failed: Array, at_risk: Array) -> tuple[Array, Array, Array]:
    """Return the time and the units at risk of each single failure, and which of the columns are failures."""
    counts = np.rint(np.broadcast_to(failed, time.shape)).astype(int)
    totals = counts.sum(axis=1, keepdims=True)
    is_failure = np.arange(max(totals.max(), 1)) < totals
    source = np.repeat(np.arange(counts.size), counts.ravel())
    earlier_in_its_row = np.arange(len(source)) - (np.cumsum(counts) - counts.ravel())[source]

    # The columns that fill a sample up need a time at which the formulas are finite.
    filler = np.take_along_axis(time, counts.argmax(axis=1, keepdims=True), axis=1)
    times = np.repeat(filler, is_failure.shape[1], axis=1)
    times[is_failure] = time.ravel()[source]
    running = np.ones(is_failure.shape)
    running[is_failure] = np.broadcast_to(at_risk, time.shape).ravel()[source] - earlier_in_its_row
    return times, running, is_failure
