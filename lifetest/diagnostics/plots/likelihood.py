"""The shape of a fit's objective."""

from collections.abc import Iterable, Sequence

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, legend
from lifetest.errors import DataError, choose, probability, shown
from lifetest.inference.engine.chart import Chart
from lifetest.inference.engine.newton import holding, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.profile import profile_curve, profile_links
from lifetest.inference.engine.starts import spread_starts
from lifetest.inference.engine.targets import Target, named
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import normal_quantile
from lifetest.priors import Flat
from lifetest.samples.rows import Array


def _check(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise DataError(f"This plot needs the result of lt.fit, not a {type(fit).__name__}.")


def _span(fit: Fit, target: Target, z: float) -> tuple[float, float]:
    """The links between which the profile is within z²/2 of its top, cut where it runs on for ever."""
    fit.distribution("a plot")
    found = fit.estimates
    (low, high), centre = profile_links(found, target, z)[0], found.link(target)[0][0]
    if np.isnan(centre):
        centre = low + 3 if np.isfinite(low) else high - 3 if np.isfinite(high) else 0.0
    reach = 6 * (max(abs(centre), 1) if target.range[0] < 0 else 1)
    return float(np.fmax(low, centre - reach)), float(np.fmin(high, centre + reach))


def _profile_axes(fit: Fit, name: str | None, ax: Axes | None, y: str) -> tuple[Axes, Array, Array, Array]:
    _check(fit)
    target = named(fit.family, name or fit.family.parameters[0])
    low, high = _span(fit, target, 3.0)
    link, value, slope = profile_curve(fit.estimates, target, np.linspace(low, high, 50))
    ax, (x, by_link, _) = axes(ax, target.name, y), target.unlink(link)
    logged = target.range == (0, np.inf) and high - low > 3
    if logged:
        ax.set(xscale="log", ylabel=y.replace("score", "score in the log"))
    if np.isfinite(estimate := fit.estimates.estimate(target)[0][0]):
        ax.axvline(estimate, color=DATA, lw=1, ls=":", label="estimate")
    return ax, x, value - fit.objective, slope if logged else slope / by_link


def profile(fit: Fit, target: str | None = None, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """The profile log-likelihood of a summary's row, such as "shape" or "reliability(5)".

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    target : str, optional
        The row's name. By default the first parameter.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    level : float, optional
        The level whose cut is drawn.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.profile(fit, "reliability(50)")
    """
    cut = -(normal_quantile(probability("level", level)) ** 2) / 2
    ax, x, value, _ = _profile_axes(fit, target, ax, "profile, less its highest value")
    ax.plot(x, value, color=MODEL)
    ax.axhline(cut, color=GUIDE, lw=1, ls="--", label=f"{100 * level:g}% cut")
    return legend(ax)


def score(fit: Fit, target: str | None = None, ax: Axes | None = None) -> Axes:
    """The slope of the profile log-likelihood. It crosses zero at a maximum, and never on a ridge.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    target : str, optional
        The name of a summary's row. By default the first parameter.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.score(fit, "shape")
    """
    ax, x, _, slope = _profile_axes(fit, target, ax, "profile score")
    ax.plot(x, slope, color=MODEL)
    ax.axhline(0, color=GUIDE, lw=1, label="zero")
    return legend(ax)


@np.errstate(all="ignore")
def contours(fit: Fit, parameters: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """The 50%, 95% and 99% likelihood regions of two parameters, with any others profiled out.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    parameters : list of str, optional
        Two names. By default the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> ax = lt.plots.contours(fit)
    """
    _check(fit)
    family, found = fit.family, fit.estimates
    if not isinstance(parameters, Iterable | None):
        raise DataError(f"parameters must be a list of two names, not {shown(parameters)}.")
    names = [choose("parameter", name, family.parameters) for name in parameters or family.parameters[:2]]
    if len(set(names)) != 2 or len(names) != 2:
        raise DataError(f"Contours need two of the parameters of {family.name}. For one, use profile.")
    targets, indices = (
        [named(family, name) for name in names],
        [family.parameters.index(name) for name in names],
    )
    size = 90 if found.chart.k == 2 and len(fit.sample) < 5000 else 36
    links = np.meshgrid(*(np.linspace(*_span(fit, target, 3.2), size) for target in targets))
    x, y = (target.unlink(link)[0] for target, link in zip(targets, links, strict=True))
    chart = Chart.of(family, fit.priors or {name: Flat() for name in family.parameters})
    objective = Objective(chart, found.objective.rows, found.objective.basis, fit.priors)
    params = np.tile(found.chart.to_params(spread_starts(found.objective, 0)[:1]), (x.size, 1))
    params[:, indices] = np.column_stack([x.ravel(), y.ravel()])
    points, held = chart.to_points(params), np.isin(np.arange(chart.k), indices)[None]
    if held.all():
        values = objective(points, 0, 0).value
    else:
        values = maximise(
            lambda points, _: holding(objective(points), held), points, tolerance=1e-3, iterations=80
        ).value
    ax, shares = axes(ax, *names), np.array([0.99, 0.95, 0.5])
    # With two degrees of freedom, a region of share p ends where the log-likelihood has fallen by −log(1 − p).
    root = np.sqrt(np.clip(fit.objective - values, 0, 100)).reshape(x.shape)
    levels = np.sqrt(-np.log1p(-shares[::-1]))
    ax.contourf(x, y, root, [0, *levels], colors=MODEL, alpha=[0.55, 0.3, 0.12])
    for share, alpha in zip(shares[::-1], (0.55, 0.3, 0.12), strict=True):
        ax.fill([], [], color=MODEL, alpha=alpha, lw=0, label=f"{share:.0%}")
    if fit.status == "interior":
        ax.plot(*(fit.params[name] for name in names), "+", color=DATA, ms=9, label="estimate")
    scales = [
        "log" if t.range[0] == 0 and np.ptp(link) > 3 else "linear" for t, link in zip(targets, links, strict=True)
    ]
    ax.set(xscale=scales[0], yscale=scales[1], xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return legend(ax)
