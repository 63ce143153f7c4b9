"""What a posterior learnt, and what it predicts."""

import numpy as np

from lifetest.diagnostics.bands import last_time
from lifetest.diagnostics.nonparametric import curve_of, curve_of_rows, log_survival_at_ends
from lifetest.diagnostics.plots.canvas import MODEL, SECOND, Axes, axes, in_unit, legend
from lifetest.diagnostics.plots.curves import draw_steps
from lifetest.errors import DataError, choose, generator, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.prediction import thinned
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.rerun import Rerun
from lifetest.priors import Flat, Prior
from lifetest.priors.resolve import describe, is_pymc
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample


def _check(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise DataError(f"This plot needs the result of lt.posterior, not a {type(posterior).__name__}.")


def prior_posterior(posterior: Posterior, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """A parameter's prior and posterior densities, on a log axis if it is positive.

    Parameters
    ----------
    posterior : Posterior
        The result of `posterior`.
    parameter : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
    >>> ax = lt.plots.prior_posterior(posterior, "rate")
    """
    _check(posterior)
    family = posterior.family
    name = choose("parameter", parameter or family.parameters[0], family.parameters)
    real, prior, draws = (
        name in family.real,
        posterior.priors[name],
        posterior.params[:, family.parameters.index(name)],
    )
    link, unlink = (draws, np.asarray) if real else (np.log(draws), np.exp)
    low, high = np.quantile(link, [0.001, 0.999])
    ax = axes(ax, name, "density" if real else "density of the log")
    heights, edges = np.histogram(link, 50, (low, high), density=True)
    ax.stairs(heights, unlink(edges), fill=True, color=MODEL, alpha=0.6, label="posterior")
    x = unlink(np.linspace(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, 300))
    if is_pymc(prior):
        import pymc as pm

        density = np.exp(pm.logp(prior, x).eval())
    elif isinstance(prior, Prior) and not isinstance(prior, Flat):
        density = prior.distribution().pdf(x) / prior.distribution().sf(prior.bounds(real)[0])
    else:
        density = np.full(len(x), np.nan)
    ax.plot(
        x,
        density if real else density * x,
        color=SECOND,
        label=f"prior: {describe(prior)}{' (not drawn)' * bool(np.isnan(density).all())}",
    )
    ax.set(xscale="linear" if real or high - low < 1.5 else "log", ylim=(0, 1.3 * heights.max()))
    return legend(ax)


def _curve_of_a_run(sample: Sample, rows: Rows, family: Family, params: Array) -> tuple[Array, Array]:
    """The steps of one run's nonparametric curve, scaled for any truncation, as far as a unit was watched."""
    end = rows.full(np.maximum(rows.time, rows.upper))[rows.full(rows.units) > 0].max()
    if not rows.has_failures[0]:
        return np.array([0, end]), np.ones(2)
    curve = curve_of_rows(sample.design.measured(rows))
    top, bottom = np.exp(log_survival_at_ends(curve, family, params))
    level = np.append(1, curve["reliability"])
    return np.hstack([curve.attrs["between"][0], curve["time"], end]), bottom + np.append(level, level[-1]) * (
        top - bottom
    )


def predictive_check(posterior: Posterior, ax: Axes | None = None, *, tests: int = 60, seed: int | None = None) -> Axes:
    """The sample's reliability curve among those of tests run again, under its design, from the posterior.

    Field data are run again with their own censoring. Where they cannot be, as with sampling weights, each curve is a
    draw's reliability at the sample's own failure times.

    Parameters
    ----------
    posterior : Posterior
        The result of `posterior`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    tests : int, optional
        The number of curves.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
    >>> ax = lt.plots.predictive_check(posterior, tests=20, seed=1)
    """
    _check(posterior)
    family, sample, design, tests = (
        posterior.family,
        posterior.sample,
        posterior.sample.design,
        whole("tests", tests),
    )
    params, rng = thinned(posterior, tests), generator(seed)
    ax = axes(ax, in_unit("time", sample.unit), "reliability")
    if design.is_repeatable:
        rerun, label = Rerun.of(design, sample.rows), "tests run again"
        curves = [_curve_of_a_run(sample, rerun(family, draw, 1, rng), family, draw) for draw in params]
    else:
        time, label = np.append(0, curve_of(sample)["time"]), "posterior draws"
        curves = [
            (time, family.reliability(time, **dict(zip(family.parameters, draw, strict=True)))) for draw in params
        ]
    for i, (time, level) in enumerate(curves):
        every = 1 + len(time) // 500
        ax.step(time[::every], level[::every], where="post", color=MODEL, alpha=0.2, lw=0.8, label=None if i else label)
    draw_steps(ax, sample, posterior)
    ax.set_xlim(0, 1.5 * last_time(sample))
    return legend(ax)
