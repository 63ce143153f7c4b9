"""A fitted distribution against its sample."""

from typing import Any

import numpy as np

from lifetest.diagnostics.bands import Band, last_time, usual_times
from lifetest.diagnostics.nonparametric import nonparametric
from lifetest.diagnostics.plots.bands import draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, entry, in_unit, legend
from lifetest.diagnostics.views import View, thinned_steps, view_at, view_of_residuals
from lifetest.errors import DataError, option
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import Given, in_words, values_in
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


def steps(sample: Sample, result: Result | None = None, given: Given = None) -> tuple[Array, Array, str]:
    """The nonparametric curve from its start, thinned to what a plot can show, and its name.

    The curve of a truncated sample leaves out the units that could not be seen, whose share `result` supplies.
    """
    if result:
        view = view_at(result, given)
        return *view.steps(), view.method
    curve = nonparametric(sample)
    return *thinned_steps(curve), curve.attrs["method"]


def draw_steps(ax: Axes, sample: Sample, result: Result | None = None, given: Given = None) -> None:
    """Draw the nonparametric curve, as far as any unit was watched."""
    time, level, method = steps(sample, result, given)
    end = view_at(result, given).last_time if result else last_time(sample)
    ax.step(np.append(time, end), np.append(level, level[-1]), where="post", color=DATA, lw=1.3, label=method)


def _with_band(band: Band, curve: str, ax: Axes | None, times: Any, given: Given) -> tuple[Axes, View]:
    result = band.result
    side = band.confidence.side
    view = view_at(result, given)
    table = band.table(curve, usual_times(view.last_time) if times is None else times, given)
    unit = result.sample.unit
    ax = axes(ax, in_unit("time", unit), curve if curve == "reliability" else in_unit(curve, unit, -1))
    name = in_words(values_in(result.family, given)) or result.family.name
    name += "" if view.has_life else ", no estimate"
    (line,) = ax.plot(table.index, table["estimate"], color=None if ax.collections else MODEL, label=entry(name))
    draw_band(ax, table.index, table[["lower", "upper"]].to_numpy(), side, line.get_color(), label_of(band))
    if curve != "reliability":  # a band that flares at one end must not flatten the curve
        shown = ((table["estimate" if side == "lower" else "upper"], 0.8), (table["estimate"], 0.98))
        tops = [values[np.isfinite(values)].quantile(share) for values, share in shown]
        ax.set_ylim(0, 1.15 * np.fmax.reduce([*tops, 0]) or None)
    ax.set_xlim(left=0)
    return ax, view


def reliability(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    **interval: Any,
) -> Axes:
    """The fitted reliability and its pointwise band, over the nonparametric curve.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    times, level, side, **interval : optional
        As in `band`.
    given : dict, optional
        The conditions, under a regression. The curve is that of the units that were tested at just these, if any of
        them failed. Otherwise it is that of all the units, each carried to the time at which as many fail there.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.reliability(lt.fit("weibull", lt.datasets.load("B1")), side="lower").get_ylabel()
    'reliability'
    """
    band = Band(result, Confidence(level, side), **interval)
    ax, _ = _with_band(band, "reliability", ax, times, given)
    draw_steps(ax, result.sample, result, given)
    ax.set_ylim(top=1 + 0.02 * np.ptp(ax.get_ylim()), bottom=max(ax.get_ylim()[0], 0))
    return legend_of(ax, band)


def hazard(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    **interval: Any,
) -> Axes:
    """The fitted hazard and its pointwise band.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    times, level, side, given, **interval : optional
        As in `band`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.hazard(lt.fit("weibull", [12, 30, 41, 55, 80])).get_ylabel()
    'hazard'
    """
    band = Band(result, Confidence(level, side), **interval)
    ax, _ = _with_band(band, "hazard", ax, times, given)
    return legend_of(ax, band)


def density(
    result: Result,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    **interval: Any,
) -> Axes:
    """The fitted density and its pointwise band, over a histogram that allows for the censoring.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    times, level, side, given, **interval : optional
        As in `reliability`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.density(lt.fit("weibull", [12, 30, 41, 55, 80])).get_ylabel()
    'density'
    """
    band = Band(result, Confidence(level, side), **interval)
    ax, view = _with_band(band, "density", ax, times, given)
    time, survival = view.steps()
    edges = np.linspace(0, view.last_time, int(np.clip(len(time) ** 0.5, 3, 25)) + 2)
    heights = np.histogram(time[1:], edges, weights=-np.diff(survival))[0] / np.diff(edges)
    ax.stairs(heights, edges, color=DATA, label=", ".join(filter(None, ["sample", view.remark])))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * heights.max()))
    return legend_of(ax, band)


def _against_diagonal(ax: Axes, x: Array, y: Array) -> Axes:
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    ax.plot(x, y, "o", color=MODEL, ms=4)
    return ax


def pp(result: Result, ax: Axes | None = None, *, given: Given = None) -> Axes:
    """The fitted probability of failure against the nonparametric one, at each failure.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    given : dict, optional
        As in `reliability`. Without it, each unit of a regression is taken under its own conditions.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.pp(lt.fit("weibull", [12, 30, 41, 55, 80])).lines[1].get_xdata().round(1).tolist()
    [0.1, 0.3, 0.5, 0.7, 0.9]
    """
    is_pooled = given is None and isinstance(result, Result) and result.family.terms
    view = view_of_residuals(result) if is_pooled else view_at(result, given)
    result.check_life_at(dict(view.conditions), "a PP plot")
    time, level = view.positions()
    ax = axes(ax, "sample probability of failure", "fitted probability of failure")
    return _against_diagonal(ax, 1 - level, 1 - view.reliability(time))


def qq(result: Result, ax: Axes | None = None, *, given: Given = None) -> Axes:
    """Each failure time against the fitted quantile.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    given : dict, optional
        As in `reliability`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.qq(lt.fit("weibull", [12, 30, 41, 55, 80])).get_xlabel()
    'fitted quantile'
    """
    view = view_at(result, given)
    result.check_life_at(dict(view.conditions), "a QQ plot")
    time, level = view.positions()
    labels = (in_unit(name, result.sample.unit) for name in ("fitted quantile", "failure time"))
    return _against_diagonal(axes(ax, *labels), view.lifetime(-np.log(level)), time)


def total_time_on_test(sample: Any, ax: Axes | None = None, *, given: Given = None) -> Axes:
    """The scaled total time on test. Above the diagonal the hazard rises; below it the hazard falls.

    Parameters
    ----------
    sample : Sample, Fit or Posterior
    ax : Axes, optional
    given : dict, optional
        For the result of a regression, as in `reliability`. A sample alone has its conditions pooled.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.total_time_on_test([1, 3]).lines[1].get_ydata().tolist()
    [0.0, 0.5, 1.0]
    """
    if isinstance(sample, Result) and (sample.family.terms or given):
        time, level = thinned_steps(view_at(sample, given).curve)
    elif given:
        raise DataError(f"Only the result of a Regression can carry a sample to the conditions of {option('given')}.")
    else:
        time, level, _ = steps(sample.sample.recorded if isinstance(sample, Result) else as_sample(sample))
    if len(time) < 2:
        raise DataError("No unit failed, so there is no total time on test to plot.")
    total = np.append(0, np.cumsum(level[:-1] * np.diff(time)))
    ax = axes(ax, "share of the probability of failure", "scaled total time on test")
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1, label="constant hazard")
    ax.plot((1 - level) / (1 - level[-1]), total / (total[-1] or 1), "o-", color=MODEL, ms=3, label="sample")
    return legend(ax)
