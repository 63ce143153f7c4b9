"""The log-likelihood of each unit at each draw, as `idata` holds it for leave-one-out."""

from functools import partial
from typing import Any

import numpy as np

from lifetest.errors import generator
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.lots.draws import scores_in, with_scores
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.problems.units import Units, check_size, units_of
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


def terms_of(units: Units, idata: Any, family: Family, params: Array) -> Array:
    """Return the log-likelihood of each kind of unit given its lot's effect, with a row for each draw."""
    scores = scores_in(idata, family)
    if scores:
        check_size(len(units.count), len(params))
    return units.with_rows(partial(with_scores, scores=scores)).log_likelihood(family, params)


def _per_unit(idata: Any, units: Units, values: Array) -> Any:
    """Return the group of some values of `units.rows`, with any draws in their first axis."""
    dims = ("chain", "draw") if values.ndim > 1 else ()
    shape = [idata.posterior.sizes[dim] for dim in dims]
    repeated = np.repeat(values, units.count, axis=-1).reshape(*shape, -1)
    # Where the units are the model's rows they share its dimension, so that its predictive draws line up.
    return stack.dataset({"times": repeated}, (*dims, "times_dim_0" if units.are_the_times else "unit"))


def with_log_likelihood(idata: Any, family: Family, sample: Sample, basis: str, params: Array) -> Any:
    """Return a copy of `idata` with the log-likelihood of each unit, from its draws `params`."""
    units = units_of(sample, basis)
    check_size(int(units.count.sum()), len(params))
    group = _per_unit(idata, units, terms_of(units, idata, family, params))
    return stack.from_groups(stack.to_groups(idata) | {"log_likelihood": group})


def by_unit(idata: Any, family: Family, sample: Sample, params: Array, seed: int | None) -> Any:
    """Make the units the observed data of a result of `with_log_likelihood`. With a `seed`, add draws of them."""
    units = units_of(sample, "likelihood")
    groups = stack.to_groups(idata)
    observed = _per_unit(idata, units, units.rows.time[0])
    if seed is not None:
        refuse_lots(family, "A new life of each unit", "Use pm.sample_posterior_predictive with lt.model.")
        lives = units.replicates(family, params, generator(seed))
        terms = groups["log_likelihood"]["times"]
        groups["posterior_predictive"] = terms.copy(data=lives.reshape(terms.shape)).to_dataset()
    elif "unit" not in observed.dims and "observed_data" in groups:
        return idata
    return stack.from_groups(groups | {"observed_data": observed})
