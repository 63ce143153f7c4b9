"""The PyMC model of any family under any design."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor.random.basic import LogNormalRV

from lifetest.errors import DataError, warn
from lifetest.inference.defaults import complete
from lifetest.inference.origins import origin_warnings, with_origins
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.models.observed import observe
from lifetest.priors import Flat, LogNormal, Normal, Uniform
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.resolve import Priors, is_pymc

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


def free_name(name: str, prior: Any) -> str:
    """The name of the free variable that has a parameter's prior."""
    return variable_name(name) + AT_CENTRE * getattr(prior, "at_centre", False)


def _variable(name: str, prior: Any, limits: tuple[float, float]) -> Tensor:
    name, real = free_name(name, prior), limits[0] < 0
    if is_pymc(prior):
        if prior.ndim or prior.name:
            raise DataError(f"The prior of {name} must be a scalar made by .dist(), such as pm.HalfNormal.dist(1).")
        # A copy, with its own random state, since one object may be the prior of several parameters.
        return pm.modelcontext(None).register_rv(change_dist_size(prior, (), expand=True), name)
    if isinstance(prior, Uniform):
        return pm.Uniform(name, *prior.within(*limits))
    if limits[1] < np.inf and isinstance(prior, Flat):
        return pm.Uniform(name, *limits)
    if limits[1] < prior.support[1]:
        return pm.Truncated(name, getattr(pm, prior.kind).dist(*prior.numbers), *limits)
    if isinstance(prior, Normal) and not real:
        return pm.TruncatedNormal(name, prior.mu, prior.sigma, lower=0)
    if isinstance(prior, Flat) and not real:
        return pm.HalfFlat(name)
    if isinstance(prior, LogNormal):
        return _LogNormal(name, np.float64(prior.mu), np.float64(prior.sigma))
    return getattr(pm, prior.kind)(name, *prior.numbers)


def _at_origin(family: Family, name: str, free: dict[str, Tensor]) -> Tensor:
    """A regression's parameter at x = 0, from the free one at the centre of the conditions."""
    value, (low, high) = free[name], family.bounds[name]
    link = pm.math.logit(value) if high < np.inf else pt.log(value) if low == 0 else value
    for coefficient, term, absorbers, _ in family.coefficients:
        if coefficient and (power := dict(absorbers or ()).get(name)):
            link = link - np.float64(power * family.scope.scales[term].centre) * free[coefficient]
    return pm.Deterministic(
        variable_name(name), pt.sigmoid(link) if high < np.inf else pt.exp(link) if low == 0 else link
    )


def model(family: str | Family, sample: Any, priors: Priors | None = None, *, basis: str = "likelihood") -> pm.Model:
    """An ordinary PyMC model of a sample.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    priors : dict, optional
        A prior for any parameters: an object of `priors`, its text, or a PyMC distribution made by ``.dist()``. The
        rest get defaults. Under a `Regression`, a default prior is on a variable such as "scale at the centre", from
        which the parameter follows.
    basis : {"likelihood", "spacings"}, optional
        What stands for the data: the likelihood, or the product of spacings.

    Returns
    -------
    pymc.Model
        With one variable for each parameter, and the observed variable "times".

    Examples
    --------
    >>> model = lt.model("weibull", lt.datasets.load("B1"), {"shape": "gamma(2, 1)"})
    >>> model.free_RVs, model.observed_RVs
    ([shape, scale], [times])
    """
    family, sample = prepare(family, sample)
    family, sample = with_origins(family, sample, "likelihood")
    for message in origin_warnings(family):
        warn(message)
    with pm.Model(model=None) as built:
        resolved = complete(family, sample.rows, priors, pymc=True)
        free = {name: _variable(name, prior, family.bounds[name]) for name, prior in resolved.items()}
        centred = [name for name, prior in resolved.items() if getattr(prior, "at_centre", False)]
        params = free | {name: _at_origin(family, name, free) for name in centred}
        observe(OBSERVED, family, sample, params, basis=basis)
    return built
