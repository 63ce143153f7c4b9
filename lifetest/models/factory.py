"""The PyMC model of any family under any design."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.basic import LogNormalRV

from lifetest.errors import warn
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.models.observed import observe
from lifetest.models.pymc_priors import PymcPriors
from lifetest.priors import Flat, LogNormal, Prior, Uniform
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.resolve import Priors, centred_names, is_pymc
from lifetest.problems.default_priors import complete
from lifetest.problems.origins import origin_warnings, with_origins
from lifetest.ranges import POSITIVE, REAL, Range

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


def _variable(name: str, prior: Any, limits: Range) -> Tensor:
    name = free_name(name, prior)
    support = prior.within(*limits)
    if isinstance(prior, Uniform | Flat):
        return _level(name, support)
    if support != prior.support:
        return _truncated(name, prior, support)
    if isinstance(prior, LogNormal):
        return _LogNormal(name, np.float64(prior.mu), np.float64(prior.sigma))
    return getattr(pm, prior.kind)(name, *prior.numbers)


def _level(name: str, support: Range) -> Tensor:
    """Return a variable that has the same density all over a range."""
    if support.is_finite:
        return pm.Uniform(name, *map(np.float64, support))
    if support == REAL:
        return pm.Flat(name)
    if support == POSITIVE:
        return pm.HalfFlat(name)
    return pm.CustomDist(
        name,
        logp=lambda x: pt.switch((x >= support.low) & (x <= support.high), 0.0, -np.inf),
        support_point=lambda variable, size: pt.constant(support.value(0.0)),
        default_transform=pm.distributions.transforms.Interval(*_finite_ends(support)),
    )


def _truncated(name: str, prior: Prior, support: Range) -> Tensor:
    """Return a variable whose prior is cut off at the ends of a range."""
    # PyMC starts at the prior's mean if that is in the range, and cannot start on an end. So the ends are left out.
    inside = np.where(np.isfinite(support), np.nextafter(support, support[::-1]), support)
    whole = getattr(pm, prior.kind).dist(*map(np.float64, prior.numbers))
    return pm.Truncated(name, whole, *_finite_ends(inside))


def _finite_ends(ends: Iterable[float]) -> list[np.float64 | None]:
    """Return the ends of a range as PyMC takes them, with None for an infinite one."""
    return [np.float64(end) if np.isfinite(end) else None for end in ends]


def _at_origin(family: Family, name: str, free: dict[str, Tensor]) -> Tensor:
    """A regression's parameter at x = 0, from the free one at the centre of the conditions."""
    limits = family.bounds[name]
    link = limits.link(free[name], pt)
    for coefficient, term, absorbers, _ in family.coefficients:
        if coefficient and (power := dict(absorbers or ()).get(name)):
            link = link - np.float64(power * family.scope.scales[term].centre) * free[coefficient]
    return pm.Deterministic(variable_name(name), limits.value(link, pt))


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
        which the parameter follows. PyMC priors may depend on each other, and on hyperparameters.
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
        of_pymc = PymcPriors(resolved)
        free = {
            name: of_pymc.variable(name) if is_pymc(prior) else _variable(name, prior, family.bounds[name])
            for name, prior in resolved.items()
        }
        centred = centred_names(resolved)
        params = free | {name: _at_origin(family, name, free) for name in centred}
        observe(OBSERVED, family, sample, params, basis=basis)
    return built
