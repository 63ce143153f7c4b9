"""A posterior from the draws of another library's sampler."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, chosen_seed, listed, warn
from lifetest.inference.bayes.checks.run import warnings_of_imported
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.idata.draws import add_centred, put_in_order
from lifetest.inference.bayes.idata.storage import flaw_in_draws
from lifetest.inference.bayes.posterior import IMPORTED, Posterior
from lifetest.inference.bayes.sampling import completed_idata, finished_lots, with_defaults
from lifetest.inference.fit import Fit, fit_prepared, method_of
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Prior
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete
from lifetest.problems.origins import with_origins
from lifetest.problems.prior_density import quantities_of
from lifetest.problems.terms.lots import check_can_integrate
from lifetest.samples.limits import MAX_DRAWS
from lifetest.samples.sample import Sample

# A saved posterior keeps any prior whose description starts with "PyMC" as that text.
NOT_STATED = "PyMC prior, not stated"

_DIMENSIONS = ("chain", "draw")
_FEWEST_DRAWS = 10
# The likelihood is tried at about this many of the draws.
_TRIED = 200
# Rounding may take this share of the draws past an edge of their prior.
_STRAY_SHARE = 0.01


def from_idata(
    idata: Any, family: str | Family, sample: Any, priors: Priors | None, given: Given, basis: str, seed: int
) -> Posterior:
    """Do the work of `Posterior.from_idata`."""
    groups = _groups(idata)
    seed = chosen_seed(seed)
    family, sample = prepare(family, sample)
    if effects_of(family):
        return _of_lots(groups, family, sample, priors, given, basis, seed)
    fit = fit_prepared(family, sample, method_of(basis))
    groups["posterior"] = _checked_draws(groups["posterior"], fit.family)
    all_priors: dict[str, Any] = dict.fromkeys(fit.family.parameters, NOT_STATED)
    placed = None
    if priors is not None:
        all_priors, placed = with_defaults(fit, priors, given, basis, pymc=True)

    own = stack.from_groups(groups)
    put_in_order(own, fit.family, None)
    add_centred(own, fit.family, all_priors)
    result = Posterior(fit.family, fit.sample, all_priors, IMPORTED, basis, seed, own, (), placed)
    _check_are_possible(result, fit)
    _check_are_within_priors(result)

    messages = [*_other_data_warnings(groups, fit.sample), *warnings_of_imported(result, fit)]
    for message in messages:
        warn(message)
    return replace(result, idata=completed_idata(result, []), warnings=tuple(messages))


def _of_lots(
    groups: dict[str, Any], family: Family, sample: Sample, priors: Priors | None, given: Given, basis: str, seed: int
) -> Posterior:
    """Return the posterior of draws that have each lot's effect, under the name that `lt.model` gives it."""
    check_can_integrate(sample.rows, basis)
    family, sample = with_origins(family, sample, basis)
    groups["posterior"] = _checked_draws(groups["posterior"], family)
    all_priors: dict[str, Any] = dict.fromkeys(family.parameters, NOT_STATED)
    if priors is not None:
        all_priors = complete(family, sample.rows, priors, given, pymc=True)
    messages = tuple(_other_data_warnings(groups, sample))
    result = Posterior(family, sample, all_priors, IMPORTED, basis, seed, stack.from_groups(groups), messages)
    return finished_lots(result, [])


def _groups(idata: Any) -> dict[str, Any]:
    """Return a copy of each group, so that the user's object stays as it is."""
    if not hasattr(idata, "groups"):
        raise DataError(
            f"from_idata takes the InferenceData or DataTree that a sampler returns, not a {type(idata).__name__}. "
            "Make one with arviz.from_dict or arviz.from_netcdf."
        )
    groups = {name: group.copy() for name, group in stack.to_groups(idata).items()}
    if "posterior" not in groups:
        raise DataError(f"These draws have no posterior group, only {listed(groups) or 'an empty root'}. Sample first.")
    return groups


def _checked_draws(draws: Any, family: Family) -> Any:
    """Return the posterior group with each parameter in double precision by chain and draw, or refuse it by name."""
    missing = [name for name in family.parameters if variable_name(name) not in draws.data_vars]
    if missing:
        raise DataError(
            f"The draws have no variable for {listed(missing)}, which {family.name} needs. They have "
            f"{listed(map(str, draws.data_vars)) or 'none'}. Rename a variable, or add it with pm.Deterministic."
        )
    for name in family.parameters:
        draws[variable_name(name)] = _by_chain_and_draw(draws[variable_name(name)], name)
        flaw = flaw_in_draws(draws, family, name)
        if flaw:
            raise DataError(f"This is no posterior of {family.name}: {flaw}. Check the family and the model's priors.")
    _check_count(draws.sizes["chain"], draws.sizes["draw"])
    return draws


def _by_chain_and_draw(variable: Any, name: str) -> Any:
    if set(variable.dims) != set(_DIMENSIONS):
        sizes = ", ".join(f"{dimension}: {size}" for dimension, size in variable.sizes.items())
        raise DataError(
            f"The draws of {name} have the dimensions ({sizes}), and need one number for each chain and draw. "
            "Choose one element first, as with idata.sel or idata.isel."
        )
    variable = variable.transpose(*_DIMENSIONS)
    return variable.astype(float) if variable.dtype.kind in "fiu" else variable


def _check_count(chains: int, draws: int) -> None:
    if draws < _FEWEST_DRAWS:
        raise DataError(f"Each chain has {draws} draws, and needs at least {_FEWEST_DRAWS}. Take more.")
    if chains * draws > MAX_DRAWS:
        raise DataError(f"There are {chains * draws:,} draws, and the limit is {MAX_DRAWS:,}. Thin them first.")


@np.errstate(all="ignore")
def _check_are_possible(result: Posterior, fit: Fit) -> None:
    """Refuse draws under which the sample cannot have come about."""
    tried = result.params[:: 1 + len(result.params) // _TRIED]
    heights = fit.estimates.problem(fit.estimates.parameters.points(tried), 0, 0).value
    share = np.mean(~np.isfinite(heights))
    if share > 0.5:
        raise DataError(
            f"The sample is impossible under {share:.0%} of these draws, so they are not its posterior under "
            f"{fit.family.name}. Give the family and the sample that the model had."
        )


@np.errstate(all="ignore")
def _check_are_within_priors(result: Posterior) -> None:
    """Refuse draws that the stated priors rule out. The evidence would be that of another model."""
    for name, values in quantities_of(result.family, result.priors, result.params).items():
        prior = result.priors[name]
        if not isinstance(prior, Prior):
            continue
        low, high = prior.support
        share = np.mean((values < low) | (values > high))
        if share > _STRAY_SHARE:
            raise DataError(
                f"The prior {prior} rules out {share:.0%} of the draws of {name}, so they are not its posterior. Give "
                "the priors that the model had, or none."
            )


def _other_data_warnings(groups: dict[str, Any], sample: Sample) -> list[str]:
    """Say whether the times that the model observed lack some of the sample's."""
    observed = groups.get("observed_data", {})
    if "times" not in observed or np.isin(sample.times, observed["times"].values).all():
        return []
    return [
        "The observed times that came with these draws are not those of this sample. Forecasts and comparisons take "
        "the draws for this sample's posterior, so give the sample that the model had."
    ]
