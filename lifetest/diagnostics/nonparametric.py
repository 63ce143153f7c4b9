"""Reliability with no family assumed."""

from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import warn
from lifetest.samples.designs import Design, RankedSet
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array, Rows


def unit_rows(design: Design, rows: Rows) -> Rows:
    """The rows of the units that were measured. A ranked set's values together are an unbiased sample."""
    return Rows(rows.time, rows.failed) if isinstance(design, RankedSet) else rows


@np.errstate(all="ignore")
def product_limit(rows: Rows) -> tuple[Array, Array]:
    """For a batch of exact and right-censored rows: the times in order, and the Kaplan-Meier curve after each."""
    time, failed, units = (rows.full(array) for array in (rows.time, rows.failed, rows.units))
    order = np.lexsort((-failed / np.maximum(units, 1), time), axis=1)  # at a tie, failures come first
    time, failed, units = (np.take_along_axis(array, order, axis=1) for array in (time, failed, units))
    at_risk = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
    if rows.entry.any():  # only field data enter late, and they come one sample at a time
        entry, entering = rows.full(rows.entry)[0], rows.full(rows.units)[0]
        # A unit that fails at its entry was at risk then.
        entry = np.where((entry == rows.time[0]) & (rows.failed[0] > 0), np.nextafter(entry, -1), entry)
        by_entry = np.argsort(entry)
        waiting = np.append(np.cumsum(entering[by_entry][::-1])[::-1], 0)
        at_risk = at_risk - waiting[np.searchsorted(entry[by_entry], time[0], side="left")]
    return time, np.cumprod(np.where(failed > 0, 1 - failed / at_risk, 1), axis=1)


def _turnbull(rows: Rows) -> tuple[Array, Array]:
    """The self-consistent estimate for any mix of rows, at the right ends of its innermost intervals."""
    columns = rows.time, rows.failed, rows.right, rows.left, rows.upper, rows.entry
    time, failed, right, left, upper, entry = (rows.full(array)[0] for array in columns)
    low = np.where(left > 0, 0, np.where(failed > 0, np.nextafter(time, -1), time))
    high = np.where(right > 0, np.inf, np.where(upper > 0, upper, time))
    count = rows.full(rows.units)[0]
    low, high, entry, count = (
        a[count > 0] for a in (low, high, np.where(entry > 0, np.minimum(entry, low), -1), count)
    )
    ends = np.unique(high)
    ends = ends[np.diff(np.searchsorted(np.sort(low), ends), prepend=0) > 0] if not (entry > 0).any() else ends
    first, last, watched = (np.searchsorted(ends, x, side="right") for x in (low, high, entry))
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(20_000):
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0)
        share, unseen = count / (beyond[first] - beyond[last]), count / beyond[watched]
        steps = np.bincount(first, share, len(beyond)) - np.bincount(last, share, len(beyond))
        # Each late entrant stands for others that failed before they could be seen.
        hidden = unseen.sum() - np.cumsum(np.bincount(watched, unseen, len(beyond)))
        updated = mass * np.maximum(np.cumsum(steps) + hidden, 0)[:-1]
        change, mass = np.abs(updated / updated.sum() - mass).max(), updated / updated.sum()
        if change < 1e-6 / max(len(ends), 100) ** 0.5:
            break
    else:
        warn("The nonparametric curve had not settled after 20,000 iterations. Treat it as rough.")
    return ends[np.isfinite(ends)], np.maximum(1 - np.cumsum(mass), 0)[np.isfinite(ends)]


def nonparametric(sample: Any) -> pd.DataFrame:
    """The reliability just after each `time` at which it falls, by an estimator that suits the design.

    It is Kaplan-Meier's for withdrawals and late entry, Turnbull's for left- and interval-censored rows,
    and the empirical curve for complete samples and ranked sets. `attrs["method"]` names it.
    """
    sample = as_sample(sample)
    rows = unit_rows(sample.design, sample.rows)
    if rows.left.any() or rows.within.any():
        method, (time, reliability) = "Turnbull", _turnbull(rows)
    else:
        method = "Kaplan-Meier" if rows.right.any() or rows.entry.any() else "empirical"
        (time,), (reliability,) = product_limit(rows)
    last = np.append(np.diff(time) > 0, True)
    time, reliability = time[last], reliability[last]
    falls = np.diff(reliability, prepend=1) < -1e-12
    curve = pd.DataFrame({"time": time[falls], "reliability": reliability[falls]})
    curve.attrs["method"] = method
    return curve
