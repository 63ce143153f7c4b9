"""The failures so far, and the forecast of those to come."""

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, in_unit, legend
from lifetest.errors import DataError
from lifetest.inference.results.kinds import Result, check_result
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


def forecast(result: Result, table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The failures so far, and a forecast with its limits, against the time from now.

    A forecast by period is drawn by period, and any other as a running total. The past has its dates where the sample
    shows them, as a full Nevada chart does. Otherwise only its total is shown.

    Parameters
    ----------
    result : Fit, Posterior or Average
    table : DataFrame
        What `lt.forecast` gave for that result.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = lt.fit("exponential", lt.Sample([3, 5, 9], lt.TypeII(50, 3)))
    >>> lt.plots.forecast(fit, lt.forecast(fit, [5, 10], seed=1)).get_ylabel()
    'failures in all'
    """
    check_result(result)
    check_forecast(table)
    sample = result.sample
    per_period = table.attrs["per_period"]
    ax = axes(ax, in_unit("time from now", sample.unit), "failures in each period" if per_period else "failures in all")
    draw = _draw_periods if per_period else _draw_totals
    draw(ax, sample, table.sort_index())
    ax.axvline(0, color=GUIDE, lw=0.8, ls=":")
    ax.set_ylim(bottom=0)
    return legend(ax)


def check_forecast(table: object) -> None:
    """Refuse anything but the table of a forecast."""
    if not isinstance(table, pd.DataFrame) or "per_period" not in table.attrs:
        raise DataError("This needs the table that lt.forecast returns.")


def _draw_totals(ax: Axes, sample: Sample, table: pd.DataFrame) -> None:
    ago, failures = _past(sample)
    if ago.size:
        ax.step([*-ago, 0], [*failures.cumsum(), sample.failures], where="post", color=DATA)
    ax.plot(0, sample.failures, "o", ms=4, color=DATA, label=f"so far: {sample.failures:,}")
    times = np.append(0, table.index)
    estimate, lower, upper = (sample.failures + np.append(0, table[name]) for name in ("estimate", "lower", "upper"))
    ax.plot(times, estimate, ".-", color=MODEL, label="expected")
    _draw_limits(ax, table, times, lower, upper, None)


def _draw_periods(ax: Axes, sample: Sample, table: pd.DataFrame) -> None:
    edges = np.append(0, table.index)
    ago, failures = _past(sample)
    width = edges[edges > 0].min(initial=np.inf)
    if ago.size and np.isfinite(width):
        counts = np.bincount((ago / width + 1e-9).astype(int), failures)[::-1]
        ax.stairs(counts, width * np.arange(-len(counts), 1), color=DATA, label=f"so far: {sample.failures:,}")
    else:
        ax.plot([], [], " ", label=f"so far: {sample.failures:,}, with no dates")
    ax.stairs(table["estimate"], edges, baseline=None, color=MODEL, lw=1.5, label="expected")
    lower, upper = (np.append(table[name].iloc[0], table[name]) for name in ("lower", "upper"))
    _draw_limits(ax, table, edges, lower, upper, "pre")


def _draw_limits(ax: Axes, table: pd.DataFrame, times: Array, lower: Array, upper: Array, step: str | None) -> None:
    side = table.attrs["side"]
    label = f"{100 * table.attrs['level']:g}% {'limits' if side == 'both' else f'{side} limit'}"
    if side == "both":
        ax.fill_between(times, lower, upper, step=step, color=MODEL, alpha=0.16, lw=0, label=label)
    else:
        style = "steps-pre" if step else "default"
        ax.plot(times, lower if side == "lower" else upper, "--", drawstyle=style, color=MODEL, lw=1, label=label)


def _past(sample: Sample) -> tuple[Array, Array]:
    """Return how long ago each row's failures were seen, from the earliest, and their number. None may be known."""
    rows = sample.rows.one_kind_each()
    (low,), (high,) = rows.bounds()
    units = rows.full(rows.units)[0]
    has_failed = np.isfinite(high) & (units > 0)
    ages = high[has_failed]
    running = low[np.isinf(high) & (units > 0) & (low > 0)]
    if "Nevada chart" in sample.reading:
        present = _ages_of_shipments(ages, running)
    else:
        # The units of a planned test all start together, and it ends at its last time.
        is_one_test = sample.design.scheme not in ("field", "levels", "combined") and sample.design.counts_units
        present = np.full(len(ages), low.max() if is_one_test else np.nan)
    ago = present - ages
    if not (ago >= 0).all():
        return np.empty(0), np.empty(0)
    order = np.argsort(-ago)
    return ago[order], units[has_failed][order]


def _ages_of_shipments(ages: Array, running: Array) -> Array:
    """Return the present age of each failure's shipment, or NaN where a chart's rows leave that in doubt.

    A chart is read shipment by shipment, so a new shipment starts wherever the age does not rise.
    """
    shipment = np.cumsum(np.diff(ages, prepend=np.inf) <= 0) - 1
    is_certain = len(np.unique(shipment)) == len(running) and np.allclose(np.diff(running), -1)
    return running[shipment] if is_certain else np.full(len(ages), np.nan)
