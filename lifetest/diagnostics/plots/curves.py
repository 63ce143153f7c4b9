"""A fitted distribution against its sample."""

from typing import Any

import numpy as np

from lifetest.diagnostics.bands import band, last_time
from lifetest.diagnostics.nonparametric import curve_of, log_survival_at_ends, nonparametric
from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, in_unit, legend, literal
from lifetest.errors import warn
from lifetest.inference.fit import Fit
from lifetest.inference.prediction import Result, check_result, thinned
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

_MOST_POINTS = 1000


def _draws(result: Result) -> tuple[Any, Array]:
    """The family, and each of its parameters as a column of draws. A fit has one draw."""
    family, params = result.distribution("a plot") if isinstance(result, Fit) else (result.family, thinned(result, 200))
    return family, np.atleast_2d(params).T[:, :, None]


def steps(sample: Sample, result: Result | None = None) -> tuple[Array, Array, str]:
    """The nonparametric curve from its start, thinned to what a plot can show, and its name.

    The curve of a truncated sample leaves out the units that could not be seen, whose share `result` supplies.
    """
    curve = curve_of(sample) if result else nonparametric(sample)
    (start, end), method = curve.attrs["between"], curve.attrs["method"]
    kept = np.unique(np.linspace(0, len(curve) - 1, _MOST_POINTS).round().astype(int))
    level = np.append(1, curve["reliability"].to_numpy()[kept])
    if result and curve.attrs["doubt"]:
        warn(curve.attrs["doubt"])
    if result and (start > 0 or end < np.inf):
        top, bottom = (np.median(np.exp(log_s)) for log_s in log_survival_at_ends(curve, *_draws(result)))
        level, method = bottom + level * (top - bottom), f"{method}, scaled for truncation"
    return np.append(start if result else 0, curve["time"].to_numpy()[kept]), level, method


def draw_steps(ax: Axes, sample: Sample, result: Result | None = None) -> None:
    """Draw the nonparametric curve, as far as any unit was watched."""
    time, level, method = steps(sample, result)
    ax.step(
        np.append(time, last_time(sample)),
        np.append(level, level[-1]),
        where="post",
        color=DATA,
        lw=1.3,
        label=method,
    )


def _with_band(
    result: Result, curve: str, ax: Axes | None, times: Any, level: float, side: str, **interval: Any
) -> Axes:
    table, unit = band(result, curve, times, level, side=side, **interval), result.sample.unit
    ax = axes(ax, in_unit("time", unit), curve if curve == "reliability" else in_unit(curve, unit, -1))
    (line,) = ax.plot(
        table.index,
        table["estimate"],
        color=None if ax.collections else MODEL,
        label=literal(result.family.name),
    )
    if side == "both":
        style = {"color": line.get_color(), "alpha": 0.18, "lw": 0, "label": f"{100 * level:g}% pointwise"}
        ax.fill_between(table.index, table["lower"], table["upper"], **style)
    else:
        ax.plot(table.index, table[side], "--", color=line.get_color(), lw=1, label=f"{100 * level:g}% {side} bound")
    if curve != "reliability":  # a band that flares at one end must not flatten the curve
        top = table["estimate" if side == "lower" else "upper"]
        ax.set_ylim(0, 1.15 * max(np.nanquantile(top, 0.8), np.nanquantile(table["estimate"], 0.98)))
    ax.set_xlim(left=0)
    return ax


def reliability(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    **interval: Any,
) -> Axes:
    """The fitted reliability and its band, over the nonparametric curve. Further keywords are those of `band`.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    times : array_like, optional
        Where the curve is drawn. By default it reaches a little past the sample's last time.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    **interval
        The `given`, `interval`, `resamples` and `seed` of `band`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.reliability(fit, level=0.9)
    """
    ax = _with_band(result, "reliability", ax, times, level, side, **interval)
    draw_steps(ax, result.sample, result)
    ax.set_ylim(top=1 + 0.02 * np.ptp(ax.get_ylim()), bottom=max(ax.get_ylim()[0], 0))
    return legend(ax)


def hazard(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    **interval: Any,
) -> Axes:
    """The fitted hazard and its band.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    times : array_like, optional
        Where the curve is drawn. By default it reaches a little past the sample's last time.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    **interval
        The `given`, `interval`, `resamples` and `seed` of `band`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.hazard(fit, level=0.9)
    """
    return legend(_with_band(result, "hazard", ax, times, level, side, **interval))


def density(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    **interval: Any,
) -> Axes:
    """The fitted density and its band, over a histogram that allows for the censoring.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    times : array_like, optional
        Where the curve is drawn. By default it reaches a little past the sample's last time.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    **interval
        The `given`, `interval`, `resamples` and `seed` of `band`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.density(fit, level=0.9)
    """
    ax = _with_band(result, "density", ax, times, level, side, **interval)
    time, survival, _ = steps(result.sample, result)
    edges = np.linspace(0, last_time(result.sample), int(np.clip(len(time) ** 0.5, 3, 25)) + 2)
    heights = np.histogram(time[1:], edges, weights=-np.diff(survival))[0] / np.diff(edges)
    ax.stairs(heights, edges, color=DATA, label="sample")
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * heights.max()))
    return legend(ax)


def _positions(result: Result) -> tuple[Array, Array, Any, Array]:
    """Failure times, the middle of the curve's step at each, and the family with its parameter draws."""
    check_result(result)
    time, level, method = steps(result.sample, result)
    middle = np.maximum(level[1:], 1e-3 * level[:-1]) if "Turnbull" in method else (level[1:] + level[:-1]) / 2
    return time[1:], middle, *_draws(result)


def _against_diagonal(ax: Axes, x: Array, y: Array) -> Axes:
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    ax.plot(x, y, "o", color=MODEL, ms=4)
    return ax


def pp(result: Result, ax: Axes | None = None) -> Axes:
    """The fitted probability of failure against the nonparametric one, at each failure.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.pp(fit)
    """
    time, middle, family, params = _positions(result)
    fitted = np.median(-np.expm1(family.evaluate("log_survival", time, *params)), axis=0)
    return _against_diagonal(
        axes(ax, "sample probability of failure", "fitted probability of failure"), 1 - middle, fitted
    )


def qq(result: Result, ax: Axes | None = None) -> Axes:
    """Each failure time against the fitted quantile.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.qq(fit)
    """
    time, middle, family, params = _positions(result)
    fitted = np.median(family.lifetime(-np.log(middle), *params), axis=0)
    labels = (in_unit(name, result.sample.unit) for name in ("fitted quantile", "failure time"))
    return _against_diagonal(axes(ax, *labels), fitted, time)


def total_time_on_test(sample: Any, ax: Axes | None = None) -> Axes:
    """The scaled total time on test. Above the diagonal the hazard rises; below it the hazard falls.

    Parameters
    ----------
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = lt.plots.total_time_on_test(lt.datasets.load("ball_bearings"))
    """
    time, level, _ = steps(sample.sample if isinstance(sample, Result) else as_sample(sample))
    total = np.append(0, np.cumsum(level[:-1] * np.diff(time)))
    ax = axes(ax, "share of the probability of failure", "scaled total time on test")
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1, label="constant hazard")
    ax.plot((1 - level) / (1 - level[-1]), total / (total[-1] or 1), "o-", color=MODEL, ms=3, label="sample")
    return legend(ax)
