"""The shape of a fit's objective."""

from collections.abc import Iterable, Sequence

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, Axes, axes, legend, log_axis
from lifetest.engine.climbing import climb
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import SPIKE
from lifetest.engine.penalty import Penalty, profile_curve
from lifetest.engine.profile import profile_links
from lifetest.errors import DataError, choose, probability, shown
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.direct import normal_quantile
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.targets import LifeTarget, named
from lifetest.problems.terms.condensed import Condensed
from lifetest.progress import with_progress
from lifetest.samples.rows import Array

# A search stops short by a share of the plot's width that is the objective's slope across it, divided by this.
_STIFFNESS = 1e6


def _check(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise DataError(f"This plot needs the result of lt.fit, not a {type(fit).__name__}.")
    fit.check_has_likelihood("This plot")


def _start(fit: Fit) -> Array:
    """Return the estimate, or for a fit that has no maximum, a point that is not far along its ridge."""
    found = fit.estimates
    return found.search.point if found.interior[0] else found.problem.spread_starts(0)[:1]


def _span(fit: Fit, target: LifeTarget, z: float) -> tuple[float, float]:
    """The links between which the profile is within z²/2 of its top, cut where it runs on for ever."""
    fit.distribution("a plot")
    found = fit.estimates
    (low, high) = profile_links(found, target, z)[0]
    centre = found.link(target)[0][0]
    if not np.isfinite(centre):
        centre = low + 3 if np.isfinite(low) else high - 3 if np.isfinite(high) else 0.0
    reach = 6 * (max(abs(centre), 1) if target.range == (-np.inf, np.inf) else 1)
    return float(np.fmax(low, centre - reach)), float(np.fmin(high, centre + reach))


@with_progress("Profiling")
def _profile_axes(
    fit: Fit, name: str | None, given: Given, ax: Axes | None, y: str
) -> tuple[Axes, Array, Array, Array]:
    _check(fit)
    target = named(fit.family, name or fit.family.parameters[0], given)
    low, high = _span(fit, target, 3.0)
    link, value, slope = profile_curve(fit.estimates.problem, target, _start(fit), np.linspace(low, high, 50))
    ax = axes(ax, target.name, y)
    (x, by_link, _) = target.unlink(link)
    logged = target.range == (0, np.inf) and high - low > 3
    if logged:
        log_axis(ax).set(ylabel=y.replace("score", "score in the log"))
    estimate = fit.estimates.estimate(target)[0][0]
    if np.isfinite(estimate):
        ax.axvline(estimate, color=DATA, lw=1, ls=":", label="estimate")
    return ax, x, value - fit.objective, slope if logged else slope / by_link


def profile(
    fit: Fit, target: str | None = None, ax: Axes | None = None, *, level: float = 0.95, given: Given = None
) -> Axes:
    """The profile log-likelihood of a summary's row.

    Parameters
    ----------
    fit : Fit
    target : str, optional
        The row, such as "reliability(5)", or a target of your own. By default it is the first parameter.
    ax : Axes, optional
    level : float, optional
        That of the cut which is drawn.
    given : dict, optional
        The conditions of a reliability, hazard or quantile, under a regression.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.profile(lt.fit("weibull", [12, 30, 41, 55, 80]), "quantile(0.1)").get_xlabel()
    'quantile(0.1)'
    """
    cut = -(normal_quantile(probability("level", level)) ** 2) / 2
    ax, x, value, _ = _profile_axes(fit, target, given, ax, "profile, less its highest value")
    ax.plot(x, value, color=MODEL)
    ax.axhline(cut, color=GUIDE, lw=1, ls="--", label=f"{100 * level:g}% cut")
    return legend(ax)


def score(fit: Fit, target: str | None = None, ax: Axes | None = None, *, given: Given = None) -> Axes:
    """The slope of the profile log-likelihood. It crosses zero at a maximum, and never on a ridge.

    Parameters
    ----------
    fit : Fit
    target, ax, given : optional
        As in `profile`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.score(lt.fit("weibull", [12, 30, 41, 55, 80])).get_xlabel()
    'shape'
    """
    ax, x, _, slope = _profile_axes(fit, target, given, ax, "profile score")
    ax.plot(x, slope, color=MODEL)
    ax.axhline(0, color=GUIDE, lw=1, label="zero")
    return legend(ax)


def _profiled(fit: Fit, targets: list[LifeTarget], links: list[Array]) -> Array:
    """Return the highest objective with two parameters held at each pair of their links. It is NaN on a spike."""
    problem = fit.estimates.problem
    parameters = problem.parameters
    values = np.tile(parameters.values(_start(fit)), (len(links[0]), 1))
    # Under a regression the other parameters have to move with these two, so the searches start from the estimate.
    if parameters.count == 2 or not fit.family.coefficients:
        for target, link in zip(targets, links, strict=True):
            values[:, parameters.names.index(target.name)] = target.unlink(link)[0]
    points = parameters.points(values)
    if parameters.count == 2:
        return Condensed(problem, 0)(points)

    first, second = (
        Penalty(target, link, np.full_like(link, _STIFFNESS / np.ptp(link) ** 2))
        for target, link in zip(targets, links, strict=True)
    )

    def penalties(points: Array, rows: Array) -> Derivatives:
        return first.at(parameters, points, rows).plus(second.at(parameters, points, rows))

    samples = np.zeros(len(points), dtype=int)
    search = climb(problem, points, samples, tolerance=1e-3, steps=80, added=penalties, may_escape=False)
    return np.where(search.outcome == SPIKE, np.nan, search.value)


@np.errstate(all="ignore")
@with_progress("Plotting")
def contours(fit: Fit, parameters: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """The 50%, 95% and 99% likelihood regions of two parameters, with any others profiled out.

    Parameters
    ----------
    fit : Fit
    parameters : list of str, optional
        The two, which by default are the first.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> lt.plots.contours(lt.fit("weibull", [12, 30, 41, 55, 80])).get_ylabel()
    'scale'
    """
    _check(fit)
    family = fit.family
    found = fit.estimates
    if not isinstance(parameters, Iterable | None):
        raise DataError(f"parameters must be a list of two names, not {shown(parameters)}.")
    names = [choose("parameter", name, family.parameters) for name in parameters or family.parameters[:2]]
    if len(set(names)) != 2 or len(names) != 2:
        raise DataError(f"Contours need two of the parameters of {family.name}. For one, use profile.")
    targets = [named(family, name) for name in names]
    size = 90 if found.parameters.count == 2 and len(fit.sample) < 5000 else 36
    links = np.meshgrid(*(np.linspace(*_span(fit, target, 3.2), size) for target in targets))
    x, y = (target.unlink(link)[0] for target, link in zip(targets, links, strict=True))
    values = _profiled(fit, targets, [link.ravel() for link in links])
    ax = axes(ax, *names)
    shares = np.array([0.99, 0.95, 0.5])
    # With two degrees of freedom, a region of share p ends where the log-likelihood has fallen by −log(1 − p).
    root = np.sqrt(np.clip(fit.objective - values, 0, 100)).reshape(x.shape)
    levels = np.sqrt(-np.log1p(-shares[::-1]))
    ax.contourf(x, y, root, [0, *levels], colors=MODEL, alpha=[0.55, 0.3, 0.12])
    for share, alpha in zip(shares[::-1], (0.55, 0.3, 0.12), strict=True):
        ax.fill([], [], color=MODEL, alpha=alpha, lw=0, label=f"{share:.0%}")
    if fit.status == "interior":
        ax.plot(*(fit.params[name] for name in names), "+", color=DATA, ms=9, label="estimate")
    for axis, target, link in zip("xy", targets, links, strict=True):
        if target.range[0] == 0 and np.ptp(link) > 3:
            log_axis(ax, axis)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return legend(ax)
