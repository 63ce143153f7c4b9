"""Reliability with no family assumed."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifetest.diagnostics.risk_sets import has_risk_sets, risk_sets
from lifetest.diagnostics.turnbull import turnbull
from lifetest.errors import DataError, warn
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods.binding import warn_of_negative_times
from lifetest.likelihoods.families import Family
from lifetest.progress import with_progress
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample

# A risk set is thin below the cube root of the number of units, or below this, where a failure takes a tenth off.
_ENOUGH_AT_RISK = 10
# A fall that leaves less than this share of the curve leaves nothing for the units that are seen beyond it.
_NOTHING_LEFT = 1e-3
_ROUNDING = 1e-12


@np.errstate(all="ignore")
def product_limit(rows: Rows) -> tuple[Array, Array]:
    """For a batch of rows: the times in order, and the Kaplan-Meier curve after each.

    A failure in an interval counts at its end, which is right where all units are inspected together.
    """
    time = rows.latest
    failed = rows.failed + rows.left + rows.within
    time, failed, units = (rows.full(array) for array in (time, failed, rows.units))
    order = np.lexsort((-failed / np.maximum(units, 1), time), axis=1)  # at a tie, failures come first
    time, failed, units = (np.take_along_axis(array, order, axis=1) for array in (time, failed, units))
    at_risk = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
    if rows.entry.any():  # only field data enter late, and they come one sample at a time
        entry = rows.full(rows.seen_from)[0]
        entering = rows.full(rows.units)[0]
        # A unit that fails at its entry was at risk then.
        entry = np.where((entry == rows.time[0]) & (rows.failed[0] > 0), np.nextafter(entry, -np.inf), entry)
        by_entry = np.argsort(entry)
        waiting = np.append(np.cumsum(entering[by_entry][::-1])[::-1], 0)
        at_risk = at_risk - waiting[np.searchsorted(entry[by_entry], time[0], side="left")]
    return time, np.cumprod(np.where(failed > 0, np.maximum(1 - failed / at_risk, 0), 1), axis=1)


def _intervals(rows: Rows) -> tuple[Array, Array, Array, Array]:
    """The (low, high] in which the units of each row failed, and the (entry, cutoff] in which they had to."""
    (low,), (high,) = rows.bounds()
    low = np.where(low == high, np.nextafter(low, -np.inf), low)
    cutoff = rows.full(rows.seen_until)[0]
    return low, high, np.minimum(rows.full(rows.seen_from)[0], low), cutoff


@np.errstate(all="ignore")
def _thin_risk_set(rows: Rows, time: Array, reliability: Array) -> str:
    """A warning if truncation leaves a fall of the curve to a few units, which then decide it for all the others."""
    low, high, entry, cutoff = _intervals(rows)
    count = rows.full(rows.units / np.where(rows.weight > 0, rows.weight, 1))[0].round()

    def units_below(ends: Array) -> Array:
        order = np.argsort(ends)
        return np.append(0, np.cumsum(count[order]))[np.searchsorted(ends[order], time)]

    # Right truncation is late entry with time running backwards.
    entered = units_below(entry)
    cut_off = units_below(cutoff)
    before = np.append(1, reliability[:-1])
    sides = {
        "later": (entered - units_below(high), count.sum() - entered, reliability / before),
        "earlier": (units_below(low) - cut_off, cut_off, (1 - before) / (1 - reliability)),
    }
    enough = min(count.sum() ** (1 / 3), _ENOUGH_AT_RISK)
    for side, (at_risk, waiting, share_left) in sides.items():
        is_thin = ((at_risk < enough) & (waiting >= enough)) | ((share_left < _NOTHING_LEFT) & (waiting > 0))
        if is_thin.any():
            i = is_thin.argmax()
            return (
                f"The nonparametric curve's fall at {time[i]:g} rests on a risk set of {at_risk[i]:,.0f}, yet it "
                f"scales the curve at all {side} times, where truncation lets {waiting[i]:,.0f} more of the units be "
                "seen. The curve, and any distance from it, cannot be trusted. Rely on a fitted family."
            )
    return ""


def curve_of(sample: Sample) -> pd.DataFrame:
    """The result of `nonparametric`, with its warning, if any, in `attrs["doubt"]` alone."""
    return curve_of_rows(sample.design.measured(sample.rows), sample.design.curve_name)


def curve_of_rows(rows: Rows, name: str = "") -> pd.DataFrame:
    """The same for the rows that a design `measured`, under any `name` that the design gives it."""
    used = rows.full(rows.units)[0] > 0
    doubt = ""
    if rows.left.any() or rows.within.any() or (rows.cutoff.any() and rows.has_failures[0]):
        method = "Turnbull"
        time, reliability, is_settled = turnbull(*(a[used] for a in (*_intervals(rows), rows.full(rows.units)[0])))
        doubt = "" if is_settled else "The search for the nonparametric curve did not settle. Treat it as rough."
    else:
        method = "Kaplan-Meier" if rows.right.any() or rows.entry.any() else "empirical"
        (time,), (reliability,) = product_limit(rows)
    last = np.diff(time, append=np.inf) > 0
    time = time[last]
    reliability = reliability[last]
    falls = np.diff(reliability, prepend=1) < -_ROUNDING
    curve = pd.DataFrame({"time": time[falls], "reliability": reliability[falls]})
    if falls.any() and (rows.entry.any() or rows.cutoff.any()):
        doubt = _thin_risk_set(rows, time[falls], reliability[falls]) or doubt
    entry = rows.full(rows.seen_from)[0, used]
    cutoff = rows.full(rows.cutoff)[0, used]
    between = float(entry.min()), float(cutoff.max()) if cutoff.all() else np.inf
    curve.attrs = {"method": name or method, "between": between, "doubt": doubt}
    return curve


@np.errstate(all="ignore")
def log_survival_at_ends(curve: pd.DataFrame, family: Family, params: Any, **conditions: float) -> tuple[Array, Array]:
    """A family's log S at the two ages between which a curve's units had to fail."""
    start, end = curve.attrs["between"]
    is_late = start not in (0, -np.inf)
    return (
        family.evaluate("log_survival", start, *params, **conditions) if is_late else np.zeros(()),
        family.evaluate("log_survival", end, *params, **conditions) if end < np.inf else np.full((), -np.inf),
    )


@np.errstate(all="ignore")
def with_limits(curve: pd.DataFrame, rows: Rows, confidence: Confidence) -> pd.DataFrame:
    """Return the curve of some rows with its pointwise limits, by Greenwood's variance on the log(−log) scale."""
    if not has_risk_sets(rows) or curve.attrs["method"] not in ("Kaplan-Meier", "empirical"):
        raise DataError(
            "Greenwood's limits need independent units with exact failure times, no right truncation and no sampling "
            "weights. For this sample, take the band of a fitted family."
        )
    at_risk, failed = risk_sets(rows, curve["time"].to_numpy())
    reliability = curve["reliability"].to_numpy()
    error = np.sqrt(np.cumsum(failed / (at_risk * (at_risk - failed)))) / -np.log(reliability)
    lower, upper = (reliability ** np.exp(-special.ndtri(share) * error) for share in confidence.shares)
    return curve.assign(lower=np.where(reliability > 0, lower, np.nan), upper=np.where(reliability > 0, upper, np.nan))


@with_progress("Estimating the curve")
def nonparametric(sample: Any, level: float | None = None, *, side: str = "both") -> pd.DataFrame:
    """The reliability with no family assumed, by an estimator that suits the design.

    It is Kaplan-Meier's for withdrawals and late entry, Turnbull's for right truncation and for left- and
    interval-censored rows, and the empirical curve for complete samples and ranked sets. Sampling weights count.

    Parameters
    ----------
    sample : Sample or array_like
    level : float, optional
        With this, the curve has the pointwise limits `lower` and `upper`, by Greenwood's variance on the log(−log)
        scale. They need exact failure times, and are NaN once the curve is 0.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is 0 or 1.

    Returns
    -------
    DataFrame
        The `reliability` just after each `time` at which it falls. `attrs["method"]` names the estimator. The curve
        is that of units that fail between the ages `attrs["between"]`: the first entry and the last right truncation.

    Examples
    --------
    >>> lt.nonparametric(lt.Sample([2, 4, 5, 6], status=[1, 1, 0, 1]))["reliability"].tolist()
    [0.75, 0.5, 0.0]
    """
    sample = as_sample(sample)
    warn_of_negative_times(sample, "The curve takes it as it is.")
    curve = curve_of(sample)
    if level is not None:
        if not sample.design.counts_units:
            raise DataError("Ranked sets and records have no Greenwood limits. Take the band of a fitted family.")
        curve = with_limits(curve, sample.design.measured(sample.rows), Confidence(level, side))
    elif side != "both":
        raise DataError("A bound needs its level too, such as level=0.9.")
    if curve.attrs["doubt"]:
        warn(curve.attrs["doubt"])
    end = curve.attrs["between"][1]
    if end < np.inf:
        warn(
            f"Every unit is right-truncated, so this is the reliability of units that fail by {end:g}. The sample "
            "cannot tell what share those are; only a fitted family can."
        )
    return curve
