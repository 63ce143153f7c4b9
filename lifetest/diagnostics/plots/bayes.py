"""What a posterior learnt, and what it predicts."""

from dataclasses import replace
from typing import Any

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
from lifetest.priors.quantities import TargetName, range_of, target_names, with_conditions
from lifetest.priors.resolve import describe, is_pymc
from lifetest.problems.prior_density import quantities_of
from lifetest.ranges import REAL, Range
from lifetest.samples.levels import measured
from lifetest.samples.rows import Array, Rows


def prior_posterior(posterior: Posterior, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """The prior and posterior densities of a quantity that has a prior, on a log axis if it is positive.

    Parameters
    ----------
    posterior : Posterior
    parameter : str, optional
        A parameter, or a target that has a prior: by default the first such target, or else the first parameter. A
        parameter whose prior a target has replaced gives the plot of that target. Where a regression's default prior is
        at the centre of the conditions, so is the plot.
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
    name = _quantity_to_plot(posterior, parameter)
    prior = posterior.priors.get(name)
    limits = range_of(posterior.family, name)
    draws = quantities_of(posterior.family, {name: prior}, posterior.params)[name]
    is_a_chance = isinstance(name, TargetName) and limits.is_finite
    scale = REAL if is_a_chance else limits.without_bounds
    low, high = np.quantile(scale.link(draws), [0.001, 0.999])
    label = with_conditions(name) + AT_CENTRE * getattr(prior, "at_centre", False)
    ax = axes(ax, label, "density" if scale == REAL else "density of the log")
    heights, edges = np.histogram(scale.link(draws), 50, (low, high), density=True)
    ax.stairs(heights, scale.value(edges), fill=True, color=MODEL, alpha=0.6, label="posterior")

    links = np.linspace(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, 300)
    x, slope, _ = scale.derivatives(np.clip(links, *limits) if is_a_chance else links)
    density = _density(prior, x, limits)
    words = "unknown" if prior is None else describe(prior).removesuffix(AT_CENTRE)
    ax.plot(x, density * slope, color=SECOND, label=f"prior: {words}{' (not drawn)' * bool(np.isnan(density).all())}")
    ax.set_ylim(0, 1.3 * heights.max())
    return legend(ax if scale == REAL or high - low < 1.5 else log_axis(ax))


def _quantity_to_plot(posterior: Posterior, asked: str | None) -> str:
    """Return the name of a quantity that has a prior. A parameter that a target has replaced stands for that target."""
    names = {str(name): name for name in posterior.priors}
    targets = target_names(posterior.priors)
    if not asked:
        return next(iter([*targets, *names.values(), *posterior.family.parameters]))
    known = {name: name for name in posterior.family.parameters} | {name.replaces: name for name in targets} | names
    return known[choose("parameter", asked, known)]


def _density(prior: Any, x: Array, limits: Range) -> Array:
    """Return a prior's density, or NaN if it has none that can be drawn."""
    if isinstance(prior, Prior) and not isinstance(prior, Flat):
        return prior.density_within(x, limits)
    if is_pymc(prior):
        import pymc as pm

        from lifetest.priors.dependence import parents

        # A prior that depends on another has no density of its own.
        if not parents(prior):
            return np.asarray(np.exp(pm.logp(prior, x).eval()))
    return np.full(len(x), np.nan)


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
    family = posterior.family
    sample = posterior.sample
    design = posterior.sample.design
    params = thinned(posterior, whole("tests", tests))
    rng = generator(seed)
    view = view_of_residuals(posterior) if family.terms else view_at(posterior, None)
    if design.is_repeatable or family.terms:
        rerun = Rerun.of(design, sample.rows)
        label = "tests run again"
        with collecting():  # a doubt about one run's curve says nothing of the sample's
            curves = [_view_of_a_run(posterior, rerun(family, draw, 1, rng), draw).stairs() for draw in params]
    else:
        time = view.steps()[0]
        label = "posterior draws"
        curves = [(time, replace(view, params=draw[:, None, None]).reliability(time)) for draw in params]
    ax = axes(ax, "Cox-Snell residual" if family.terms else in_unit("time", sample.unit), "reliability")
    for i, curve in enumerate(curves):
        ax.step(*curve, where="post", color=MODEL, alpha=0.2, lw=0.8, label=None if i else label)
    ax.step(*view.stairs(), where="post", color=DATA, lw=1.3, label=view.method)
    first = view.first_time
    ax.set_xlim(first, first + 1.5 * (view.last_time - first))
    return legend(ax)


def _view_of_a_run(posterior: Sampled, rows: Rows, draw: Array) -> View:
    if posterior.family.terms:
        return view_of_residuals(posterior, rows)
    return View(posterior.family, draw[:, None, None], (), measured(posterior.sample.design, rows))
