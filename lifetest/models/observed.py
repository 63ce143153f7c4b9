"""A sample as an observed variable of a PyMC model."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from lifetest.errors import DataError, warn
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.blocks import block_term, blocks, check_support
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.likelihoods.families.family import Params
from lifetest.likelihoods.numerics.lowering import Tensor, double_precision
from lifetest.likelihoods.simulate import Lives, truncated_lives
from lifetest.models.distributions import checked, in_order
from lifetest.models.shapes import row_dimension, scalar_or_rows
from lifetest.samples.combined import Combined
from lifetest.samples.combining import separated
from lifetest.samples.designs import TypeI
from lifetest.samples.field import Field
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample
from lifetest.samples.watch import Watch

WEIGHTED = (
    "With sampling weights the posterior is centred rightly, but its intervals take no account of the weights' "
    "spread, and can be too narrow. Use the sandwich intervals of lt.fit."
)


def _parameters(family: Family, params: Params, width: int) -> list[Tensor]:
    """The parameters in the family's order, each a scalar or a vector with one value for each row."""
    pairs = zip(family.parameters, in_order(family, params), strict=True)
    return [scalar_or_rows(name, param, width) for name, param in pairs]


@double_precision()
def _terms(family: Family, params: Sequence[Tensor], rows: Rows, basis: str) -> Tensor:
    """Each row's term. Spacings belong to pairs of rows, so their total is shared equally among the rows."""
    check_support(family, rows)
    width = rows.shape[1]
    per_row = [param.ndim > 0 and param.type.shape != (1,) for param in params]
    if any(per_row) and basis == "spacings":
        raise DataError("Spacings need one distribution for the whole sample. Give scalar parameters.")
    total = pt.zeros(width)
    for block in blocks(rows, basis, apart=True):
        here = [p[block.columns] if varies else p for p, varies in zip(params, per_row, strict=True)]
        term = block_term(
            family, here, {name: pt.as_tensor(array[0]) for name, array in block.data.items()}, block.exact
        )
        total = total + term.sum() / width if basis == "spacings" else total[block.columns].inc(term)
    # The log of an interval's probability is NaN where both its ends lie before a threshold.
    return checked(family, pt.switch(pt.isnan(total), -np.inf, total), params)


def log_likelihood(family: str | Family, sample: Any, params: Params, basis: str = "likelihood") -> Tensor:
    """The censored log-likelihood of each of a sample's rows, as a PyTensor expression.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    params : dict
        A number or an expression for each parameter: a scalar, or a vector with a value for each row.
    basis : {"likelihood", "spacings"}, optional
        What stands for the data: the likelihood, or the product of spacings.

    Returns
    -------
    TensorVariable
        A vector, whose sum can go in a ``pm.Potential``. For an observed variable, use `observe`.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> lt.log_likelihood("exponential", [50, 100, 150], {"rate": pt.dscalar("rate")}).ndim
    1
    """
    family, sample = prepare(family, sample)
    refuse_lots(family, "This log-likelihood")
    return _terms(family, _parameters(family, params, sample.rows.shape[1]), sample.rows, basis)


class LifeTestRV(RandomVariable):
    """The times of a whole test. A draw runs the test again, under the sample's design.

    For field data a draw is one unit for each row, censored as the data were: the last time it is known to have lived.
    """

    __props__ = (*RandomVariable.__props__, "family", "sample", "basis")

    def __init__(self, *, family: Family, sample: Sample, basis: str, **settings: Any) -> None:
        self.family = family
        self.sample = sample
        self.basis = basis
        signature = ",".join(["()"] * len(family.parameters)) + "->()"
        super().__init__(**{"name": "life_test", "signature": signature, "dtype": "float64"} | settings)
        self._print_name = ("LifeTest", r"\operatorname{LifeTest}")

    @cached_property
    def _watch(self) -> Watch:
        assert isinstance(self.sample.design, Field)
        return self.sample.design.watch(self.sample.rows)

    @cached_property
    def _parts(self) -> list["LifeTestRV"]:
        return [LifeTestRV(family=self.family, sample=part, basis=self.basis) for part in separated(self.sample)]

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> Array:
        *params, size = args
        design = self.sample.design
        rows = self.sample.rows
        if isinstance(design, Combined):
            times = np.empty(size)
            for part, places in zip(self._parts, design.places(), strict=True):
                own = [np.broadcast_to(param, size)[..., places] for param in params]
                times[..., places] = part.rng_fn(rng, *own, (*size[:-1], len(places)))
            return times
        if isinstance(design, Field):
            whole = truncated_lives(self.family, params, rows, rng.standard_exponential(size))
            return self._watch.seen(whole, np.arange(design.width), rng.standard_exponential((2, *whole.shape)))[0]
        flat = [np.broadcast_to(param, size).reshape(-1, design.width) for param in params]
        if isinstance(design, TypeI) and any(np.ptp(param, axis=1).any() for param in flat):
            return design.recorded(
                Lives.like(rows, self.family, params)(rng.standard_exponential(size))
            )  # each in its row
        lives = Lives.like(rows, self.family, [param[:, :1] for param in flat] if design.shares_parameters else flat)
        return design.draw(lives, len(flat[0]), rng).reshape(size)


@np.errstate(over="ignore")
def _rows_at(sample: Sample, value: Tensor) -> Rows:
    """The rows of the times at which a model asks for the log-density."""
    # The times decide which formula each row takes, so they cannot stay symbolic.
    times = getattr(value, "data", None)
    own = sample.design.padded(sample.times)
    if times is None:
        raise DataError("A life test's times must be observed constants. For other times, build another model.")
    # Rounded to single precision, an exact failure would read as an interval, and one at a stop as a survivor.
    if np.array_equal(times, own) or np.array_equal(times, own.astype("float32")):
        return sample.rows_at(own)
    designs = sample.design.designs if isinstance(sample.design, Combined) else [sample.design]
    if any(isinstance(design, Field) for design in designs):
        raise DataError("The censoring of field data belongs to their own times. For others, build another model.")
    return sample.rows_at(np.asarray(times, dtype=float))


@pm.logprob.abstract._logprob.register(LifeTestRV)
def _logp(op: LifeTestRV, values: Sequence[Tensor], rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    return _terms(op.family, params, _rows_at(op.sample, values[0]), op.basis)


@double_precision()
def observe(
    name: str,
    family: str | Family,
    sample: Any,
    params: Params,
    *,
    basis: str = "likelihood",
    dims: str | Sequence[str] | None = None,
) -> Tensor:
    """Add a sample, with its censoring and truncation, to the current PyMC model as an observed variable.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    family : str or Family
    sample : Sample or array_like
    params : dict
        A PyTensor expression for each parameter: a scalar, or for complete and field data one value for each row.
    basis : {"likelihood", "spacings"}
    dims : str, optional
        The model's dimension for the rows.

    Returns
    -------
    TensorVariable
        The observed variable. Its predictive draws run the test again.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     times = lt.observe("times", "exponential", [3, 8, 20], {"rate": pm.HalfNormal("rate")}, dims="unit")
    """
    family, sample = prepare(family, sample)
    model = pm.Model.get_context(error_if_none=False)
    refuse_lots(family, "lt.observe")
    if model is None:
        raise DataError("lt.observe adds a variable to a model. Call it inside `with pm.Model():`.")
    times = sample.design.padded(sample.times)
    ordered = _parameters(family, params, len(times))
    _terms(family, ordered, sample.rows_at(times), basis)  # so that a fault is raised here
    if sample.design.shares_parameters and any(param.ndim for param in ordered):
        raise DataError(
            "The units of one ordered test share their parameters. Give scalars, and observe each test apart."
        )
    if sample.rows.weight.any():
        warn(WEIGHTED)

    class LifeTest(pm.distributions.Continuous):
        pass

    LifeTest.rv_op = LifeTestRV(family=family, sample=sample, basis=basis)
    variable = LifeTest.dist(ordered, size=len(times))
    dims = row_dimension(model, dims, len(times))
    return model.register_rv(variable, name, observed=np.array(times), dims=dims)
