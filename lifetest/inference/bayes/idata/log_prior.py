"""The log-density of each prior at each draw, for power-scaling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.idata.draws import params_of
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Flat, Prior
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.quantities import range_of
from lifetest.priors.resolve import is_pymc
from lifetest.problems.prior_density import quantities_of


def log_prior_group(idata: Any, family: Family, priors: Mapping[str, Any]) -> Any:
    """Return a variable for each prior, with its density at its own quantity, as ``pm.compute_log_prior`` would.

    Where that cannot be found from the priors, any such group that came with the draws is returned.
    """
    unknown = [name for name, prior in priors.items() if not _has_own_density(prior)]
    groups = stack.to_groups(idata)
    if unknown and "log_prior" in groups:
        return groups["log_prior"]
    if unknown:
        raise DataError(
            f"The density of the prior on {unknown[0]} is not known: it was not stated, or is a PyMC distribution that "
            "was loaded or depends on another. Add it to the draws with pm.stats.compute_log_prior."
        )
    like = idata.posterior[variable_name(family.parameters[0])]
    values = quantities_of(family, priors, params_of(idata, family))
    variables = {}
    for name, prior in priors.items():
        log_density = _log_density(family, name, prior, values[name])
        variable = variable_name(str(name)) + AT_CENTRE * getattr(prior, "at_centre", False)
        variables[variable] = log_density.reshape(like.shape)
    return stack.dataset(variables).assign_coords(like.coords)


def _has_own_density(prior: Any) -> bool:
    if not is_pymc(prior):
        return isinstance(prior, Prior)
    from lifetest.priors.dependence import parents

    return not parents(prior)


def _log_density(family: Family, name: str, prior: Any, values: Array) -> Array:
    if isinstance(prior, Flat):
        return np.zeros(len(values))
    if isinstance(prior, Prior):
        return prior.log_pdf(values, range_of(family, name))
    import pymc as pm

    return np.asarray(pm.logp(prior, values).eval())
