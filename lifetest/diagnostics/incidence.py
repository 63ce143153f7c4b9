"""The chance of failing from each cause, with no family assumed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.nonparametric import nonparametric
from lifetest.errors import DataError
from lifetest.inference.results.display import noted
from lifetest.likelihoods.binding import failures_by_cause
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import CAUSE, Array, Rows


def _failures_at_falls(time: Array, rows: Rows, causes: int) -> Array:
    """For each time at which a curve falls, the failures that are masked and then those of each cause."""
    count = rows.full(rows.failure_times()[1])[0]
    failures = replace(rows, right=0 * rows.right, left=rows.left * (rows.failed == 0))
    low, high = (rows.full(ends)[0, count > 0] for ends in failures.bounds())
    first = np.searchsorted(time, low, side="right")
    last = np.searchsorted(time, high, side="right") - 1
    if (first < last).any():
        raise DataError(
            "Failures are known only within intervals that overlap, so the falls of the nonparametric curve cannot be "
            "shared out among the causes. Rely on the incidence of a fitted Competing family."
        )
    table = np.zeros((len(time), 1 + causes))
    code = rows.full(rows.conditions[CAUSE])[0, count > 0].astype(int)
    # A failure has no fall of its own once truncation has let the curve reach 0.
    has_fall = (last >= 0) & (time[last] >= low)
    np.add.at(table, (last[has_fall], code[has_fall]), count[count > 0][has_fall])
    return table


def _nearby_shares(known: Array) -> Array:
    """At each time, the causes' shares among the nearest failures of known cause: about the root of their number."""
    has_some = known.any(axis=1)
    totals = np.vstack([0 * known[:1], np.cumsum(known[has_some], axis=0)])
    reach = math.ceil(math.sqrt(has_some.sum()) / 2)
    through = np.cumsum(has_some)
    near = totals[np.minimum(through + reach, len(totals) - 1)] - totals[np.maximum(through - has_some - reach, 0)]
    return np.asarray(near / near.sum(axis=1, keepdims=True))


@np.errstate(all="ignore")
def aalen_johansen(curve: pd.DataFrame, rows: Rows, causes: Sequence[str]) -> pd.DataFrame:
    """The falls of some rows' nonparametric curve, shared out among the causes and summed."""
    time = curve["time"].to_numpy()
    fall = -np.diff(curve["reliability"], prepend=1)
    failures = _failures_at_falls(time, rows, len(causes)) if len(time) else np.zeros((0, 1 + len(causes)))
    masked = failures[:, :1]
    known = failures[:, 1:]
    shares = known + masked * _nearby_shares(known) if masked.any() else known
    sums = np.cumsum(fall[:, None] * shares / shares.sum(axis=1, keepdims=True), axis=0)
    return pd.DataFrame(sums, pd.Index(time, name="time"), list(causes))


def incidence(sample: Any) -> pd.DataFrame:
    """The Aalen-Johansen estimate of the chance of failing from each cause, while the others act too.

    Each fall of the `nonparametric` curve is shared out among the causes of the failures at that time, so the columns
    add up to 1 less that curve. A masked failure is shared out as the failures nearest to it in time are, which is
    right if masking does not depend on the cause.

    Parameters
    ----------
    sample : Sample, path or DataFrame
        With causes. Its conditions are pooled.

    Returns
    -------
    DataFrame
        A column for each cause, just after each `time` of failure. Under truncation it is of the units that fail
        between the ages `attrs["between"]`.

    Examples
    --------
    >>> sample = lt.Sample([2, 4, 5, 6], status=[1, 1, 0, 1], cause=["seal", "bearing", "", "seal"])
    >>> lt.incidence(sample)["seal"].tolist()
    [0.25, 0.25, 0.75]
    """
    sample = as_sample(sample).recorded
    causes = [] if sample.cause is None else list(failures_by_cause(sample))
    if not causes:
        raise DataError("The sample has no causes of failure. Give a cause column, or cause=.")
    rows = sample.under(sample.design, {CAUSE: 1.0 + pd.Index(causes).get_indexer(sample.cause)}).rows
    curve = nonparametric(sample)
    table = aalen_johansen(curve, rows, causes)
    table.attrs["between"] = start, _ = curve.attrs["between"]
    return noted(table, [f"These are the chances for a unit that has reached the age {start:g}." * (start > 0)])
