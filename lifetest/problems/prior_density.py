"""The normalised density of a complete set of priors, at rows of a family's parameters."""

from collections.abc import Mapping

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior
from lifetest.priors.quantities import TargetName, range_of, target_names
from lifetest.priors.resolve import centred_names
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.terms.target_priors import log_slope


def quantities_of(family: Family, priors: Mapping[str, object], params: Array) -> dict[str, Array]:
    """Return the quantity that each prior is on: a parameter, one at the centre of the conditions, or a target."""
    columns = params
    centred = centred_names(priors)
    if centred:
        parameters = FamilyParameters(family, family.bounds.values())
        columns = parameters.values(parameters.points(params), centred)
    own = dict(zip(family.parameters, columns.T, strict=True))
    return {name: name.quick.values(family, params) if isinstance(name, TargetName) else own[name] for name in priors}


def log_prior_densities(family: Family, priors: Mapping[str, Prior], params: Array) -> dict[str, Array]:
    """Return the normalised log-density of each prior at its own quantity. A flat prior has none, and is refused."""
    values = quantities_of(family, priors, params)
    return {name: prior.log_pdf(values[name], range_of(family, name)) for name, prior in priors.items()}


@np.errstate(all="ignore")
def log_jacobian(family: Family, priors: Mapping[str, object], params: Array) -> Array:
    """Return log |∂(the priors' quantities)/∂(the parameters)|, which is 0 if every prior is on a parameter itself."""
    total = np.zeros(len(params))
    values = quantities_of(family, priors, params)
    for name in centred_names(priors):
        limits = family.bounds[name]
        printed = params[:, family.parameters.index(name)]
        total += np.log(limits.derivatives(limits.link(values[name]))[1] / limits.derivatives(limits.link(printed))[1])
    names = target_names(priors)
    natural = FamilyParameters.natural(family)
    for name in names:
        total += np.log(np.abs(name.target.unlink(name.target.link(natural, params, 0).value)[1]))
    return total + log_slope(natural, names, params) if names else total


def log_prior_density(family: Family, priors: Mapping[str, Prior], params: Array) -> Array:
    """Return the joint log-density of the parameters themselves.

    Its integral is the share of the priors that some parameters can attain. That is 1, unless priors on targets allow
    what the family does not, such as a B10 life that is above the median.
    """
    return np.asarray(sum(log_prior_densities(family, priors, params).values()) + log_jacobian(family, priors, params))
