"""What a posterior learnt, and what it predicts."""

from dataclasses import replace

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, MODEL, SECOND, Axes, axes, in_unit, legend, log_axis
from lifetest.diagnostics.plots.draws import check_posterior
from lifetest.diagnostics.views import View, view_at, view_of_residuals
from lifetest.errors import choose, collecting, generator, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.prediction import thinned
from lifetest.inference.results.kinds import Sampled
from lifetest.likelihoods.rerun import Rerun
from lifetest.priors import Flat, Prior
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.resolve import describe, is_pymc
from lifetest.problems.parameters import FamilyParameters
from lifetest.samples.levels import measured
from lifetest.samples.rows import Array, Rows


def prior_posterior(posterior: Posterior, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """A parameter's prior and posterior densities, on a log axis if it is positive.

    Parameters
    ----------
    posterior : Posterior
    parameter : str, optional
        By default the first. Where a regression's default prior is at the centre of the conditions, so is the plot.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> posterior = lt.posterior("weibull", [12, 30, 41, 55, 80], sampler="metropolis", seed=1)
    >>> lt.plots.prior_posterior(posterior, "scale").get_xlabel()
    'scale'
    """
    check_posterior(posterior)
    family = posterior.family
    name = choose("parameter", parameter or family.parameters[0], family.parameters)
    limits = family.bounds[name]
    real = limits.low < 0
    prior = posterior.priors[name]
    params = posterior.params
    if at_centre := isinstance(prior, Prior) and prior.at_centre:
        parameters = FamilyParameters(family, tuple(family.bounds.values()))
        params = parameters.values(parameters.points(params), family.parameters)
    draws = params[:, family.parameters.index(name)]
    link, unlink = (draws, np.asarray) if real else (np.log(draws), np.exp)
    low, high = np.quantile(link, [0.001, 0.999])
    ax = axes(ax, name + AT_CENTRE * at_centre, "density" if real else "density of the log")
    heights, edges = np.histogram(link, 50, (low, high), density=True)
    ax.stairs(heights, unlink(edges), fill=True, color=MODEL, alpha=0.6, label="posterior")
    x = unlink(np.linspace(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, 300))
    if is_pymc(prior):
        import pymc as pm

        from lifetest.priors.dependence import parents

        # A prior that depends on another has no density of its own.
        density = np.full(len(x), np.nan) if parents(prior) else np.exp(pm.logp(prior, x).eval())
    elif isinstance(prior, Prior) and not isinstance(prior, Flat):
        density = prior.density_within(x, limits)
    else:
        density = np.full(len(x), np.nan)
    ax.plot(
        x,
        density if real else density * x,
        color=SECOND,
        label=f"prior: {describe(prior).removesuffix(AT_CENTRE)}{' (not drawn)' * bool(np.isnan(density).all())}",
    )
    ax.set_ylim(0, 1.3 * heights.max())
    return legend(ax if real or high - low < 1.5 else log_axis(ax))


def predictive_check(posterior: Sampled, ax: Axes | None = None, *, tests: int = 60, seed: int | None = None) -> Axes:
    """The sample's reliability curve among those of tests run again, under its design, from the posterior.

    Field data are run again with their own censoring. Where they cannot be, as with sampling weights, each curve is a
    draw's reliability at the sample's own failure times. A regression's units are put on one scale by their
    Cox-Snell residuals.

    Parameters
    ----------
    posterior : Posterior or Average
    ax : Axes, optional
    tests : int, optional
        How many are run.
    seed : int, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> posterior = lt.posterior("weibull", [12, 30, 41, 55, 80], sampler="metropolis", seed=1)
    >>> len(lt.plots.predictive_check(posterior, tests=20, seed=1).lines)
    21
    """
    if not isinstance(posterior, Sampled):
        check_posterior(posterior)
    family, sample, design = posterior.family, posterior.sample, posterior.sample.design
    params, rng = thinned(posterior, whole("tests", tests)), generator(seed)
    view = view_of_residuals(posterior) if family.terms else view_at(posterior, None)
    if design.is_repeatable or family.terms:
        rerun, label = Rerun.of(design, sample.rows), "tests run again"
        with collecting():  # a doubt about one run's curve says nothing of the sample's
            curves = [_view_of_a_run(posterior, rerun(family, draw, 1, rng), draw).stairs() for draw in params]
    else:
        time, label = view.steps()[0], "posterior draws"
        curves = [(time, replace(view, params=draw[:, None, None]).reliability(time)) for draw in params]
    ax = axes(ax, "Cox-Snell residual" if family.terms else in_unit("time", sample.unit), "reliability")
    for i, curve in enumerate(curves):
        ax.step(*curve, where="post", color=MODEL, alpha=0.2, lw=0.8, label=None if i else label)
    ax.step(*view.stairs(), where="post", color=DATA, lw=1.3, label=view.method)
    ax.set_xlim(0, 1.5 * view.last_time)
    return legend(ax)


def _view_of_a_run(posterior: Sampled, rows: Rows, draw: Array) -> View:
    if posterior.family.terms:
        return view_of_residuals(posterior, rows)
    return View(posterior.family, draw[:, None, None], (), measured(posterior.sample.design, rows))
