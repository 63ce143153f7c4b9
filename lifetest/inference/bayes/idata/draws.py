"""The draws of a family's parameters, on their way into and out of `idata`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers.density import Chains
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.quantities import target_names
from lifetest.priors.resolve import centred_names
from lifetest.problems.guides import guide_of
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.samples.sample import Sample

# The observed times are padded to the width of the PyMC model's, unless that is more than this.
_MOST_PADDED = 2_000_000


def from_chains(chains: Chains, parameters: FamilyParameters, sample: Sample) -> Any:
    """Return what `pm.sample` would, from the chains of one of the package's own samplers."""
    shape = chains.points.shape[:2]
    params = parameters.values(chains.points.reshape(-1, parameters.count))
    variables = {variable_name(name): params[:, i].reshape(shape) for i, name in enumerate(parameters.names)}
    times = sample.design.padded(sample.times) if sample.design.width <= _MOST_PADDED else sample.times
    groups = {
        "posterior": stack.dataset(variables),
        "sample_stats": stack.dataset(chains.statistics),
        "observed_data": stack.dataset({"times": np.array(times)}, ("times_dim_0",)),
    }
    idata = stack.from_groups(groups)
    stack.name_library(idata, "lifetest")
    return idata


def params_of(idata: Any, family: Family) -> Array:
    """Return all the draws, one in each row, with the family's parameters in the columns."""
    return np.stack([idata.posterior[variable_name(name)].values.ravel() for name in family.parameters], axis=1)


def store(idata: Any, family: Family, variable: str, values: Array) -> None:
    """Keep a value for each row of `params_of` as a variable of the posterior."""
    like = idata.posterior[variable_name(family.parameters[0])]
    idata.posterior[variable] = like.copy(data=values.reshape(like.shape))


def put_in_order(idata: Any, family: Family, problem: LifeTest | None) -> None:
    """Relabel the draws in which the parts of a mixture have swapped places. A `problem` corrects their `lp` too."""
    guide = guide_of(family)
    if not guide.can_swap_labels:
        return
    drawn = params_of(idata, family)
    ordered = guide.in_order(drawn)
    for name, values in zip(family.parameters, ordered.T, strict=True):
        store(idata, family, variable_name(name), values)
    if problem and "lp" in idata.sample_stats:
        lp = idata.sample_stats["lp"]
        idata.sample_stats["lp"] = lp + _change_in_log_density(problem, drawn, ordered).reshape(lp.shape)


def _change_in_log_density(problem: LifeTest, drawn: Array, ordered: Array) -> Array:
    change = np.zeros(len(drawn))
    is_swapped = ~np.isclose(ordered, drawn, atol=0).all(axis=1)
    if is_swapped.any():
        before = problem(problem.parameters.points(drawn[is_swapped]), 0, 0).value
        after = problem(problem.parameters.points(ordered[is_swapped]), 0, 0).value
        change[is_swapped] = np.where(np.isfinite(before + after), after - before, 0)
    return change


def add_centred(idata: Any, family: Family, priors: Mapping[str, Any]) -> None:
    """Add the targets and the centred parameters that have priors. `lt.model` would otherwise draw them anew."""
    for target in target_names(priors):
        store(idata, family, str(variable_name(target)), target.quick.values(family, params_of(idata, family)))
    centred = centred_names(priors)
    if not centred:
        return
    parameters = FamilyParameters.of(family)
    values = parameters.values(parameters.points(params_of(idata, family)), centred)
    for name in centred:
        store(idata, family, variable_name(name) + AT_CENTRE, values[:, family.parameters.index(name)])
