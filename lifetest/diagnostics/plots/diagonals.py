"""Plots that are read against their diagonal."""

from itertools import cycle
from typing import Any

import numpy as np

from lifetest.diagnostics.bands import Band
from lifetest.diagnostics.nonparametric import nonparametric
from lifetest.diagnostics.plots.bands import draw_band, label_of, legend_of, opacity
from lifetest.diagnostics.plots.canvas import GUIDE, MARKERS, Axes, axes, entry, in_unit, legend
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.plots.overlay import (
    Labels,
    Layer,
    Points,
    Results,
    colours_for,
    layers_of,
    new_data,
    unit_of,
    unless_listed,
)
from lifetest.diagnostics.views import View, thinned_steps, view_at, view_of_residuals
from lifetest.errors import DataError, flag, option, warn
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.location import require_lives
from lifetest.problems.targets import LifeTarget, Quantile
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array

# The fitted time on test is summed over these shares of the cumulative hazard at which it ends.
_GRID = np.append(0, np.geomspace(1e-8, 1, 2000))
# A fitted life ends, as far as its mean goes, at this cumulative hazard.
_LAST_HAZARD = 30
# If the last step of that sum adds more than this share of it, the mean is infinite or lies farther out.
_NEGLIGIBLE = 1e-5


def _name(result: Result) -> str:
    return result.family.name


def _draw_diagonal(ax: Axes, label: str | None = None) -> None:
    if not any(str(line.get_color()) == GUIDE for line in ax.lines):
        ax.axline((0, 0), slope=1, color=GUIDE, lw=1, label=label)


def _draw_points(ax: Axes, layers: list[Layer], points: list[Points], is_labelled: bool) -> None:
    """Draw each layer's points about the diagonal, with a legend unless they are alone and have no label."""
    _draw_diagonal(ax)
    for layer, own, marker in zip(layers, points, cycle(MARKERS)):
        fill = "full" if len(layers) == 1 else "none"
        ax.plot(*own, marker, color=layer.colour, ms=4, fillstyle=fill, label=entry(layer.name))
    if is_labelled or layers[0].result.lots or len(ax.get_legend_handles_labels()[1]) > 1:
        legend(ax)


@takes_lots
def pp(
    result: Results,
    ax: Axes | None = None,
    *,
    given: Given = None,
    color: Any = None,
    label: Labels = None,
    band: bool = False,
) -> Axes:
    """The fitted probability of failure against the nonparametric one, at each failure.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
    ax : Axes, optional
    given : dict, optional
        As in `reliability`. Without it, each unit of a regression is taken under its own conditions.
    color, label : optional
        As in `reliability`.
    band : bool, optional
        Whether to add the pointwise 95% band of the fitted probability.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.pp(lt.fit("weibull", [12, 30, 41, 55, 80])).lines[1].get_xdata().round(1).tolist()
    [0.1, 0.3, 0.5, 0.7, 0.9]
    """
    layers = layers_of(result, ax, color, label, _name)
    has_bands = flag("band", band)
    views = [_pooled_view(layer.result, given) for layer in layers]
    positions = [view.positions() for view in views]
    points = [(1 - level, 1 - view.reliability(time)) for view, (time, level) in zip(views, positions, strict=True)]
    ax = axes(ax, "sample probability of failure", "fitted probability of failure")
    _draw_points(ax, layers, points, label is not None)
    if not has_bands:
        return ax
    bands = _usual_bands(layers)
    for layer, own, (time, level) in zip(layers, bands, positions, strict=True):
        ends = 1 - own.table("reliability", time, given)[["upper", "lower"]].to_numpy()
        draw_band(ax, 1 - level, ends, "both", layer.colour, unless_listed(ax, label_of(own)), len(layers))
    return legend_of(ax, *bands)


def _pooled_view(result: Result, given: Given) -> View:
    if given is None and result.family.terms:
        return view_of_residuals(result)
    return _view_with_life(result, given)


def _view_with_life(result: Result, given: Given) -> View:
    view = view_at(result, given)
    result.check_life_at(dict(view.conditions), "this plot")
    return view


def _usual_bands(layers: list[Layer]) -> list[Band]:
    return [Band(layer.result, Confidence(0.95, "both")) for layer in layers]


@takes_lots
def qq(
    result: Results,
    ax: Axes | None = None,
    *,
    given: Given = None,
    color: Any = None,
    label: Labels = None,
    band: bool = False,
) -> Axes:
    """Each failure time against the fitted quantile.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
    ax : Axes, optional
    given, color, label : optional
        As in `reliability`.
    band : bool, optional
        Whether to add the pointwise 95% band of the fitted quantile.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.qq(lt.fit("weibull", [12, 30, 41, 55, 80])).get_xlabel()
    'fitted quantile'
    """
    layers = layers_of(result, ax, color, label, _name)
    has_bands = flag("band", band)
    views = [_view_with_life(layer.result, given) for layer in layers]
    positions = [view.positions() for view in views]
    points = [(view.lifetime(-np.log(level)), time) for view, (time, level) in zip(views, positions, strict=True)]
    unit = unit_of(layers)
    ax = axes(ax, in_unit("fitted quantile", unit), in_unit("failure time", unit))
    _draw_points(ax, layers, points, label is not None)
    if not has_bands:
        return ax
    bands = _usual_bands(layers)
    for layer, own, view, (time, level) in zip(layers, bands, views, positions, strict=True):
        targets: list[LifeTarget] = [
            Quantile("quantile", share, given=view.conditions, time_range=view.family.time_range) for share in 1 - level
        ]
        if targets:
            _, lower, upper = own.along(targets, None).T
            name = unless_listed(ax, label_of(own))
            ax.fill_betweenx(time, lower, upper, color=layer.colour, alpha=opacity(len(layers)), lw=0, label=name)
    return legend_of(ax, *bands)


@takes_lots
def total_time_on_test(
    sample: Any, ax: Axes | None = None, *, given: Given = None, color: Any = None, label: Labels = None
) -> Axes:
    """The scaled total time on test. Above the diagonal the hazard rises; below it the hazard falls.

    A result adds its fitted curve. Where units outlive the last failure, both curves end at that failure.

    Parameters
    ----------
    sample : Sample, Fit or Posterior, or a list or dict of results
    ax : Axes, optional
    given : dict, optional
        For the result of a regression, as in `reliability`. A sample alone has its conditions pooled.
    color, label : optional
        Those of the fitted curves, as in `reliability`, or else of the sample's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.total_time_on_test([1, 3]).lines[1].get_ydata().tolist()
    [0.0, 0.5, 1.0]
    >>> lt.plots.total_time_on_test(lt.fit("weibull", [12, 30, 41, 55, 80])).lines[2].get_label()
    'weibull'
    """
    if not _holds_results(sample):
        return _of_a_sample(sample, ax, given, color, label)
    layers = layers_of(sample, ax, color, label, _name)
    views = [_view_with_life(layer.result, given) for layer in layers]
    for layer in layers:
        require_lives(layer.result.family, "The total time on test is counted from time 0")
    observed = [_observed_time_on_test(*thinned_steps(view.curve)) for view in views]
    ax = _time_on_test_axes(ax)
    for points, style in new_data(ax, layers, observed, ["sample"] * len(layers)):
        ax.plot(*points, "o-", ms=3, lw=1, **style)
    for layer, view in zip(layers, views, strict=True):
        ax.plot(*_fitted_time_on_test(view), color=layer.colour, label=entry(layer.name))
    return legend(ax)


def _holds_results(given: Any) -> bool:
    if isinstance(given, dict):
        given = list(given.values())
    return any(isinstance(item, Result) for item in (given if isinstance(given, list | tuple) else [given]))


def _of_a_sample(sample: Any, ax: Axes | None, given: Given, color: Any, label: Labels) -> Axes:
    if given:
        raise DataError(f"Only the result of a Regression can carry a sample to the conditions of {option('given')}.")
    sample = as_sample(sample)
    _refuse_negative_values(sample.times)
    points = _observed_time_on_test(*thinned_steps(nonparametric(sample)))
    ax = _time_on_test_axes(ax)
    (colour,) = colours_for(ax, color, 1)
    ax.plot(*points, "o-", ms=3, color=colour, label=entry("sample" if label is None else str(label)))
    return legend(ax)


def _time_on_test_axes(ax: Axes | None) -> Axes:
    ax = axes(ax, "share of the probability of failure", "scaled total time on test")
    _draw_diagonal(ax, "constant hazard")
    return ax


def _refuse_negative_values(times: Array) -> None:
    if (times < 0).any():
        raise DataError("The total time on test is counted from time 0, so negative values have none.")


def _observed_time_on_test(time: Array, level: Array) -> Points:
    if len(time) < 2:
        raise DataError("No unit failed, so there is no total time on test to plot.")
    _refuse_negative_values(time)
    return _scaled(level, level[:-1] * np.diff(time))


def _scaled(level: Array, time_in_steps: Array) -> Points:
    """Return the share failed and the total time on test, each as a share of its last value."""
    total = np.append(0, np.cumsum(time_in_steps))
    return (1 - level) / (1 - level[-1]), total / (total[-1] or 1)


def _fitted_time_on_test(view: View) -> Points:
    """Return the fitted curve, conditioned on any truncation as the sample's is, and ended where the sample's ends."""
    time, level = thinned_steps(view.curve)
    if level[-1] == 0:
        grid, steps = _time_in_steps(view, _LAST_HAZARD)
        if np.isfinite(steps).all() and steps[-1] < _NEGLIGIBLE * steps.sum():
            return _scaled(grid, steps)
        warn(f"The fitted {view.family.name} has no mean within reach, so its curve ends at the last failure.")
    top, bottom = view.scaled(np.array([1.0, 0.0]))
    surviving = (view.reliability(time[-1:])[0] - bottom) / (top - bottom)
    return _scaled(*_time_in_steps(view, -np.log(max(surviving, np.exp(-_LAST_HAZARD)))))


@np.errstate(all="ignore")
def _time_in_steps(view: View, last_hazard: float) -> Points:
    """Return the fitted reliability on a grid, and its integral over each step by the trapezoid rule."""
    level = np.exp(-last_hazard * _GRID)
    time = np.append(0, view.lifetime(-np.log(view.scaled(level[1:]))))
    return level, (level[:-1] + level[1:]) / 2 * np.diff(time)
