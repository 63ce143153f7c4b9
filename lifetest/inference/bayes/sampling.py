"""From a sample and priors to a posterior."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID
from lifetest.errors import DataError, choose, chosen_seed, generator, listed, probability, warn, whole
from lifetest.inference.bayes.checks import moments
from lifetest.inference.bayes.checks.influence import Influence
from lifetest.inference.bayes.checks.validity import validity_warnings
from lifetest.inference.bayes.geometry import profiles, survey
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.straightening import straighten
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.idata.pointwise import with_log_likelihood
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.bayes.samplers import metropolis, segments, through_pymc
from lifetest.inference.fit import Fit, fit_prepared, method_of
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Flat, Prior
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.resolve import Priors, centred_names, is_pymc
from lifetest.problems.default_priors import complete
from lifetest.problems.guides import guide_of
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.origins import origin_warnings
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Targets, Times, all_targets
from lifetest.problems.verdict import in_doubt
from lifetest.samples.limits import MAX_CHAINS, MAX_DRAWS
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

SAMPLERS = ("nuts", "metropolis", "gibbs")
CHAINS = 4

# The most pointwise log-likelihoods that are stored without being asked for.
_POINTWISE = 2_000_000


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
    progress: bool = False,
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
        A prior for any parameters: an object of `priors`, its text, or for NUTS a PyMC distribution made by
        ``.dist()``. The rest get defaults.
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
        The draws that first tune each chain: by default 1,000 for NUTS and 2,000 otherwise.
    at, quantiles : float or list of float, optional
        Times and shares whose reliability, hazard and quantile are kept in `idata` and checked against the prior.
    targets : list of str or dict, optional
        Targets of your own, such as ``{"cv": "sd()/mean()"}``, which are kept and checked in the same way.
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
    progress : bool, optional
        Whether NUTS shows its progress.
    **nuts_options
        The `target_accept`, `cores`, `init` and `nuts_sampler` (such as "pymc" or "nutpie") of ``pm.sample``. With any
        but the first, or with a PyMC prior, NUTS runs through PyMC, which compiles the model first.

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
    choose("sampler", sampler, SAMPLERS)
    for option in nuts_options:
        choose("option", option, [*inspect.signature(posterior).parameters][:-1] + list(through_pymc.OPTIONS))
    if nuts_options and sampler != "nuts":
        raise DataError(f"Only NUTS takes {listed(nuts_options)}; the {sampler} sampler tunes itself.")
    method = method_of(basis)
    draws, tune, chains = _lengths(draws, (1000 if sampler == "nuts" else 2000) if tune is None else tune, chains)
    seed = chosen_seed(seed)
    rng = generator(seed)
    fit = fit_prepared(*prepare(family, sample), method)
    family = fit.family
    sample = fit.sample
    asked = all_targets(family, at, quantiles, given, targets)[len(family.parameters) :]
    likelihood = fit.estimates if basis == "likelihood" else None
    resolved = complete(family, sample.rows, priors, pymc=sampler == "nuts", likelihood=likelihood)
    mode, messages = _mode(fit, resolved, basis)
    has_pymc_priors = any(map(is_pymc, resolved.values()))
    peaks = survey.peaks_of(mode)[0]
    mode = survey.moved_to(mode, peaks)
    # Under a PyMC prior the engine has only a stand-in for the posterior, and an improper one has no shares.
    crest = None if messages or has_pymc_priors else profiles.follow(mode).of(0)
    settings: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains, "rng": rng}
    settings["straightening"] = straighten(crest, peaks) if crest else None
    if sampler == "nuts" and through_pymc.is_needed(resolved, nuts_options):
        idata = through_pymc.run(mode.problem, peaks, sample, resolved, progress=progress, **settings, **nuts_options)
        library = nuts_options.get("nuts_sampler") or "pymc"
        if survey.has_rival_peaks(mode, peaks):
            messages.append(moments.pymc_peak_warning(has_pymc_priors))
    else:
        walked = _own_chains(mode.problem, peaks, sampler, settings, progress, nuts_options)
        idata = _idata(mode, sample, walked.points, walked.statistics)
        library = "lifetest"
        messages += moments.unvisited_peak_warnings(
            mode.parameters, peaks, walked.points.reshape(-1, mode.parameters.count)
        )
    stack.name_library(idata, library)
    if mode.problem.guide.can_swap_labels:
        _put_in_order(idata, family, None if has_pymc_priors else mode.problem)
    _add_centred(idata, family, resolved)
    result = Posterior(family, sample, resolved, sampler, basis, seed, idata, ())
    divergences = int(idata.sample_stats["diverging"].sum()) if sampler == "nuts" else 0
    messages += moments.mixing_warnings({t.name: result.draws_of(t) for t in all_targets(family)}, divergences)
    messages += validity_warnings(fit, result.params)
    if doubt := in_doubt(fit.estimates):
        messages.append(f"The data show no clear {doubt}, so what the posterior says of it rests on the prior.")
    if crest and profiles.has_vague_priors(mode)[0]:
        messages += moments.far_mass_warnings(
            family.parameters, crest.missed_mass(mode.parameters.points(result.params))
        )
    messages += origin_warnings(family)
    messages = _sample_warnings(sample) + messages + Influence(fit, result.params).warnings(resolved, asked)
    for target in asked:
        result.draws_of(target)
    if basis == "likelihood" and draws * chains * sample.n <= _POINTWISE and not sample.rows.weight.any():
        idata = with_log_likelihood(idata, family, sample, basis, result.params)
    for message in messages:
        warn(message)
    return replace(result, idata=idata, warnings=tuple(messages))


def _own_chains(
    problem: LifeTest, peaks: Peaks, sampler: str, settings: dict[str, Any], progress: bool, options: dict[str, Any]
) -> metropolis.Chains:
    """Run one of the package's own samplers."""
    if sampler == "gibbs":
        metropolis.check_conjugate(problem)
    if sampler != "nuts":
        return metropolis.run(problem, 0, peaks, gibbs=sampler == "gibbs", **settings)
    accept = probability("target_accept", options.get("target_accept", through_pymc.TARGET_ACCEPT))
    with _progress(settings["chains"] * (settings["tune"] + settings["draws"]), progress) as advance:
        return segments.run(problem, peaks, target_accept=accept, advance=advance, **settings)


def _put_in_order(idata: Any, family: Family, problem: LifeTest | None) -> None:
    """Relabel the draws in which the parts of a mixture have swapped places, and give them the `objective` there."""
    variables = [idata.posterior[variable_name(name)] for name in family.parameters]
    drawn = np.stack([variable.values.ravel() for variable in variables], axis=1)
    ordered = guide_of(family).in_order(drawn)
    for variable, values in zip(variables, ordered.T, strict=True):
        idata.posterior[variable.name] = variable.copy(data=values.reshape(variable.shape))
    swapped = ~np.isclose(ordered, drawn, atol=0).all(axis=1)
    if problem and swapped.any() and "lp" in idata.sample_stats:
        parameters = problem.parameters
        lp = idata.sample_stats["lp"]
        before = problem(parameters.points(drawn[swapped]), 0, 0).value
        after = problem(parameters.points(ordered[swapped]), 0, 0).value
        change = np.zeros(len(drawn))
        change[swapped] = np.where(np.isfinite(before + after), after - before, 0)
        idata.sample_stats["lp"] = lp + change.reshape(lp.shape)


def _add_centred(idata: Any, family: Family, priors: dict[str, Any]) -> None:
    """Add the free variables of `lt.model` at the centre of the conditions, which PyMC would otherwise draw anew."""
    centred = centred_names(priors)
    if not centred:
        return
    parameters = FamilyParameters.of(family)
    variables = {name: idata.posterior[variable_name(name)] for name in family.parameters}
    points = parameters.points(np.stack([variable.values.ravel() for variable in variables.values()], axis=1))
    values = dict(zip(family.parameters, parameters.values(points, centred).T, strict=True))
    for name in centred:
        variable = variables[name]
        idata.posterior[variable.name + AT_CENTRE] = variable.copy(data=values[name].reshape(variable.shape))


def _lengths(draws: int, tune: int, chains: int) -> tuple[int, int, int]:
    """The draws and tuning steps of each chain, and the number of chains, checked against the limits."""
    chains = whole("chains", chains, most=MAX_CHAINS)
    each, most = f"for each of {chains} chain{'s' * (chains > 1)}", MAX_DRAWS // chains
    return (
        whole(f"draws, {each},", draws, least=10, most=most),
        whole(f"tune, {each},", tune, least=0, most=most),
        chains,
    )


def _sample_warnings(sample: Sample) -> list[str]:
    """The sample's own doubts, and what sampling weights do to a posterior."""
    weighted = (
        "With sampling weights this is a pseudo-posterior: it takes each weight for that many units, so its spread "
        "is not that of the sampling design. For intervals, use lt.fit."
    )
    return [*sample.warnings, *[weighted] * bool(sample.rows.weight.any())]


def _mode(fit: Fit, priors: dict[str, Any], basis: str) -> tuple[Fits, list[str]]:
    """The mode of the density that is sampled, and a warning if that density is improper."""
    flat = [name for name, prior in priors.items() if isinstance(prior, Flat)]
    # The default stands in for a PyMC prior, which the engine cannot evaluate, to find starting values.
    own = complete(fit.family, fit.sample.rows, {n: p for n, p in priors.items() if isinstance(p, Prior)})
    mode = estimate(LifeTest(fit.family, fit.sample.rows, basis, own, jacobian=True))
    if mode.search.outcome[0] == INVALID:
        raise DataError("The posterior is zero wherever the priors allow. Check that they suit the unit of time.")
    endless = moments.improper(mode)
    if flat and (not mode.interior[0] or (endless and fit.status != "interior")):
        raise DataError(
            f"With a flat prior on {listed(flat)} the posterior is improper: the likelihood does not fall away along "
            "a ridge, so there is nothing to sample. Use a proper prior, or leave it out for the default."
        )
    if not endless:
        return mode, []
    return mode, [
        f"With a flat prior on {listed(flat)} the posterior is improper: it has infinite mass far out in "
        f"{listed(endless)}. The draws cannot be trusted. Use a proper prior."
    ]


@contextmanager
def _progress(total: int, is_shown: bool) -> Iterator[Callable[[int], object]]:
    """A function that advances a progress bar by some transitions."""
    if not is_shown:
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Sampling", total=total)
        yield lambda count: bar.advance(task, count)


def _idata(mode: Fits, sample: Sample, points: Array, statistics: dict[str, Array]) -> Any:
    """What `pm.sample` would return, from points of shape (chains, draws, k)."""
    params = mode.parameters.values(points.reshape(-1, mode.parameters.count)).T.reshape(-1, *points.shape[:2])
    times = sample.design.padded(sample.times) if sample.design.width <= _POINTWISE else sample.times
    groups = {
        "posterior": stack.dataset(dict(zip(map(variable_name, mode.problem.family.parameters), params, strict=True))),
        "sample_stats": stack.dataset(statistics),
        "observed_data": stack.dataset({"times": np.array(times)}, ("times_dim_0",)),
    }
    return stack.from_groups(groups)
