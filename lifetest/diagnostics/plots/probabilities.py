"""The probability plot."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lifetest.diagnostics.bands import Band, last_time
from lifetest.diagnostics.plots.bands import bands_of, draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import DATA, MARKERS, Axes, colours, entry, legend
from lifetest.diagnostics.plots.limits import draw_limits
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.plots.overlay import (
    Labels,
    Layer,
    Points,
    Results,
    is_drawn,
    layers_of,
    new_data,
    unit_of,
    unless_listed,
)
from lifetest.diagnostics.plots.paper import PAPERS, Paper, is_ruled, on_paper, paper_of, paper_on, rule
from lifetest.diagnostics.plots.stated import takes_stated
from lifetest.diagnostics.residuals import central
from lifetest.diagnostics.views import Level, View, level_at, levels_of, view_at, view_of, with_lots
from lifetest.errors import DataError, choose, flag, listed, option
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import (
    ALONE,
    Given,
    in_short,
    of_term,
    values_in,
    variables_of,
)
from lifetest.likelihoods.families.covariates.usage import Fleet, members
from lifetest.likelihoods.families.definition.structure import ordinary
from lifetest.likelihoods.families.location import require_lives
from lifetest.problems.targets import Conditions, LifeTarget, Quantile, Reliability, conditions_at
from lifetest.ranges import Range
from lifetest.samples.rows import Array

_B10 = 0.1
_POINTS_OF_A_BOUND = 20
# Failed shares that the plot always takes in, so that the B10 life and its band can be read from it.
_ALWAYS_SHOWN = (0.02, 0.3)


@takes_stated
@takes_lots
def probability(
    result: Results,
    ax: Axes | None = None,
    *,
    given: Given = None,
    level: float = 0.95,
    side: str = "both",
    paper: str | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    color: Any = None,
    label: Labels = None,
    band: bool = True,
    limits: bool = False,
) -> Axes:
    """The failed share against time on probability paper, with the fitted line and its pointwise band.

    Each failure stands at the middle of the fall of the `nonparametric` curve, so the positions follow the design, the
    censoring and any truncation. A regression has points and a line for each level that was tested. Competing causes
    add a line for each, were it the only one. A test or a group with no failures has only its exact bound.

    Parameters
    ----------
    result : Fit or Posterior, or a list or dict of them
        Several are drawn on the paper of the first, with their sample once.
    ax : Axes, optional
    given : dict, optional
        The conditions of a further line, which has the band. Where the covariates are continuous it is needed, and the
        points are all the failures, carried to those conditions.
    level, side : optional
        Those of the band on the reliability, so that a lower bound lies above the line.
    paper : str, optional
        "weibull", "lognormal", "loglogistic" or "frechet", or with a linear axis the name of a family on the whole
        line. By default the family's own, or Weibull paper if it is straight on none.
    interval, resamples, seed : optional
        As in `band`. A fit has by default the Wald band.
    color, label, band, limits : optional
        As in `reliability`.

    Returns
    -------
    Axes
        With times and failed shares as its coordinates.

    Examples
    --------
    >>> lt.plots.probability(lt.fit("lognormal", lt.datasets.load("ball_bearings"))).get_ylabel()
    'failed, on lognormal paper'
    """
    layers = layers_of(result, ax, color, label, partial(_name, given=given))
    bands = bands_of(layers, band, Confidence(level, side), interval=interval, resamples=resamples, seed=seed)
    chosen = PAPERS[choose("paper", paper, PAPERS)] if paper else paper_on(ax)
    first = layers[0].result
    if len(layers) == 1 and isinstance(first, Fit) and not first.sample.failures and not first.priors:
        if not band:
            raise DataError("No unit failed, so the bound is all that there is to draw. Leave out band=False.")
        return _bound_alone(
            first, ax, conditions_at(first.family, given), bands[0].confidence, chosen, layers[0].colour
        )

    lines = [_lines(layer.result, given) for layer in layers]
    every_line = [line for own in lines for line in own]
    shares = np.concatenate([_ALWAYS_SHOWN, *(line.points[1] for line in every_line if line.points)])
    bounded = [
        (line.view, each) for own, each in zip(lines, bands, strict=True) for line in own if not line.view.has_life
    ]
    chosen = chosen or _own_paper(first, every_line[0].view)
    times = _times(every_line, shares.min(), [_times_of_a_bound(view, each) for view, each in bounded], chosen)
    is_overlay = is_ruled(ax)
    if ax is not None and is_overlay:
        shares = np.append(shares, ax.get_ylim())
        times = _spanning(np.append(times, ax.get_xlim()), chosen.times, margin=0)
    ax = on_paper(ax, unit_of(layers), chosen)

    is_alone = len(layers) == 1 and not is_overlay and color is None and label is None
    _draw_single_samples(ax, layers, lines)
    for layer, own, own_band in zip(layers, lines, bands, strict=True):
        colour = _draw_levels(ax, own, times) if is_alone and len(own) > 1 else _draw_layer(ax, layer, own, times)
        for line in own:
            if flag("limits", limits) and line.points:
                draw_limits(ax, line.view, own_band.confidence, colour, lambda lasting: _shown(1 - lasting))
            if not line.view.has_life:
                _draw_bound(ax, line, times, own_band, colour)
            elif band and line.has_band:
                ends = own_band.along(_targets(times, line.view.conditions), chosen.times.link(times))[:, 1:]
                _band(ax, times, ends, side, colour, label_of(own_band), len(layers))
    if len(every_line) == 1:
        _draw_causes(ax, every_line[0].view, times)

    rule(ax, chosen, shares.min(), shares.max())
    ax.set_xlim(times[0], times[-1])
    is_crowded = len(every_line) > len(layers)
    if band and any(line.has_band for line in every_line):
        return legend_of(ax, *bands, beside=is_crowded)
    return legend(ax, beside=is_crowded)


class _Line(NamedTuple):
    """A result under one set of conditions, with the times and failed shares of any units that stand about it."""

    name: str
    view: View
    points: Points | None
    has_band: bool


def _name(result: Result, given: Given) -> str:
    """Return a result's name in the legend, which for one line is that line's."""
    family = result.family
    levels = levels_of(result)
    if family.terms and levels:
        is_one_line = len(levels) == 1 and (given is None or level_at(result, given))
        return _level_name(levels[0]) if is_one_line else family.name
    if family.terms and given is None:
        raise DataError(
            f"The units do not fall into a few levels of {listed(variables_of(family))}. Say to which conditions they "
            f"are to be carried with {option('given')}, or plot the residuals."
        )
    return in_short(values_in(family, given)) or ("all causes" if family.causes else family.in_words.partition(",")[0])


def _level_name(level: Level) -> str:
    return level.name or "under the steps"


def _lines(result: Result, given: Given) -> list[_Line]:
    """Return a line for each level that was tested, and one for any other conditions that are given."""
    levels = levels_of(result)
    if not result.family.terms or not levels:
        name = _name(result, given)
        view = view_at(result, given)
        return [_Line(name, view, _points(view), has_band=True)]

    lines = []
    tested = None if given is None else level_at(result, given)
    for level in levels:
        view = view_of(result, level)
        has_band = len(levels) == 1 if given is None else tested is not None and tested.values == level.values
        lines.append(_Line(with_lots(_level_name(level), result), view, _points(view), has_band))
    if given is not None and not tested:
        view = View.of(result, conditions_at(result.family, given), result.sample.rows)
        name = with_lots(in_short(values_in(result.family, given)), result)
        lines.append(_Line(name, view, None, has_band=True))
    return lines


def _points(view: View) -> Points:
    """Return the times and the failed shares that the family's paper can show."""
    time, level = view.positions()
    is_shown = (time > view.family.time_range.low) & (level < 1)
    return time[is_shown], 1 - level[is_shown]


def _times(lines: list[_Line], lowest: float, others: list[Array], paper: Paper) -> Array:
    """Return times that take in some others, all the points, and every line from the lowest of them to its B10 life."""
    reached = [line.view.lifetime(-np.log1p(-np.array([lowest, _B10]))) for line in lines if line.view.has_life]
    times = np.concatenate([*(line.points[0] for line in lines if line.points), *reached, *others])
    if any((line.points[0] <= paper.times.low).any() for line in lines if line.points):
        raise DataError(f"{paper.name} paper has a log axis, and cannot show values of 0 or less. Use normal paper.")
    times = times[np.isfinite(times) & (times > paper.times.low)]
    return _spanning(times if len(times) else np.array([lines[0].view.last_time]), paper.times, margin=0.08)


def _times_of_a_bound(view: View, band: Band) -> Array:
    """Return the times that a plot must show where the life has no estimate: the last seen, and any B10 bound."""
    (b10,) = band.along([Quantile("quantile", _B10, given=view.conditions, time_range=view.family.time_range)], None)
    return np.append(b10, view.last_time)


def _spanning(times: Array, scale: Range, margin: float) -> Array:
    """Return times evenly spaced along the axis, which pass these by a share of their range at each end."""
    low = scale.link(times.min())
    high = scale.link(times.max())
    beyond = margin * (high - low) if high > low else 0.5
    return np.asarray(scale.value(np.linspace(low - beyond, high + beyond, 100)))


def _own_paper(result: Result, view: View) -> Paper:
    """Return the paper on which a result is straight, were the conditions of a view held steady."""
    family, params = central(result, "a plot")
    conditions = dict(view.conditions)
    for member in members(Fleet, conditions)[:1]:
        conditions = member.conditions
    steps = range(len(family.scope.starts) or 1)
    steady = {of_term(name, step): conditions.get(of_term(name), 0.0) for name in family.terms for step in steps}
    return paper_of(family, params, conditions | steady)


def _draw_points(ax: Axes, points: Points, number: int = 0, **style: Any) -> None:
    """Draw some failures with the marker of their number. Where there are none, the legend shows a line."""
    marks = {"marker": MARKERS[number % len(MARKERS)], "ls": ""} if len(points[0]) else {"marker": "", "ls": "-"}
    ax.plot(*points, ms=4, zorder=3, **marks, **style)


def _draw_line(ax: Axes, view: View, times: Array, colour: Any, name: str | None, width: float = 1.4) -> None:
    if view.has_life:
        ax.plot(times, _shown(1 - view.reliability(times)), color=colour, lw=width, label=name and entry(name))


def _draw_bound(ax: Axes, line: _Line, times: Array, band: Band, colour: Any) -> None:
    """Draw the bounds of the reliability under conditions at which it has no estimate, and so no line."""
    scale = line.view.family.time_range
    places = np.linspace(scale.link(times[0]), scale.link(times[-1]), _POINTS_OF_A_BOUND)
    times = scale.value(places)
    _, lower, upper = band.along(_targets(times, line.view.conditions), places).T
    below, above = band.confidence.shares
    for side, ends, level in (("lower", lower, 1 - below), ("upper", upper, above)):
        if ((ends > 0) & (ends < 1)).any():
            label = f"{line.name}: only a {100 * level:g}% {side} bound on reliability"
            ax.plot(times, _shown(1 - ends), "--", color=colour, lw=1.2, label=entry(label))


def _draw_single_samples(ax: Axes, layers: list[Layer], lines: list[list[_Line]]) -> None:
    """Draw the failures of the layers that have one line, and each sample's only once."""
    single = [(layer, own[0]) for layer, own in zip(layers, lines, strict=True) if len(own) == 1]
    data = [line.points for _, line in single if line.points]
    names = [line.view.method for _, line in single]
    for points, style in new_data(ax, [layer for layer, _ in single], data, names):
        _draw_points(ax, points, **style)


def _draw_layer(ax: Axes, layer: Layer, lines: list[_Line], times: Array) -> Any:
    """Draw all of a result's lines in its colour, which is returned. The markers tell any levels apart."""
    for number, line in enumerate(lines):
        if len(lines) > 1 and line.points and len(line.points[0]) and not is_drawn(ax, line.points):
            _draw_points(ax, line.points, number, color=DATA, label=unless_listed(ax, line.name))
    for number, line in enumerate(lines):
        _draw_line(ax, line.view, times, layer.colour, None if number else layer.name, 1.4 if line.has_band else 0.8)
    return layer.colour


def _draw_levels(ax: Axes, lines: list[_Line], times: Array) -> Any:
    """Draw each level of one result in its own colour, and return the colour of the line that has the band."""
    palette = iter(colours(sum(not line.has_band for line in lines)))
    for number, line in enumerate(lines):
        colour = DATA if line.has_band else next(palette)
        if line.points and line.view.has_life:
            name = line.name if len(line.points[0]) else f"{line.name}, no failures"
            _draw_points(ax, line.points, number, color=colour, label=entry(name))
        _draw_line(ax, line.view, times, colour, None if line.points else line.name)
    return DATA


def _draw_causes(ax: Axes, view: View, times: Array) -> None:
    """Draw the line of each cause, were it the only one."""
    causes = view.family.causes
    for code, (cause, colour) in enumerate(zip(causes, colours(len(causes), are_kinds=True), strict=True), 1):
        alone = _shown(1 - view.reliability(times, **{ALONE: code}))
        ax.plot(times, alone, "-.", color=colour, lw=1, label=entry(f"{cause} alone"))


def _shown(failed: Array) -> Array:
    return np.clip(failed, 1e-30, 1 - 1e-15)


def _targets(times: Array, conditions: Conditions) -> list[LifeTarget]:
    return [Reliability("reliability", time, given=conditions) for time in times]


def _band(ax: Axes, times: Array, reliability: Array, side: str, colour: Any, label: str, among: int = 1) -> None:
    """Draw the ends of the reliability as failed shares."""
    label = label if side == "both" else f"{label} on reliability"
    draw_band(ax, times, _shown(1 - reliability), side, colour, unless_listed(ax, label), among)


def _bound_alone(
    fit: Fit, ax: Axes | None, where: Conditions, confidence: Confidence, paper: Paper | None, colour: Any
) -> Axes:
    """The plot of a test in which nothing failed."""
    if confidence.side == "upper":
        raise DataError("No unit failed, so the reliability has no upper bound below 1. Plot the lower one.")
    require_lives(fit.family, "The plot of a test with no failure runs from the start of life")
    times = last_time(fit.sample) * np.geomspace(0.1, 3, 10)
    ends = fit.table(_targets(times, where), "profile", confidence)[["lower", "upper"]].to_numpy()
    paper = paper or paper_of(fit.family, ordinary(1), dict(where))
    ax = on_paper(ax, fit.sample.unit, paper)
    label = f"{100 * confidence.level:g}% exact" if confidence.side == "both" else confidence.describe("exact")
    _band(ax, times, ends, confidence.side, colour, label)
    ax.axvline(last_time(fit.sample), color=DATA, lw=1, ls=":", label="end of the test, with no failure")
    rule(ax, paper, *np.clip(1 - ends[[0, -1], 0], [1e-6, _B10], [_B10 / 2, 0.99]))
    ax.set_xlim(times[0], times[-1])
    return legend(ax)
