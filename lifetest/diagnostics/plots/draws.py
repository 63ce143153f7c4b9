"""A posterior's draws of one target."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, colours, legend, log_axis
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.views import with_lots
from lifetest.errors import DataError, shown, warn
from lifetest.inference.averaging.result import Average
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.display import figure
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.targets import LifeTarget, Targets, named, texts_by_name
from lifetest.samples.rows import Array

_BINS = 50
_MOST_LAGS = 30
# Positive draws whose largest is so many times their median are drawn on a log axis.
_LONG_TAIL = 20
_INTERVALS = {"hpd": "HPD", "equal_tail": "equal-tail"}


class _Draws(NamedTuple):
    """A target, the name that the user gave it, and a row of its draws for each chain."""

    target: LifeTarget
    name: str
    chains: Array

    @property
    def has_long_tail(self) -> bool:
        return bool(np.nanmin(self.chains) > 0 and np.nanmax(self.chains) > _LONG_TAIL * np.nanmedian(self.chains))


def check_posterior(posterior: object) -> None:
    """Refuse anything but a posterior."""
    if isinstance(posterior, Average):
        raise DataError("An average has no chains or priors of its own to plot. Give one of its posteriors.")
    if not isinstance(posterior, Posterior):
        raise DataError(f"This plot needs the result of lt.posterior, not a {type(posterior).__name__}.")


def _draws(posterior: Posterior, target: Targets, given: Given) -> _Draws:
    """Return a target's draws, with NaN for any that cannot be drawn."""
    check_posterior(posterior)
    texts = texts_by_name(posterior.family.parameters[0] if target is None else target)
    if len(texts) != 1:
        raise DataError(f"This plot takes one target, not {shown(target)}. Call it for each, with an ax of its own.")
    name, text = texts.popitem()
    chosen = named(posterior.family, text, given)
    chains = posterior.draws_of(chosen)
    is_finite = np.isfinite(chains)
    if not is_finite.any():
        raise DataError(f"No draw of {name} is finite, so there is nothing to plot. Choose another target.")
    if not is_finite.all():
        warn(f"{(~is_finite).sum():,} of the {chains.size:,} draws of {name} are not finite, and are not drawn.")
    name = name if chosen.parameter else with_lots(name, posterior)
    return _Draws(chosen, name, np.where(is_finite, chains, np.nan))


def _marks(posterior: Posterior, draws: _Draws, loss: str, interval: str, level: float) -> list[tuple[float, Any]]:
    """Return the estimate and the interval's ends as `summary` has them, each with the style of its line."""
    table = posterior.table([draws.target], interval, Confidence(level, "both"), loss=loss)
    estimate, lower, upper = table[["estimate", "lower", "upper"]].iloc[0]
    name = "mean" if loss == "squared_error" else loss
    written = partial(figure, spread=float(upper) - float(lower))
    ends = f"{100 * level:g}% {_INTERVALS[interval]}: {written(lower)} to {written(upper)}"
    marks = [
        (estimate, {"label": f"{name}: {written(estimate)}"}),
        (lower, {"ls": "--", "label": ends}),
        (upper, {"ls": "--"}),
    ]
    return [(value, style | {"color": DATA, "lw": 1.2}) for value, style in marks if np.isfinite(value)]


def _with_legend_above(ax: Axes) -> Axes:
    """Put the legend above the axes, which the draws fill."""
    legend(ax).get_legend().set(loc="lower left", bbox_to_anchor=(0, 1))
    return ax


@takes_lots
def trace(
    posterior: Posterior,
    target: Targets = None,
    ax: Axes | None = None,
    *,
    given: Given = None,
    loss: str = "squared_error",
    interval: str = "hpd",
    level: float = 0.95,
) -> Axes:
    """Each chain's draws of a target in their order, with lines at its estimate and the ends of its interval.

    Parameters
    ----------
    posterior : Posterior
    target : str or dict, optional
        A parameter, a row such as "reliability(50)", or a target of your own such as "sd()/mean()". A dict of one
        entry names it. By default the first parameter.
    ax : Axes, optional
    given, loss, interval, level : optional
        As in `Posterior.summary`.

    Returns
    -------
    Axes
        Positive draws with a long tail have a log axis.

    Examples
    --------
    >>> posterior = lt.posterior("weibull", [12, 30, 41, 55, 80], sampler="metropolis", seed=1)
    >>> lt.plots.trace(posterior, "reliability(50)").get_ylabel()
    'reliability(50)'
    """
    draws = _draws(posterior, target, given)
    marks = _marks(posterior, draws, loss, interval, level)
    ax = axes(ax, "draw", draws.name)
    for chain, colour in zip(draws.chains, colours(len(draws.chains)), strict=True):
        ax.plot(chain, color=colour, lw=0.4, alpha=0.5)
    for value, style in marks:
        ax.axhline(value, **style)
    return _with_legend_above(log_axis(ax, "y") if draws.has_long_tail else ax)


@takes_lots
def histogram(
    posterior: Posterior,
    target: Targets = None,
    ax: Axes | None = None,
    *,
    given: Given = None,
    loss: str = "squared_error",
    interval: str = "hpd",
    level: float = 0.95,
) -> Axes:
    """The histogram of a target's draws, with lines at its estimate and the ends of its interval.

    Parameters
    ----------
    posterior : Posterior
    target : str or dict, optional
        As in `trace`.
    ax : Axes, optional
    given, loss, interval, level : optional
        As in `Posterior.summary`.

    Returns
    -------
    Axes
        The bins leave out the outer thousandth of the draws at each end. Positive draws with a long tail have a log
        axis, and the density of their log.

    Examples
    --------
    >>> posterior = lt.posterior("weibull", [12, 30, 41, 55, 80], sampler="metropolis", seed=1)
    >>> lt.plots.histogram(posterior, {"B10": "quantile(0.1)"}).get_xlabel()
    'B10'
    """
    draws = _draws(posterior, target, given)
    marks = _marks(posterior, draws, loss, interval, level)
    is_logged = draws.has_long_tail
    values = np.log(draws.chains) if is_logged else draws.chains
    low, high = np.nanquantile(values, [0.001, 0.999])
    counts, edges = np.histogram(values, _BINS, (low, high))
    heights = counts / values.size / np.diff(edges)
    ax = axes(ax, draws.name, "density of the log" if is_logged else "density")
    ax.stairs(heights, np.exp(edges) if is_logged else edges, fill=True, color=MODEL, alpha=0.6)
    for value, style in marks:
        ax.axvline(value, **style)
    return _with_legend_above(log_axis(ax) if is_logged else ax)


@takes_lots
def autocorrelation(
    posterior: Posterior, target: Targets = None, ax: Axes | None = None, *, given: Given = None
) -> Axes:
    """Each chain's correlation with itself, up to the lag 30. It falls quickly to 0 where the chains mix well.

    Parameters
    ----------
    posterior : Posterior
    target : str or dict, optional
        As in `trace`.
    ax : Axes, optional
    given : dict, optional
        As in `Posterior.summary`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> posterior = lt.posterior("weibull", [12, 30, 41, 55, 80], sampler="metropolis", seed=1)
    >>> lt.plots.autocorrelation(posterior, "scale").get_ylabel()
    'autocorrelation of scale'
    """
    draws = _draws(posterior, target, given)
    ax = axes(ax, "lag", f"autocorrelation of {draws.name}")
    draw_autocorrelations(ax, draws.chains)
    return ax


def draw_autocorrelations(ax: Axes, chains: Array) -> None:
    """Draw a line for each chain."""
    ax.axhline(0, color=GUIDE, lw=1)
    for chain, colour in zip(chains, colours(len(chains)), strict=True):
        ax.plot(correlations(chain), color=colour, lw=0.9)


@np.errstate(all="ignore")
def correlations(chain: Array) -> Array:
    """Return the correlation of a chain with itself at the first lags, from 0 on."""
    centred = chain - chain.mean()
    lags = range(min(_MOST_LAGS + 1, len(chain)))
    covariances = np.array([centred[lag:] @ centred[: len(chain) - lag] for lag in lags])
    return np.asarray(covariances / covariances[0])
