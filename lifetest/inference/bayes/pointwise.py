"""The log-likelihood of each observation at each draw, for leave-one-out."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, whole
from lifetest.inference.bayes import stack
from lifetest.inference.engine.chart import Chart
from lifetest.inference.engine.objective import pointwise
from lifetest.likelihoods.families import Family
from lifetest.samples.field import Field
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


def with_log_likelihood(idata: Any, family: Family, sample: Sample, basis: str, params: Array) -> Any:
    """A copy of `idata` with a log-likelihood group, from its draws `params`."""
    if basis != "likelihood":
        raise DataError("Spacings belong to pairs of rows, so no row can be left out. Use basis='likelihood'.")
    design, chart = sample.design, Chart.natural(family)
    terms = pointwise(chart, design.rows(design.padded(sample.times)[None]), params)
    if isinstance(design, Field):  # units are left out, so that counts and repeated rows agree
        whole("The number of units × draws, for leave-one-out,", design.n * len(terms), most=10**8)
        count = design.count.astype(int) * terms.any(axis=0)
        terms = np.repeat(terms / np.maximum(count, 1), count, axis=1)
    shape = idata.posterior[family.parameters[0]].shape
    group = stack.dataset({"times": terms.reshape(*shape, -1)}, ("chain", "draw", "observation"))
    return stack.from_groups(stack.to_groups(idata) | {"log_likelihood": group})
