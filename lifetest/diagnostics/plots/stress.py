"""Life and residuals against the conditions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.bands import Band, has_life
from lifetest.diagnostics.plots.bands import draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import (
    DATA,
    GUIDE,
    MODEL,
    SECOND,
    Axes,
    axes,
    entry,
    in_unit,
    legend,
    literal,
    log_axis,
)
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.residuals import carried, central, cox_snell, log_survival_of, variables_by_row
from lifetest.diagnostics.views import View, rows_with_life, view_of_residuals, with_lots
from lifetest.errors import DataError, choose, probability
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result, check_result
from lifetest.likelihoods.binding import schedule_of
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import (
    Given,
    evaluated,
    in_words,
    matching,
    values_in,
    variables_of,
)
from lifetest.likelihoods.families.covariates.usage import Usage
from lifetest.problems.lot_scores import is_in_lots
from lifetest.problems.targets import LifeTarget, Quantile, conditions_at
from lifetest.ranges import POSITIVE
from lifetest.samples.rows import Array, Rows

_MOST_UNITS = 2000


def _variable(result: Result, name: str | None) -> str:
    check_result(result)
    names = variables_of(result.family)
    if not names:
        raise DataError(f"The {result.family.name} family does not depend on conditions. Fit a Regression.")
    return names[0] if name is None else choose("variable", matching(str(name), names) or name, names)


def _by_row(result: Result) -> pd.DataFrame:
    """Each row's variables. One that changes in steps has its value when the row's units were last seen."""
    sample = result.sample
    table = variables_by_row(result)
    starts, changing = schedule_of(sample.histories or sample.steps, result.family.scope.stepped)
    last_seen = sample.rows.full(sample.rows.failure_times()[0])[0]
    for name, values in changing.items():
        table[name] = np.broadcast_to(values[0], len(table))
        for start, value in zip(starts[1:], values[1:], strict=True):
            table[name] = np.where(last_seen > start, value, table[name])
    return table


def _steady_part(usage: Usage, variable: str) -> dict[str, Any]:
    """Return the variables that a duty or a fleet holds steady. Only the one that is drawn may differ."""
    steady = {name: values[0] for name, values in usage.items() if len(set(values)) == 1}
    differing = [name for name in usage if name not in steady and name != variable]
    if differing:
        raise DataError(f"The life against {variable} is drawn at one value of {differing[0]}. Give just one.")
    return steady


def _placed(ax: Axes, family: Family, variable: str, values: Array) -> Array:
    """Where values of a variable stand on the horizontal axis, which for a category is marked with its labels."""
    labels = family.scope.categories.get(variable)
    if labels is None:
        return values
    ax.set_xticks(range(len(labels)), map(literal, labels))
    ax.set_xlim(-0.5, len(labels) - 0.5)
    return pd.Index(labels).get_indexer(values)


def _units(ax: Axes, x: Array, rows: Rows, remark: str = "") -> None:
    """Mark each row's failures, as a bar if they lie in an interval, and its survivors."""
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_UNITS * bool(len(x))).round().astype(int))
    x = x[kept]
    rows = rows.columns(kept)
    time, upper, failed, left, within, right = (
        rows.full(values)[0] for values in (rows.time, rows.upper, rows.failed, rows.left, rows.within, rows.right)
    )
    kinds = {
        "failed": (failed > 0, {"marker": "x", "color": DATA}),
        "still running": (right > 0, {"marker": "^", "color": SECOND, "mfc": "none"}),
        "failed by then": ((left > 0) & (failed == 0), {"marker": "v", "color": DATA, "mfc": "none"}),
    }
    for label, (chosen, style) in kinds.items():
        if chosen.any():
            named = label + remark * (label == "failed")
            ax.plot(x[chosen], time[chosen], ls="", ms=5, mew=0.9, **style, label=entry(named), zorder=3)
    chosen = within > 0
    if chosen.any():
        ax.vlines(x[chosen], time[chosen], upper[chosen], color=DATA, alpha=0.4, lw=3, label="failed in between")


def _labels(family: Family, variable: str, values: pd.Series) -> Array:
    from lifetest.samples.columns import labels_column

    return labels_column(variable, values, len(values)) if variable in family.scope.categories else values.to_numpy()


def _straighten(ax: Axes, family: Family, variable: str, others: dict[str, Any], grid: Array) -> None:
    """Scale the horizontal axis as the variable's term does, if it has just one, so that the relation is straight."""
    terms = [term for term in family.terms.values() if term.variables == {variable}]
    heights = terms[0].values(others | {variable: grid}) if len(terms) == 1 else grid
    heights = heights * np.sign(heights[-1] - heights[0])
    if (np.diff(heights) > 0).all():
        ax.set_xscale("function", functions=(lambda x: _along(x, grid, heights), lambda y: _along(y, heights, grid)))


def _along(x: Array, known: Array, values: Array) -> Array:
    """Interpolation that runs on straight beyond both ends."""
    inside = np.clip(x, known[0], known[-1])
    return np.asarray(np.interp(inside, known, values) + (x - inside) * np.ptp(values) / np.ptp(known))


def _draw_bounds(ax: Axes, places: Array, values: Array, share: float, is_category: bool) -> None:
    """Draw the bounds of a quantile wherever it has no estimate. `values` has the estimate and the two ends."""
    has_none = np.isnan(values[:, 0])
    style: dict[str, Any] = {"ls": "", "marker": "_", "ms": 22, "mew": 2.5} if is_category else {"ls": "--", "lw": 2.2}
    for ends, side in ((values[:, 1], "lower"), (values[:, 2], "upper")):
        is_bound = has_none & (ends > 0) & np.isfinite(ends)
        if is_bound.any():
            label = f"{100 * share:g}% failed: {side} bound alone"
            ax.plot(places, np.where(is_bound, ends, np.nan), **style, color=SECOND, label=label)


def _draw_bars(ax: Axes, places: Array, values: Array, band: Band) -> None:
    """Draw each category's interval as a bar. With one bound, the bar runs from the estimate to it."""
    estimate, lower, upper = values.T
    bottom = estimate if band.confidence.side == "upper" else lower
    top = estimate if band.confidence.side == "lower" else upper
    ax.vlines(places, bottom, top, color=MODEL, alpha=0.16, lw=12, label=label_of(band))


@takes_lots
def life_stress(
    result: Result,
    variable: str | None = None,
    ax: Axes | None = None,
    *,
    given: Given = None,
    quantiles: Iterable[float] = (0.1, 0.5, 0.9),
    level: float = 0.95,
    side: str = "both",
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
) -> Axes:
    """The lives against a stress, with the fitted quantiles as lines that are carried to the conditions of use.

    The stress is scaled as its term is, so an Arrhenius or a power law is straight. A unit that met other values of
    the other variables, or steps, is drawn at the time by which the fit has the same share fail under these.
    Where the life has no estimate, as in a group with no failure, the first quantile's bound is drawn alone.

    Parameters
    ----------
    result : Fit or Posterior
        Of a `Regression`.
    variable : str, optional
        The stress. By default it is the first in the formula.
    ax : Axes, optional
    given : dict, optional
        The conditions of use. They are needed where there are several variables, to hold the others.
    quantiles : list of float, optional
        The failed share of each line. The first has a pointwise band at the `level`.
    level, side, interval, resamples, seed : optional
        As in `band`. A fit has by default the Wald band, and a lower bound is on the life.

    Returns
    -------
    Axes

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> lt.plots.life_stress(fit, given={"celsius": 40}).get_xlabel()
    'celsius'
    """
    band = Band(result, Confidence(level, side), interval, resamples, seed)
    variable = _variable(result, variable)
    family = result.family
    shares = [probability("A quantile", p) for p in (quantiles if isinstance(quantiles, Iterable) else [quantiles])]
    use = {} if given is None and len(variables_of(family)) == 1 else values_in(family, given)
    if isinstance(use, Usage):
        use = _steady_part(use, variable)
    others = {name: use[name] for name in use if name != variable}
    x = _labels(family, variable, _by_row(result)[variable])
    is_category = variable in family.scope.categories
    if is_category:
        grid: Any = np.array(family.scope.categories[variable], dtype=object)
    else:
        ends = [*family.scope.ranges[variable], *([use[variable]] if variable in use else [])]
        if min(ends) == max(ends):
            raise DataError(f"{variable} is {ends[0]:g} for every unit. Give other conditions to draw the lines to.")
        grid = np.geomspace(min(ends), max(ends), 40) if min(ends) > 0 else np.linspace(min(ends), max(ends), 40)
    each = [conditions_at(family, others | {variable: value}) for value in grid]
    has_lives = np.array([has_life(result, where) for where in each])
    rows = result.sample.design.on_test(result.sample.rows)
    is_kept = is_in_lots(result.sample.rows, result.lots)
    remark = ""
    if others or family.scope.stepped:
        rows = carried(rows, *central(result, "a plot"), evaluated(family, others | {variable: x}))
        # The fit can carry no unit from conditions at which the life has no estimate, nor to them.
        doubtful = set() if has_lives.all() else set(x)
        lifeless = [
            value for value in doubtful if not has_life(result, conditions_at(family, others | {variable: value}))
        ]
        is_kept &= rows_with_life(result) & ~np.isin(x, lifeless)
        remark = f", carried to {in_words(others) or 'constant stress'}"
    x = x[is_kept]
    rows = rows.columns(is_kept)

    ax = axes(ax, variable, with_lots(in_unit("life", result.sample.unit), result))
    if family.time_range == POSITIVE:
        log_axis(ax, "y")
    places = _placed(ax, family, variable, grid)
    view = View.of(result, (), rows)
    conditions = {name: np.array([dict(one)[name] for one in each]) for name, _ in each[0]}
    dashes = ("-", "--", ":", "-.") if side == "both" else ("-", "-.", ":")  # a bound is dashed
    for i, share in enumerate(shares):
        lives = np.median(view.family.lifetime(-np.log1p(-share), *view.params, **conditions), axis=0)
        style: dict[str, Any] = {"ls": dashes[i % len(dashes)], "marker": "_" * is_category, "ms": 14}
        label = f"{100 * share:g}% failed" if has_lives.any() else None
        ax.plot(places, np.where(has_lives, lives, np.nan), **style, color=MODEL, lw=1.3, label=label)
        if not i:
            targets: list[LifeTarget] = [
                Quantile("quantile", share, time_range=family.time_range, given=where) for where in each
            ]
            values = band.along(targets, None if is_category else places)
            estimated = np.where(has_lives[:, None], values, np.nan)
            if is_category:
                _draw_bars(ax, places, estimated, band)
            elif has_lives.any():
                draw_band(ax, places, estimated[:, 1:], side, MODEL, label_of(band))
            _draw_bounds(ax, places, values, share, is_category)
    _units(ax, _placed(ax, family, variable, x), rows, remark)
    if not is_category:
        if variable in use:
            ax.axvline(use[variable], color=GUIDE, lw=1, label=entry(in_words({variable: use[variable]})))
        _straighten(ax, family, variable, others, grid)
        margin = 0.03 * np.ptp(ax.xaxis.get_transform().transform(grid))
        limits = ax.xaxis.get_transform().transform(grid[[0, -1]]) + margin * np.array([-1, 1])
        ax.set_xlim(*ax.xaxis.get_transform().inverted().transform(limits))
    return legend_of(ax, band, beside=True)


def residuals(result: Result, variable: str | None = None, ax: Axes | None = None) -> Axes:
    """The Cox-Snell residuals, against the quantiles that they should have or against a variable.

    Under the right model the first plot follows the diagonal, and the second shows no trend. Units whose life has no
    estimate have no residual.

    Parameters
    ----------
    result : Fit or Posterior
    variable : str, optional
        A variable of the formula, for the second plot.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.residuals(lt.fit("weibull", lt.datasets.load("B1"))).get_ylabel()
    'Cox-Snell residual'
    """
    if variable is None:
        residual, level = view_of_residuals(result).positions()
        ax = log_axis(log_axis(axes(ax, "unit exponential quantile", "Cox-Snell residual")), "y")
        ends = np.concatenate([-np.log(level), residual, [1]])
        ax.plot(*[[ends[ends > 0].min(), ends.max()]] * 2, color=GUIDE, lw=1)
        ax.plot(-np.log(level), residual, "o", color=MODEL, ms=4)
        return ax
    variable = _variable(result, variable)
    family = result.family
    rows = result.sample.design.on_test(result.sample.rows)
    rows = cox_snell(rows, log_survival_of(*central(result, "residuals")))
    ax = log_axis(axes(ax, variable, "Cox-Snell residual"), "y")
    x = _placed(ax, family, variable, _labels(family, variable, _by_row(result)[variable]))
    ax.axhline(np.log(2), color=GUIDE, lw=1, label="median under the fit")
    kept = np.flatnonzero(rows_with_life(result))
    _units(ax, x[kept], rows.columns(kept))
    return legend(ax)
