"""What a posterior learnt, and what it predicts."""

import numpy as np

from lifetest.diagnostics.bands import last_time
from lifetest.diagnostics.nonparametric import curve_of, product_limit
from lifetest.diagnostics.plots.canvas import MODEL, SECOND, Axes, axes, in_unit, legend
from lifetest.diagnostics.plots.curves import draw_steps
from lifetest.errors import DataError, choose, generator, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.prediction import thinned
from lifetest.priors import Flat, Prior
from lifetest.priors.resolve import describe, is_pymc
from lifetest.samples.field import Field


def _check(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise DataError(f"This plot needs the result of lt.posterior, not a {type(posterior).__name__}.")


def prior_posterior(posterior: Posterior, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """A parameter's prior and posterior densities, on a log axis if it is positive."""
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


def predictive_check(posterior: Posterior, ax: Axes | None = None, *, tests: int = 60, seed: int | None = None) -> Axes:
    """The sample's reliability curve among those of tests run again, under its design, from the posterior.

    Field data have no design. There each curve is a draw's reliability at the sample's own failure times.
    """
    _check(posterior)
    family, sample, design, tests = (
        posterior.family,
        posterior.sample,
        posterior.sample.design,
        whole("tests", tests),
    )
    params, ax = thinned(posterior, tests).T[:, :, None], axes(ax, in_unit("time", sample.unit), "reliability")
    if isinstance(design, Field):
        time = np.tile(curve_of(sample)["time"], (tests, 1))
        level, label = np.exp(family.evaluate("log_survival", time, *params)), "posterior draws"
    else:
        rows = design.run(lambda hazard: family.lifetime(hazard, *params), tests, generator(seed))
        (time, level), label = product_limit(design.measured(rows)), "tests run again"
    every = 1 + time.shape[1] // 500
    for i in range(tests):
        x, y = np.append(0, time[i, ::every]), np.append(1, level[i, ::every])
        ax.step(x, y, where="post", color=MODEL, alpha=0.2, lw=0.8, label=None if i else label)
    draw_steps(ax, sample, posterior)
    ax.set_xlim(0, 1.5 * last_time(sample))
    return legend(ax)
