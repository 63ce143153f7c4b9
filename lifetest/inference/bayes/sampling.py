"""From a sample and priors to a posterior."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lifetest.errors import DataError, choose, chosen_seed, generator, listed, probability, warn, whole
from lifetest.inference.bayes.chains import by_gibbs, by_metropolis, by_nuts
from lifetest.inference.bayes.checks.coverage import pymc_peak_warning, unvisited_peak_warnings
from lifetest.inference.bayes.checks.run import warnings_of, warnings_of_lots
from lifetest.inference.bayes.geometry.explore import Geometry, explore
from lifetest.inference.bayes.geometry.survey import has_rival_peaks
from lifetest.inference.bayes.idata.draws import add_centred, from_chains, put_in_order
from lifetest.inference.bayes.idata.pointwise import with_log_likelihood
from lifetest.inference.bayes.lots import sampling as of_lots
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.bayes.samplers import through_pymc
from lifetest.inference.bayes.samplers.density import Chains, Run
from lifetest.inference.bayes.samplers.nuts import TARGET_ACCEPT
from lifetest.inference.fit import Fit, fit_prepared, method_of
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.priors import Uniform
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete, filled
from lifetest.problems.origins import with_origins
from lifetest.problems.prior_edges import edges_within_reach
from lifetest.problems.target_priors import checked
from lifetest.problems.targets import LifeTarget, Targets, Times, all_targets
from lifetest.problems.terms.lots import check_can_integrate
from lifetest.progress import advance, steps, with_progress
from lifetest.samples.limits import MAX_CHAINS, MAX_DRAWS
from lifetest.samples.sample import Sample

SAMPLERS = ("nuts", "metropolis", "gibbs")
CHAINS = 4

# At most this many pointwise log-likelihoods are stored without being asked for.
_POINTWISE = 2_000_000


class _Settings(NamedTuple):
    """How the user wants a posterior to be sampled."""

    sampler: str
    run: Run
    nuts_options: Mapping[str, Any]


@with_progress("Sampling")
def posterior(
    family: str | Family,
    sample: Any,
    priors: Priors | None = None,
    sampler: str = "nuts",
    basis: str = "likelihood",
    draws: int = 2000,
    seed: int | None = None,
    *,
    chains: int = CHAINS,
    tune: int | None = None,
    at: Times = None,
    quantiles: Times = None,
    given: Given = None,
    progress: bool | None = False,
    targets: Targets = None,
    **nuts_options: Any,
) -> Posterior:
    """Sample the posterior of a family's parameters.

    Poor mixing, divergences, mass or a peak that the draws miss, and a prior that moves a result are each a warning.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    priors : dict, optional
        A prior for any parameters, or for targets such as "quantile(0.1)" in their place: an object of `priors`, its
        text, or for NUTS a PyMC distribution made by ``.dist()``. The other parameters get defaults.
    sampler : {"nuts", "metropolis", "gibbs"}, optional
        The last is Metropolis with a conjugate step.
    basis : {"likelihood", "spacings"}, optional
        What stands for the data: the likelihood, or the product of spacings.
    draws : int, optional
        The draws that are kept in each chain.
    seed : int, optional
        The same seed gives the same result.
    chains : int, optional
        The number of chains.
    tune : int, optional
        The draws that first tune each chain: by default 1,000 for NUTS and 2,000 otherwise. Many lots with many
        failures in each need only 300.
    at, quantiles : float or list of float, optional
        Times and shares whose reliability, hazard and quantile are kept in `idata` and checked against the prior.
    targets : list of str or dict, optional
        Targets of your own, such as ``{"cv": "sd()/mean()"}``, which are kept and checked in the same way.
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``. A prior on a target holds there.
    progress : bool, optional
        Whether to show progress. With None it shows in a terminal or a notebook, once the work proves long.
    **nuts_options
        The `target_accept`, `cores`, `init` and `nuts_sampler` (such as "pymc" or "nutpie") of ``pm.sample``. With any
        but the first, with a PyMC prior, or with lots, NUTS runs through PyMC, which compiles the model first.

    Returns
    -------
    Posterior
        The draws. Its `summary` gives estimates and intervals.

    Examples
    --------
    >>> sample = lt.datasets.load("B1")
    >>> posterior = lt.posterior("weibull", sample, {"shape": "gamma(2, 1)"}, sampler="metropolis", seed=1)
    >>> round(posterior.reliability(50), 1)
    0.6
    """
    _check_sampler(sampler, nuts_options)
    method = method_of(basis)
    seed = chosen_seed(seed)
    settings = _Settings(sampler, _checked_run(sampler, draws, tune, chains, seed), nuts_options)

    family, sample = prepare(family, sample)
    if effects_of(family):
        check_can_integrate(sample.rows, basis)
        family, sample = with_origins(family, sample, basis)
        asked = all_targets(family, at, quantiles, given, targets)[len(family.parameters) :]
        return finished_lots(_of_lots(family, sample, priors, given, seed, settings, tune), asked)
    fit = fit_prepared(family, sample, method)
    asked = all_targets(fit.family, at, quantiles, given, targets)[len(fit.family.parameters) :]
    all_priors, placed = with_defaults(fit, priors, given, basis, pymc=sampler == "nuts")

    geometry = explore(fit, all_priors, basis)
    settings, notes = _fit_for_edges(settings, geometry, all_priors)
    idata, sampler_warnings = _draw(geometry, fit.sample, all_priors, settings)
    so_far = (*notes, *sampler_warnings)
    result = Posterior(fit.family, fit.sample, all_priors, settings.sampler, basis, seed, idata, so_far, placed)

    messages = warnings_of(result, fit, geometry, asked)
    result = replace(result, idata=completed_idata(result, asked), warnings=tuple(messages))
    for message in messages:
        warn(message)
    return result


def _of_lots(
    family: Family,
    sample: Sample,
    priors: Priors | None,
    given: Given,
    seed: int,
    settings: _Settings,
    tune: int | None,
) -> Posterior:
    """Sample a model that has an effect for each lot."""
    all_priors = complete(family, sample.rows, priors, given, pymc=True)
    of_lots.check_can_sample(family, settings.sampler, all_priors)
    idata = of_lots.draw(family, sample, all_priors, settings.run, settings.nuts_options, tune)
    return Posterior(family, sample, all_priors, settings.sampler, "likelihood", seed, idata, ())


def finished_lots(result: Posterior, asked: list[LifeTarget]) -> Posterior:
    """Return a posterior of lots with its warnings, which are also given, and with its `completed_idata`."""
    messages = [*result.warnings, *warnings_of_lots(result, asked)]
    for message in messages:
        warn(message)
    return replace(result, idata=completed_idata(result, asked), warnings=tuple(messages))


def with_defaults(
    fit: Fit, priors: Priors | None, given: Given, basis: str, *, pymc: bool
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return a complete set of priors, and the names of those defaults in it that the data placed."""
    family = fit.family
    chosen = checked(family, priors, given, pymc=pymc)
    all_priors = filled(family, fit.sample.rows, chosen, fit.estimates if basis == "likelihood" else None)
    defaults = {name: prior for name, prior in all_priors.items() if name not in chosen}
    # Only a default that is uniform over its parameter's whole range, as a share's is, owes nothing to the data.
    fixed = [
        name for name, prior in defaults.items() if type(prior) is Uniform and prior.support == family.bounds[name]
    ]
    return all_priors, tuple(name for name in defaults if name not in fixed)


def _check_sampler(sampler: str, nuts_options: Mapping[str, Any]) -> None:
    choose("sampler", sampler, SAMPLERS)
    # A misspelt argument arrives among the options, so the arguments are offered too.
    arguments = [name for name in inspect.signature(posterior).parameters if name != "nuts_options"]
    for option in nuts_options:
        choose("option", option, [*arguments, *through_pymc.OPTIONS])
    if nuts_options and sampler != "nuts":
        raise DataError(f"Only NUTS takes {listed(nuts_options)}; the {sampler} sampler tunes itself.")


def _checked_run(sampler: str, draws: int, tune: int | None, chains: int, seed: int) -> Run:
    """Return the lengths of a run and its random numbers, or refuse lengths that are beyond the limits."""
    if tune is None:
        tune = 1000 if sampler == "nuts" else 2000
    chains = whole("chains", chains, most=MAX_CHAINS)
    each = "for each of 1 chain" if chains == 1 else f"for each of {chains} chains"
    draws = whole(f"draws, {each},", draws, least=10, most=MAX_DRAWS // chains)
    tune = whole(f"tune, {each},", tune, least=0, most=MAX_DRAWS // chains)
    return Run(draws, tune, chains, generator(seed))


def _fit_for_edges(settings: _Settings, geometry: Geometry, priors: Priors) -> tuple[_Settings, list[str]]:
    """Put Metropolis in the place of our own NUTS, and say so, where that would diverge at an edge of a prior."""
    is_own_nuts = settings.sampler == "nuts" and not through_pymc.is_needed(priors, settings.nuts_options)
    edges = edges_within_reach(geometry.mode) if is_own_nuts else []
    if not edges:
        return settings, []
    note = (
        f"NUTS cannot follow the sharp edge of the prior on {listed(edges)}, so the metropolis sampler drew this "
        "posterior. Choose that sampler, or a prior with no edge, such as between(a, b)."
    )
    return settings._replace(sampler="metropolis"), [note]


def _draw(geometry: Geometry, sample: Sample, priors: dict[str, Any], settings: _Settings) -> tuple[Any, list[str]]:
    """Return the draws as `idata`, and a warning if the sampler may have missed a peak."""
    if through_pymc.is_needed(priors, settings.nuts_options):
        idata, messages = _draw_through_pymc(geometry, sample, priors, settings)
    else:
        idata, messages = _draw_directly(geometry, sample, settings)
    problem = geometry.mode.problem
    put_in_order(idata, problem.family, None if geometry.is_approximate else problem)
    add_centred(idata, problem.family, priors)
    return idata, messages


def _draw_through_pymc(
    geometry: Geometry, sample: Sample, priors: dict[str, Any], settings: _Settings
) -> tuple[Any, list[str]]:
    problem = geometry.mode.problem
    idata = through_pymc.draw(
        problem, sample, priors, geometry.peaks, settings.run, geometry.straightening, settings.nuts_options
    )
    if has_rival_peaks(geometry.mode, geometry.peaks):
        return idata, [pymc_peak_warning(geometry.is_approximate)]
    return idata, []


def _draw_directly(geometry: Geometry, sample: Sample, settings: _Settings) -> tuple[Any, list[str]]:
    parameters = geometry.mode.parameters
    chains = _chains(geometry, settings)
    messages = unvisited_peak_warnings(parameters, geometry.peaks, chains.points.reshape(-1, parameters.count))
    return from_chains(chains, parameters, sample), messages


def _chains(geometry: Geometry, settings: _Settings) -> Chains:
    """Run one of the package's own samplers."""
    problem = geometry.mode.problem
    run = settings.run
    if settings.sampler == "gibbs":
        return by_gibbs(problem, geometry.peaks, run)
    if settings.sampler == "metropolis":
        return by_metropolis(problem, geometry.peaks, run, geometry.straightening)
    target_accept = probability("target_accept", settings.nuts_options.get("target_accept", TARGET_ACCEPT))
    with steps("Running the chains", run.chains * (run.tune + run.draws)):
        return by_nuts(problem, geometry.peaks, run, geometry.straightening, target_accept, advance)


def completed_idata(result: Posterior, asked: list[LifeTarget]) -> Any:
    """Return `idata` with the draws of some targets, and with each unit's log-likelihood if that is small enough."""
    for target in asked:
        result.draws_of(target)
    sample = result.sample
    has_terms = result.basis == "likelihood" and not sample.rows.weight.any()
    if has_terms and len(result.params) * sample.n <= _POINTWISE:
        return with_log_likelihood(result.idata, result.family, sample, result.basis, result.params)
    return result.idata
