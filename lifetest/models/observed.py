"""A sample as an observed variable of a PyMC model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from lifetest.errors import DataError
from lifetest.likelihoods import families
from lifetest.likelihoods.blocks import block_term, blocks, check_support
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.family import Params
from lifetest.likelihoods.lowering import Tensor
from lifetest.models.distributions import checked, in_order
from lifetest.samples.designs import Progressive, RankedSet
from lifetest.samples.field import Field
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample


def _terms(family: Family, params: Sequence[Tensor], rows: Rows, basis: str) -> Tensor:
    """Each row's term. Spacings belong to pairs of rows, so their total is shared equally among the rows."""
    check_support(family, rows)
    width = rows.shape[1]
    per_row = [param.ndim > 0 and param.type.shape != (1,) for param in params]
    if any(per_row) and basis == "spacings":
        raise DataError("Spacings need one distribution for the whole sample. Give scalar parameters.")
    if wrong := [p.type.shape for p in params if p.ndim > 1 or (p.ndim and p.type.shape[0] not in (None, 1, width))]:
        raise DataError(
            f"A parameter has the shape {wrong[0]}. Give a scalar, or one value for each of the {width} rows."
        )
    total = pt.zeros(width)
    for block in blocks(rows, basis):
        here = [p[block.columns] if varies else p for p, varies in zip(params, per_row, strict=True)]
        term = block_term(
            family, here, {name: pt.as_tensor(array[0]) for name, array in block.data.items()}, block.exact
        )
        total = total + term.sum() / width if basis == "spacings" else total[block.columns].inc(term)
    return checked(family, total, params)


def log_likelihood(family: str | Family, sample: Any, params: Params, basis: str = "likelihood") -> Tensor:
    """The censored log-likelihood of each of a sample's rows, as a PyTensor expression of `params`."""
    family = families.get(family)
    return _terms(family, in_order(family, dict(params)), as_sample(sample).rows, basis)


class LifeTestRV(RandomVariable):
    """The times of a whole test. A draw runs the test again, under the sample's design.

    Field data have no design, so there a draw is one unit's life for each row, given survival to its entry.
    """

    __props__ = (*RandomVariable.__props__, "family", "sample", "basis")

    def __init__(self, *, family: Family, sample: Sample, basis: str, **settings: Any) -> None:
        self.family, self.sample, self.basis = family, sample, basis
        signature = ",".join(["()"] * len(family.parameters)) + "->()"
        super().__init__(**{"name": "life_test", "signature": signature, "dtype": "float64"} | settings)
        self._print_name = ("LifeTest", r"\operatorname{LifeTest}")

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> Array:
        *params, size = args
        design, lifetime = self.sample.design, self.family.lifetime
        if isinstance(design, Field):
            spent = np.where(design.entry > 0, -self.family.evaluate("log_survival", design.entry, *params), 0)
            return lifetime(spent + rng.standard_exponential(size), *params)
        flat = [np.broadcast_to(param, size).reshape(-1, design.width) for param in params]
        return design.draw(lambda hazard: lifetime(hazard, *flat), len(flat[0]), rng).reshape(size)


@pm.logprob.abstract._logprob.register(LifeTestRV)
def _logp(op: LifeTestRV, values: Sequence[Tensor], rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    # The times decide which formula each row takes, so they cannot stay symbolic.
    design = op.sample.design
    times = getattr(values[0], "data", None)
    if times is None:
        raise DataError("A life test's times must be observed constants. For other times, build another model.")
    return _terms(op.family, params, design.rows(np.asarray(times, dtype=float)[None]), op.basis)


def observe(name: str, family: str | Family, sample: Any, params: Params, *, basis: str = "likelihood") -> Tensor:
    """Add a sample, with its censoring, to the current PyMC model as an observed variable.

    Each parameter is any PyTensor expression: a scalar, or for complete and field data one for each row.
    """
    family, sample = families.get(family), as_sample(sample)
    times, ordered = sample.design.padded(sample.times), in_order(family, dict(params))
    _terms(family, ordered, sample.design.rows(times[None]), basis)  # so that a fault is raised here
    if isinstance(sample.design, Progressive | RankedSet) and any(p.type.shape not in ((), (1,)) for p in ordered):
        raise DataError(
            "The units of one ordered test share their parameters. Give scalars, and observe each test apart."
        )

    class LifeTest(pm.distributions.Continuous):
        pass

    LifeTest.rv_op = LifeTestRV(family=family, sample=sample, basis=basis)
    return pm.modelcontext(None).register_rv(LifeTest.dist(ordered, size=len(times)), name, observed=np.array(times))
