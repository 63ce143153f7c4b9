"""A fitted distribution against its sample."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.bands import Band, has_life, usual_times
from lifetest.diagnostics.plots.bands import bands_of, draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import Axes, axes, entry, in_unit, legend
from lifetest.diagnostics.plots.diagonals import pp, qq, total_time_on_test
from lifetest.diagnostics.plots.limits import draw_limits
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.plots.overlay import (
    Labels,
    Layer,
    Points,
    Results,
    layers_of,
    new_data,
    unit_of,
    unless_listed,
)
from lifetest.diagnostics.plots.stated import takes_stated
from lifetest.diagnostics.views import View, view_at
from lifetest.errors import flag
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import Given, in_short, values_in
from lifetest.problems.targets import conditions_at

# Earlier releases offered the plots about a diagonal from this module too.
__all__ = ["density", "hazard", "pp", "qq", "reliability", "total_time_on_test"]


@takes_stated
@takes_lots
def reliability(
    result: Results,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    color: Any = None,
    label: Labels = None,
    band: bool = True,
    limits: bool = False,
    **interval: Any,
) -> Axes:
    """The fitted reliability and its pointwise band, over the nonparametric curve.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
        Several are drawn together, with their sample once. A dict gives them their labels. Any of them can be a stated
        distribution, which is a `Fixed` with every parameter given.
    ax : Axes, optional
    times, level, side, **interval : optional
        As in `band`.
    given : dict, optional
        The conditions, under a regression. The curve is that of the units that were tested at just these, if any of
        them failed. Otherwise it is that of all the units, each carried to the time at which as many fail there.
    color, label : optional
        One for each result. By default each has a colour that the axes lack, and a name that tells it from the others.
    band : bool, optional
        Whether to draw the band.
    limits : bool, optional
        Whether to draw the limits of the `nonparametric` curve too, at the same level.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.reliability(lt.fit("weibull", lt.datasets.load("B1")), side="lower").get_ylabel()
    'reliability'
    >>> fits = [lt.fit(name, lt.datasets.load("B1")) for name in ("weibull", "lognormal")]
    >>> lt.plots.reliability(fits, band=False).get_legend_handles_labels()[1]
    ['weibull', 'lognormal', 'Kaplan-Meier']
    """
    layers = layers_of(result, ax, color, label, partial(_name, given=given))
    bands = bands_of(layers, band, Confidence(level, side), **interval)
    ax = _curves("reliability", layers, bands, ax, times, given, band)
    if not flag("limits", limits):
        return ax
    for layer in layers:
        draw_limits(ax, view_at(layer.result, given), bands[0].confidence, layer.colour)
    return legend_of(ax, *bands) if band else legend(ax)


@takes_stated
@takes_lots
def hazard(
    result: Results,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    color: Any = None,
    label: Labels = None,
    band: bool = True,
    **interval: Any,
) -> Axes:
    """The fitted hazard and its pointwise band.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
    ax : Axes, optional
    times, level, side, given, **interval : optional
        As in `band`.
    color, label, band : optional
        As in `reliability`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.hazard(lt.fit("weibull", [12, 30, 41, 55, 80])).get_ylabel()
    'hazard'
    """
    layers = layers_of(result, ax, color, label, partial(_name, given=given))
    bands = bands_of(layers, band, Confidence(level, side), **interval)
    return _curves("hazard", layers, bands, ax, times, given, band)


@takes_stated
@takes_lots
def density(
    result: Results,
    ax: Axes | None = None,
    *,
    times: Any = None,
    level: float = 0.95,
    side: str = "both",
    given: Given = None,
    color: Any = None,
    label: Labels = None,
    band: bool = True,
    **interval: Any,
) -> Axes:
    """The fitted density and its pointwise band, over a histogram that allows for the censoring.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
    ax : Axes, optional
    times, level, side, given, color, label, band, **interval : optional
        As in `reliability`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.density(lt.fit("weibull", [12, 30, 41, 55, 80])).get_ylabel()
    'density'
    """
    layers = layers_of(result, ax, color, label, partial(_name, given=given))
    bands = bands_of(layers, band, Confidence(level, side), **interval)
    return _curves("density", layers, bands, ax, times, given, band)


def _curves(
    curve: str, layers: list[Layer], bands: list[Band], ax: Axes | None, times: Any, given: Given, has_bands: bool
) -> Axes:
    """Draw one kind of curve for each layer, over the data, on axes that still hold what they held."""
    views = [view_at(layer.result, given) for layer in layers]
    if any(view.family.time_range.low == 0 for view in views):
        # A sample is drawn once only if it looks the same under both kinds of family.
        views = [view.from_zero() for view in views]
    first = min(view.first_time for view in views)
    last = max(view.last_time for view in views)
    grids = [usual_times(last, max(first, view.family.time_range.low)) if times is None else times for view in views]
    tables = [band.table(curve, grid, given) for band, grid in zip(bands, grids, strict=True)]
    unit = unit_of(layers)
    ax = axes(ax, in_unit("time", unit), curve if curve == "reliability" else in_unit(curve, unit, -1))
    tops = [0.0]
    if ax.has_data():
        tops.append(ax.get_ylim()[1])
        ax.autoscale()

    for layer, table in zip(layers, tables, strict=True):
        ax.plot(table.index, table["estimate"], color=layer.colour, label=entry(layer.name))
        tops.append(_height_for(table["estimate"], 0.98))
    if has_bands:
        tops += _draw_bands(ax, layers, bands, tables)

    if curve == "density":
        tops += _draw_histograms(ax, layers, views)
    if curve == "reliability":
        _draw_steps(ax, layers, views)
        ax.set_ylim(top=1 + 0.02 * np.ptp(ax.get_ylim()), bottom=max(ax.get_ylim()[0], 0))
    else:
        ax.set_ylim(0, np.nanmax(tops) or None)
    ax.set_xlim(left=min(first, *(table.index.min() for table in tables)))
    return legend_of(ax, *bands) if has_bands else legend(ax)


def _height_for(values: pd.Series, share: float) -> float:
    """Return the top of an axis that holds some share of the finite values, with a margin."""
    return float(1.15 * values[np.isfinite(values)].quantile(share))


def _draw_bands(ax: Axes, layers: list[Layer], bands: list[Band], tables: list[pd.DataFrame]) -> list[float]:
    """Draw the bands, and return the top of an axis that holds most of each."""
    tops = []
    for layer, band, table in zip(layers, bands, tables, strict=True):
        side = band.confidence.side
        ends = table[["lower", "upper"]].to_numpy()
        draw_band(ax, table.index, ends, side, layer.colour, unless_listed(ax, label_of(band)), len(layers))
        # A band that flares at one end must not flatten the curve.
        tops.append(_height_for(table["estimate" if side == "lower" else "upper"], 0.8))
    return tops


def _draw_steps(ax: Axes, layers: list[Layer], views: list[View]) -> None:
    for points, style in new_data(ax, layers, [view.stairs() for view in views], [view.method for view in views]):
        ax.step(*points, where="post", lw=1.3, **style)


def _draw_histograms(ax: Axes, layers: list[Layer], views: list[View]) -> list[float]:
    """Draw the samples' histograms, and return the top of an axis that holds each."""
    histograms = list(map(_histogram, views))
    names = [", ".join(filter(None, ["sample", view.remark])) for view in views]
    for (edges, heights), style in new_data(ax, layers, histograms, names):
        ax.stairs(heights, edges, **style)
    return [1.05 * heights.max() for _, heights in histograms]


def _histogram(view: View) -> Points:
    """Return the edges and the heights of bins that share out the falls of the nonparametric curve."""
    time, survival = view.steps()
    edges = np.linspace(view.first_time, view.last_time, int(np.clip(len(time) ** 0.5, 3, 25)) + 2)
    shares, _ = np.histogram(time[1:], edges, weights=-np.diff(survival))
    return edges, shares / np.diff(edges)


def _name(result: Result, given: Given) -> str:
    name = in_short(values_in(result.family, given)) or result.family.name
    return name if has_life(result, conditions_at(result.family, given)) else f"{name}, no estimate"
