"""The constant that makes a posterior's prior terms a density. A sampler can do without it, and the evidence cannot."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.problem import log_prior
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import at_the_centre
from lifetest.priors import Prior
from lifetest.priors.quantities import target_names
from lifetest.problems.life_test import LifeTest
from lifetest.problems.prior_density import log_prior_density
from lifetest.problems.prior_draws import is_always_attainable, parameters_at, spread_over
from lifetest.ranges import SHARE

# The priors are tried at this many points. Each point of a prior on a target takes a search.
_POINTS_OF_TARGETS = 1000
_POINTS_OF_SHARES = 10_000


class Constant(NamedTuple):
    """A log, with the variance that it would have if the points that were tried were random."""

    value: float
    variance: float


def log_prior_constant(problem: LifeTest, point: Array) -> Constant:
    """Return what the priors' terms leave out of their log-density, from any one point that is possible.

    Whatever the priors allow and the family does not is cut off, and the rest is scaled up to a total of 1.
    """
    assert problem.priors
    (params,) = problem.parameters.values(point)
    normalised = log_prior_density(problem.family, problem.priors, params[None]) + _log_jacobian(problem, point)
    value = (normalised - log_prior(problem, point, 0, 0).value).item()
    variance = 0.0
    for is_possible in (_attained_targets(problem.family, problem.priors), _possible_shares(problem, params)):
        share = max(is_possible.mean(), 1 / len(is_possible))
        value -= np.log(share)
        variance += (1 - share) / (share * len(is_possible))
    return Constant(value, variance)


def _log_jacobian(problem: LifeTest, point: Array) -> float:
    """Return log |∂(the parameters)/∂(the point)|."""
    targets = problem.parameter_targets()
    links = [target.link(problem.parameters, point, 1) for target in targets]
    slopes = [target.unlink(link.value)[1] for target, link in zip(targets, links, strict=True)]
    return float(np.linalg.slogdet(np.vstack([link.gradient for link in links])).logabsdet + np.log(slopes).sum())


def _attained_targets(family: Family, priors: Mapping[str, Prior]) -> Array:
    """Tell which points of the priors some parameters attain. A B10 life cannot be below a threshold, say."""
    if is_always_attainable(family, target_names(priors)):
        return np.ones(1, dtype=bool)
    params = parameters_at(family, priors, spread_over(family, priors, _POINTS_OF_TARGETS))
    return np.asarray(~np.isnan(params).any(axis=1))


def _possible_shares(problem: LifeTest, params: Array) -> Array:
    """Tell which points of the shares' priors give a distribution. A mixture's shares cannot add up to over 1."""
    family = problem.family
    priors = {name: prior for name, prior in (problem.priors or {}).items() if family.bounds.get(name) == SHARE}
    if not priors:
        return np.ones(1, dtype=bool)
    values = dict(zip(family.parameters, params, strict=True)) | spread_over(family, priors, _POINTS_OF_SHARES)
    log_survival = family.evaluate("log_survival", problem.rows.time.max(), *values.values(), **at_the_centre(family))
    return np.asarray(~np.isnan(log_survival))
