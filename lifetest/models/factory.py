"""The PyMC model of any family under any design."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor.random.basic import LogNormalRV

from lifetest.errors import DataError
from lifetest.inference.defaults import complete
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lowering import Tensor
from lifetest.models.observed import observe
from lifetest.priors import Flat, LogNormal, Normal, Uniform
from lifetest.priors.resolve import Priors, is_pymc
from lifetest.samples.reading import as_sample

OBSERVED = "times"


class _LogNormalRV(LogNormalRV):
    pass


class _LogNormal(pm.LogNormal):
    """PyMC's lognormal, started at its median.

    PyMC starts at the mean, which for a wide prior is far in the tail, where an optimiser gets lost. An
    `initval` would do as well, but PyMC cannot compute the log-likelihood of a model that has one.
    """

    rv_op = _LogNormalRV()

    def support_point(rv: Tensor, size: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.full_like(rv, pt.exp(mu)) if rv.ndim else pt.exp(mu)


def _variable(name: str, prior: Any, real: bool) -> Tensor:
    if is_pymc(prior):
        if prior.ndim or prior.name:
            raise DataError(f"The prior of {name} must be a scalar made by .dist(), such as pm.HalfNormal.dist(1).")
        # A copy, with its own random state, since one object may be the prior of several parameters.
        return pm.modelcontext(None).register_rv(change_dist_size(prior, (), expand=True), name)
    if isinstance(prior, Uniform):
        return pm.Uniform(name, *prior.bounds(real))
    if isinstance(prior, Normal) and not real:
        return pm.TruncatedNormal(name, prior.mu, prior.sigma, lower=0)
    if isinstance(prior, Flat) and not real:
        return pm.HalfFlat(name)
    if isinstance(prior, LogNormal):
        return _LogNormal(name, np.float64(prior.mu), np.float64(prior.sigma))
    return getattr(pm, type(prior).__name__)(name, *prior.numbers)


def model(family: str | Family, sample: Any, priors: Priors | None = None, *, basis: str = "likelihood") -> pm.Model:
    """An ordinary PyMC model, with one variable for each parameter and the observed variable "times".

    A prior is an object of `lifetest.priors`, its text, or any PyMC distribution made by `.dist()`.
    """
    family, sample = families.get(family), as_sample(sample)
    with pm.Model(model=None) as built:
        resolved = complete(family, sample.rows, priors, pymc=True)
        params = {name: _variable(name, prior, name in family.real) for name, prior in resolved.items()}
        observe(OBSERVED, family, sample, params, basis=basis)
    return built
