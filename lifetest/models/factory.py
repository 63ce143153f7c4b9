"""The PyMC model of any family under any design."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.basic import LogNormalRV

from lifetest.errors import warn
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.built.fixed import check_estimable
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor, double_precision
from lifetest.models.lots import observe_lots
from lifetest.models.observed import observe
from lifetest.models.pymc_priors import PymcPriors, check_stands_alone
from lifetest.models.target_priors import is_invertible, log_jacobian_of, replaced_parameter, value_of
from lifetest.priors import Between, Flat, LogNormal, LogUniform, Prior, Uniform
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.quantities import TargetName, on_parameters, range_of, target_names
from lifetest.priors.resolve import Priors, centred_names, is_pymc
from lifetest.problems.default_priors import complete
from lifetest.problems.life_test import LifeTest
from lifetest.problems.origins import origin_warnings, with_origins
from lifetest.problems.pilot import Pilot
from lifetest.problems.prior_density import quantities_of
from lifetest.problems.prior_draws import at_origin
from lifetest.problems.target_priors import check_given_is_used
from lifetest.problems.terms.lots import check_can_integrate
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.sample import Sample

OBSERVED = "times"


class _LogNormalRV(LogNormalRV):
    pass


class _LogNormal(pm.LogNormal):
    """PyMC's lognormal, started at its median.

    PyMC starts at the mean, which for a wide prior is far in the tail, where an optimiser gets lost.
    """

    rv_op = _LogNormalRV()

    def support_point(rv: Tensor, size: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.full_like(rv, pt.exp(mu)) if rv.ndim else pt.exp(mu)


def free_name(name: str, prior: Any) -> str:
    """The name of the free variable that has a parameter's prior."""
    return variable_name(name) + AT_CENTRE * getattr(prior, "at_centre", False)


def _variable(name: str, prior: Any, limits: Range, start: float | None) -> Tensor:
    """Return the free variable that has a prior. It starts where PyMC chooses, unless it is given a start."""
    name = free_name(name, prior)
    prior = prior.plain()
    support = prior.within(*limits)
    if isinstance(prior, Flat) and not support.is_finite:
        return _improper(name, support, start)
    if start is None and isinstance(prior, Between | LogUniform):
        start = float(prior.quantile_within(0.5, support))
    if start is None:
        return pm.Model.get_context().register_rv(_distribution(prior, support), name)
    return _started_at(start, name, support, dist=lambda size: _distribution(prior, support))


def _distribution(prior: Prior, support: Range) -> Tensor:
    """Return a proper prior as a PyMC distribution, cut off at the ends of a range."""
    if isinstance(prior, Uniform | Flat):
        return pm.Uniform.dist(*map(np.float64, support))
    if isinstance(prior, LogUniform):
        return pt.exp(pm.Uniform.dist(*np.log(support)))
    if isinstance(prior, Between):
        return prior.limits.value(pm.Normal.dist(*map(np.float64, prior.numbers)), pt)
    if support != prior.support:
        # PyMC starts at the prior's mean if that is in the range, and cannot start on an end. So the ends are left out.
        inside = np.where(np.isfinite(support), np.nextafter(support, support[::-1]), support)
        whole = getattr(pm, prior.kind).dist(*map(np.float64, prior.numbers))
        return pm.Truncated.dist(whole, *_finite_ends(inside))
    if isinstance(prior, LogNormal):
        return _LogNormal.dist(np.float64(prior.mu), np.float64(prior.sigma))
    return getattr(pm, prior.kind).dist(*prior.numbers)


def _improper(name: str, support: Range, start: float | None) -> Tensor:
    """Return a variable that has the same density all over an endless range."""
    if start is None and support == REAL:
        return pm.Flat(name)
    if start is None and support == POSITIVE:
        return pm.HalfFlat(name)

    def logp(x: Tensor) -> Tensor:
        return pt.switch((x >= support.low) & (x <= support.high), 0.0, -np.inf)

    return _started_at(support.value(0.0) if start is None else start, name, support, logp=logp)


def _started_at(start: float, name: str, support: Range, **definition: Callable[..., Tensor]) -> Tensor:
    """Return a variable with a start of its own. With an `initval`, PyMC could not compute log-likelihoods."""
    transform = None if support == REAL else pm.distributions.transforms.Interval(*_finite_ends(support))
    return pm.CustomDist(
        name,
        support_point=lambda variable, size: pt.constant(np.float64(start)),
        default_transform=transform,
        **definition,
    )


def _finite_ends(ends: Iterable[float]) -> list[np.float64 | None]:
    """Return the ends of a range as PyMC takes them, with None for an infinite one."""
    return [np.float64(end) if np.isfinite(end) else None for end in ends]


def model(
    family: str | Family, sample: Any, priors: Priors | None = None, *, basis: str = "likelihood", given: Given = None
) -> pm.Model:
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
        which the parameter follows. PyMC priors may depend on each other, and on hyperparameters. A prior can be on a
        target, such as "quantile(0.1)", which is then a variable too.
    basis : {"likelihood", "spacings"}, optional
        What stands for the data: the likelihood, or the product of spacings.
    given : dict, optional
        One value for each variable of a `Regression`, at which a prior on a target holds.

    Returns
    -------
    pymc.Model
        With one variable for each parameter, and the observed variable "times". A `(1|lot)` adds the dimension "lot"
        and the variable "effect(lot)".

    Examples
    --------
    >>> model = lt.model("weibull", lt.datasets.load("B1"), {"shape": "gamma(2, 1)"})
    >>> model.free_RVs, model.observed_RVs
    ([shape, scale], [times])
    """
    family, sample = prepare(family, sample)
    check_estimable(family)
    if effects_of(family):
        check_can_integrate(sample.rows, basis)
    family, sample = with_origins(family, sample, "likelihood")
    for message in origin_warnings(family):
        warn(message)
    resolved = complete(family, sample.rows, priors, given, pymc=True)
    check_given_is_used(resolved, given)
    if effects_of(family):
        return model_of_lots(Pilot.of(family, sample.rows, resolved), sample, resolved)
    built = _built(family, sample, resolved, basis, starts={})
    # A flat variable in a target's place would start at 1, whatever the unit of time.
    if not built.potentials and _can_start(built):
        return built
    return _built(family, sample, resolved, basis, _possible_start(family, sample, resolved, basis))


def free_priors(family: Family, priors: Priors) -> dict[str, Any]:
    """Return the prior of each free variable of the model, by the name of its quantity.

    A target is free if the parameter that it replaces follows from it. Otherwise that parameter is free and flat.
    """
    names = target_names(priors)
    return dict(priors) if len(names) == 1 and is_invertible(family, names[0]) else on_parameters(priors)


def _built(family: Family, sample: Sample, priors: dict[str, Any], basis: str, starts: dict[str, float]) -> pm.Model:
    with pm.Model(model=None) as built:
        observe(OBSERVED, family, sample, _parameters(family, priors, starts), basis=basis)
    return built


@double_precision()
def model_of_lots(
    pilot: Pilot, sample: Sample, priors: dict[str, Any], add_sample: Callable[..., Tensor] = observe_lots
) -> pm.Model:
    """Return the model of a sample in lots. It starts at the pilot fit wherever PyMC's own start might not do."""
    family = pilot.family
    starts = {}
    if target_names(priors) or not family.is_smooth:
        values = quantities_of(family, free_priors(family, priors), np.array([list(pilot.params.values())]))
        starts = {name: float(value[0]) for name, value in values.items()}
    with pm.Model(model=None) as built:
        add_sample(OBSERVED, pilot, sample, _parameters(family, priors, starts))
    return built


def _parameters(family: Family, priors: dict[str, Any], starts: dict[str, float]) -> dict[str, Tensor]:
    """Add the priors to the current model, and return the variable of each parameter."""
    free = _free_variables(family, free_priors(family, priors), starts)
    params = dict(free)
    for name in centred_names(priors):
        params[name] = pm.Deterministic(variable_name(name), at_origin(family, name, free, pt))
    for name in target_names(free):
        value = params.pop(name)
        replaced = replaced_parameter(family, name, value, params)
        params[name.replaces] = pm.Deterministic(variable_name(name.replaces), replaced)
    if not target_names(free):
        _add_potentials(family, priors, params)
    return params


def _free_variables(family: Family, priors: dict[str, Any], starts: dict[str, float]) -> dict[str, Tensor]:
    of_pymc = PymcPriors(priors)
    free = {}
    for name, prior in priors.items():
        if is_pymc(prior):
            free[name] = of_pymc.variable(name)
        else:
            free[name] = _variable(name, prior, range_of(family, name), starts.get(name))
    return free


def _add_potentials(family: Family, priors: dict[str, Any], params: dict[str, Tensor]) -> None:
    """Add the priors of targets that are no free variables, with the Jacobian that they need."""
    names = target_names(priors)
    in_order = [params[name] for name in family.parameters]
    for name in names:
        prior = priors[name]
        if is_pymc(prior):
            check_stands_alone(name, prior, priors.values())
        value = pm.Deterministic(variable_name(name), value_of(family, name, in_order))
        pm.Potential(f"prior of {variable_name(name)}", _log_density(name, prior, value))
    if names:
        pm.Potential("Jacobian of the targets", log_jacobian_of(family, names, in_order))


def _log_density(name: TargetName, prior: Any, value: Tensor) -> Tensor:
    """Return the log-density of a target's prior at a variable."""
    if is_pymc(prior):
        return pm.logp(prior, value)
    if isinstance(prior, Flat):
        return pt.zeros_like(value)
    return pm.logp(_distribution(prior.plain(), prior.within(*name.target.range)), value)


@np.errstate(all="ignore")
def _can_start(built: pm.Model) -> bool:
    """Tell whether the sample is possible at a model's initial point. It is not if a threshold is past a failure."""
    log_likelihood = built.compile_fn(
        built.datalogp, inputs=built.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    return bool(np.isfinite(log_likelihood(built.initial_point(random_seed=0))))


def _possible_start(family: Family, sample: Sample, priors: dict[str, Any], basis: str) -> dict[str, float]:
    """Return values of the free variables at which the sample is possible, or none if the search finds none."""
    known = {name: Flat() if is_pymc(prior) else prior for name, prior in priors.items()}
    problem = LifeTest(family, sample.rows, basis, known)
    point = problem.spread_starts(0)[:1]
    if not np.isfinite(problem(point, 0, 0).value[0]):
        return {}
    values = quantities_of(family, free_priors(family, priors), problem.parameters.values(point))
    return {name: float(value[0]) for name, value in values.items()}
