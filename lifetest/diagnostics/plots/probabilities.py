"""The probability plot."""

from typing import Any

import numpy as np

from lifetest.diagnostics.bands import Band, last_time
from lifetest.diagnostics.plots.bands import draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import DATA, MODEL, Axes, axes, colours, entry, in_unit, legend, log_axis
from lifetest.diagnostics.plots.paper import PAPERS, Paper, paper_of, rule
from lifetest.diagnostics.residuals import central
from lifetest.diagnostics.views import View, level_at, levels_of, view_at, view_of
from lifetest.errors import DataError, choose, listed, option
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given, in_words, of_term, values_in, variables_of
from lifetest.likelihoods.families.definition.structure import ordinary
from lifetest.problems.targets import Conditions, LifeTarget, Quantile, Reliability, conditions_at
from lifetest.samples.rows import Array

_MARKERS = "osD^vP<>Xh"
_B10 = 0.1
_POINTS_OF_A_BOUND = 20
# Failed shares that the plot always takes in, so that the B10 life and its band can be read from it.
_ALWAYS_SHOWN = (0.02, 0.3)


def probability(
    result: Result,
    ax: Axes | None = None,
    *,
    given: Given = None,
    level: float = 0.95,
    side: str = "both",
    paper: str | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
) -> Axes:
    """The failed share against time on probability paper, with the fitted line and its pointwise band.

    Each failure stands at the middle of the fall of the `nonparametric` curve, so the positions follow the design, the
    censoring and any truncation. A regression has points and a line for each level that was tested. Competing causes
    add a line for each, were it the only one. A test or a group with no failures has only its exact bound.

    Parameters
    ----------
    result : Fit or Posterior
    ax : Axes, optional
    given : dict, optional
        The conditions of a further line, which has the band. Where the covariates are continuous it is needed, and the
        points are all the failures, carried to those conditions.
    level, side : optional
        Those of the band on the reliability, so that a lower bound lies above the line.
    paper : {"weibull", "lognormal", "loglogistic", "frechet"}, optional
        By default the family's own, or Weibull paper if it is straight on none.
    interval, resamples, seed : optional
        As in `band`. A fit has by default the Wald band.

    Returns
    -------
    Axes
        With times and failed shares as its coordinates.

    Examples
    --------
    >>> lt.plots.probability(lt.fit("lognormal", lt.datasets.load("ball_bearings"))).get_ylabel()
    'failed, on lognormal paper'
    """
    confidence = Confidence(level, side)
    band = Band(result, confidence, interval, resamples, seed)
    chosen = paper and PAPERS[choose("paper", paper, PAPERS)]
    if isinstance(result, Fit) and not result.sample.failures and not result.priors:
        return _bound_alone(result, ax, conditions_at(result.family, given), confidence, chosen or None)
    views, banded = _views(result, given)
    points = {name: _points(view) for name, (view, has_points) in views.items() if has_points}
    shares = np.concatenate([_ALWAYS_SHOWN, *(share for _, share in points.values())])
    lowest, highest = shares.min(), shares.max()
    wanted = [time for time, _ in points.values()]
    wanted += [_times_of_a_bound(view, band) for view, _ in views.values() if not view.has_life]
    times = _times([view for view, _ in views.values()], wanted, lowest)

    family, params = central(result, "a plot")
    constant = {name: dict(next(iter(views.values()))[0].conditions).get(of_term(name), 0.0) for name in family.terms}
    steady = {of_term(name, step): x for name, x in constant.items() for step in range(len(family.scope.starts) or 1)}
    chosen = chosen or paper_of(family, params, dict(next(iter(views.values()))[0].conditions) | steady)
    ax = _on_paper(ax, result, chosen)
    palette = iter(colours(len(views) - (banded is not None and len(views) > 1)))
    for i, (name, (view, _)) in enumerate(views.items()):
        colour = MODEL if len(views) == 1 else DATA if name == banded else next(palette)
        if not view.has_life:
            _bound_of(ax, name, view, times, band, colour)
            continue
        failed = _shown(1 - view.reliability(times))
        if name in points:
            style: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "ls": "", "ms": 4, "zorder": 3}
            label = view.method if len(views) == 1 else name + ", no failures" * (not len(points[name][0]))
            style |= {} if len(points[name][0]) else {"marker": "", "ls": "-"}
            ax.plot(*points[name], **style, color=DATA if len(views) == 1 else colour, label=entry(label))
        ax.plot(
            times, failed, color=colour, lw=1.4, label=entry(name) if len(views) == 1 or name not in points else None
        )
        if name == banded:
            ends = band.along(_targets(times, view.conditions), np.log(times))[:, 1:]
            _band(ax, times, ends, side, colour, label_of(band))
    if len(views) == 1:
        for code, (cause, colour) in enumerate(zip(family.causes, colours(len(family.causes), True), strict=True), 1):
            alone = _shown(1 - view.reliability(times, **{ALONE: code}))
            ax.plot(times, alone, "-.", color=colour, lw=1, label=entry(f"{cause} alone"))
    rule(ax, chosen, lowest, highest)
    ax.set_xlim(times[0], times[-1])
    if banded is None:
        return legend(ax, beside=True)
    return legend_of(ax, band, beside=len(views) > 1)


def _views(result: Result, given: Given) -> tuple[dict[str, tuple[View, bool]], str | None]:
    """Each line's view by its name, with whether it has points; and the name of the line that has the band."""
    family, levels = result.family, levels_of(result)
    if given is None and not levels:
        raise DataError(
            f"The units do not fall into a few levels of {listed(variables_of(family))}. Say to which conditions they "
            f"are to be carried with {option('given')}, or plot the residuals."
        )
    if not family.terms or not levels:
        name = in_words(values_in(family, given)) or (
            "all causes" if family.causes else family.in_words.partition(",")[0]
        )
        return {name: (view_at(result, given), True)}, name
    views = {level.name or "under the steps": (view_of(result, level), True) for level in levels}
    if given is None:
        return views, next(iter(views)) if len(views) == 1 else None
    name = in_words(values_in(family, given))
    if tested := level_at(result, given):
        return views, tested.name
    return views | {name: (View.of(result, conditions_at(family, given), result.sample.rows), False)}, name


def _points(view: View) -> tuple[Array, Array]:
    """The times and the failed shares that log paper can show."""
    time, level = view.positions()
    return time[(time > 0) & (level < 1)], 1 - level[(time > 0) & (level < 1)]


def _times(views: list[View], of_points: list[Array], lowest: float) -> Array:
    """Times that take in all the points, and every line from the lowest of them to its B10 life."""
    reached = [view.lifetime(-np.log1p(-np.array([lowest, _B10]))) for view in views]
    logs = np.concatenate([*of_points, *reached])
    logs = np.log(logs[np.isfinite(logs) & (logs > 0)])
    low, high = (logs.min(), logs.max()) if len(logs) else (np.log(views[0].last_time),) * 2
    margin = 0.08 * (high - low) or 0.5
    return np.exp(np.linspace(low - margin, high + margin, 100))


def _shown(failed: Array) -> Array:
    return np.clip(failed, 1e-30, 1 - 1e-15)


def _targets(times: Array, conditions: Conditions) -> list[LifeTarget]:
    return [Reliability("reliability", time, given=conditions) for time in times]


def _on_paper(ax: Axes | None, result: Result, paper: Paper) -> Axes:
    return log_axis(axes(ax, in_unit("time", result.sample.unit), f"failed, on {paper.name} paper"))


def _band(ax: Axes, times: Array, reliability: Array, side: str, colour: str, label: str) -> None:
    """Draw the ends of the reliability as failed shares."""
    draw_band(ax, times, _shown(1 - reliability), side, colour, label if side == "both" else f"{label} on reliability")


def _times_of_a_bound(view: View, band: Band) -> Array:
    """Return the times that a plot must show where the life has no estimate: the last seen, and any B10 bound."""
    (b10,) = band.along([Quantile("quantile", _B10, given=view.conditions)], None)
    return np.append(b10, view.last_time)


def _bound_of(ax: Axes, name: str, view: View, times: Array, band: Band, colour: str) -> None:
    """Draw the bounds of the reliability under conditions at which it has no estimate, and so no line."""
    times = np.geomspace(times[0], times[-1], _POINTS_OF_A_BOUND)
    _, lower, upper = band.along(_targets(times, view.conditions), np.log(times)).T
    below, above = band.confidence.shares
    for side, ends, level in (("lower", lower, 1 - below), ("upper", upper, above)):
        if ((ends > 0) & (ends < 1)).any():
            label = f"{name}: only a {100 * level:g}% {side} bound on reliability"
            ax.plot(times, _shown(1 - ends), "--", color=colour, lw=1.2, label=entry(label))


def _bound_alone(fit: Fit, ax: Axes | None, where: Conditions, confidence: Confidence, paper: Paper | None) -> Axes:
    """The plot of a test in which nothing failed."""
    if confidence.side == "upper":
        raise DataError("No unit failed, so the reliability has no upper bound below 1. Plot the lower one.")
    times = last_time(fit.sample) * np.geomspace(0.1, 3, 10)
    ends = fit.table(_targets(times, where), "profile", confidence)[["lower", "upper"]].to_numpy()
    paper = paper or paper_of(fit.family, ordinary(1), dict(where))
    ax = _on_paper(ax, fit, paper)
    label = f"{100 * confidence.level:g}% exact" if confidence.side == "both" else confidence.describe("exact")
    _band(ax, times, ends, confidence.side, MODEL, label)
    ax.axvline(last_time(fit.sample), color=DATA, lw=1, ls=":", label="end of the test, with no failure")
    rule(ax, paper, *np.clip(1 - ends[[0, -1], 0], [1e-6, _B10], [_B10 / 2, 0.99]))
    ax.set_xlim(times[0], times[-1])
    return legend(ax)
