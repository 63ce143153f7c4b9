"""Lindley's approximation to a posterior expectation, around the maximum of the likelihood."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from lifetest.engine.derivatives import Derivatives
from lifetest.errors import DataError, listed, warn
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.fit import Fit, frame, quiet_fit
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, OwnTarget, Targets, Times, all_targets, parameter_targets
from lifetest.problems.terms.priors import ParameterPriors
from lifetest.problems.terms.target_priors import target_terms
from lifetest.progress import with_progress
from lifetest.samples.rows import Array


class Expansion:
    """The approximation for a batch of fits, in the family's own parameters, as the papers take it.

    E[g] ≈ g + ∇g·shift + ½ tr(Σ ∇²g), where shift = Σ(∇log prior + ½ tr(Σ ∇³L)) and Σ = (−∇²L)⁻¹.
    It is NaN for a fit that has no maximum, or whose maximum the priors rule out.
    """

    @np.errstate(all="ignore")
    def __init__(self, found: Fits, priors: Mapping[str, Prior]) -> None:
        if not found.problem.is_data_alone:
            raise ValueError("Lindley's approximation expands the likelihood alone, and this fit has other terms.")
        family = found.problem.family
        self.parameters = FamilyParameters.natural(family)
        self.params = found.parameters.values(found.search.point)
        self.covariance = _covariance_of_parameters(found)

        low, high = np.array(FamilyParameters.of(family, priors).ranges).T
        room = np.minimum(self.params - low, high - self.params)
        self.defined = found.interior & (room > 0).all(axis=1)

        likelihood = LifeTest(family, found.problem.rows, found.problem.basis, parameters=self.parameters)
        terms = [ParameterPriors(self.parameters, priors), *target_terms(self.parameters, priors, jacobian=True)]
        log_prior = reduce(Derivatives.plus, (term(self.params, np.arange(likelihood.size), 1) for term in terms))
        self.defined &= log_prior.value > -np.inf
        pull = log_prior.gradient + self._third_order_terms(likelihood, room)
        self.shift = (self.covariance @ pull[..., None])[..., 0]

    def _third_order_terms(self, likelihood: LifeTest, room: Array) -> Array:
        """Return ½ tr(Σ ∇³L) for each parameter, by central differences of the exact Hessian.

        The step is small against both the width of the peak and the `room` between a parameter and its bounds.
        """
        samples = np.arange(likelihood.size)
        curvatures = np.diagonal(likelihood(self.params, samples).hessian, axis1=1, axis2=2)
        steps = 1e-4 * np.minimum(np.abs(curvatures) ** -0.5, room)
        terms = np.empty_like(self.params)
        for i, unit in enumerate(np.eye(self.parameters.count)):
            above = likelihood(self.params + unit * steps, samples).hessian
            below = likelihood(self.params - unit * steps, samples).hessian
            terms[:, i] = (self.covariance * (above - below)).sum(axis=(1, 2)) / (4 * steps[:, i])
        return terms

    @np.errstate(all="ignore")
    def estimate(self, target: LifeTarget, loss: Loss) -> Array:
        """Return the approximate Bayes estimate of a target."""
        at_maximum = target.derivatives(self.parameters, self.params, 2)
        if loss.c:
            log_g, slope, curvature = loss.log_g(at_maximum.value)
            # These are the derivatives of g once it is scaled to be 1 at the maximum, so that it cannot overflow.
            scaled = at_maximum.through(np.ones_like(log_g), slope, slope**2 + curvature)
            value = loss.from_log_mean(log_g + np.log1p(self._correction(scaled)))
        else:
            value = at_maximum.value + self._correction(at_maximum)
        return np.where(self.defined, value, np.nan)

    def _correction(self, g: Derivatives) -> Array:
        """Return E[g] less the value of g at the maximum."""
        return np.vecdot(g.gradient, self.shift) + (g.hessian * self.covariance).sum(axis=(1, 2)) / 2


def _covariance_of_parameters(found: Fits) -> Array:
    """Return the covariance of each fit in the family's own parameters, by the delta method."""
    targets = parameter_targets(found.problem.family)
    slopes = np.stack([each.derivatives(found.parameters, found.search.point, 1).gradient for each in targets], axis=1)
    return slopes @ found.covariance @ slopes.mT


def check_expandable(family: Family) -> None:
    """Refuse a regression, whose parameters at x = 0 are too far from normal for any such expansion."""
    if family.formulas:
        raise DataError("Lindley's approximation does not hold for the parameters of a Regression. Use a posterior.")


@with_progress("Approximating")
def lindley(
    family: str | Family,
    sample: Any,
    priors: Priors | None = None,
    *,
    at: Times = None,
    quantiles: Times = None,
    loss: str = "squared_error",
    targets: Targets = None,
) -> pd.DataFrame:
    """Bayes estimates by Lindley's approximation, beside the MLE and its standard error.

    It is an expansion for large samples, and warns when its result is out of range or its correction is
    larger than the standard error. `posterior` has no such limit.

    Parameters
    ----------
    family : str or Family
        Any family but a `Regression`.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    priors : dict, optional
        A prior for any parameters: an object of `priors`, or its text, such as "gamma(2, 1)". The rest get defaults.
    at : float or list of float, optional
        Times at which to add the reliability and the hazard.
    quantiles : float or list of float, optional
        Shares failed at which to add the time, such as 0.1 for the B10 life.
    loss : str, optional
        "squared_error", "general_entropy(c)" or "linex(c)", with a number for c.
    targets : list of str or dict, optional
        Further rows, each named by its text or by its key, such as ``{"cv": "sd()/mean()"}``.

    Returns
    -------
    DataFrame
        `estimate`, `mle` and `se`, with a row for each parameter and target.

    Examples
    --------
    >>> lt.lindley("weibull", lt.datasets.load("ball_bearings"), {"shape": "gamma(2, 1)"}).round(1)
           estimate   mle   se
    shape       2.0   2.1  0.3
    scale      80.8  80.2  8.8
    """
    fit = quiet_fit(family, sample)
    chosen_loss = Loss.parse(loss)
    check_expandable(fit.family)
    rows = all_targets(fit.family, at, quantiles, targets=targets)
    if fit.status != "interior":
        raise DataError(f"Lindley's approximation expands around a maximum. {fit.warnings[0]}")
    expansion = Expansion(fit.estimates, complete(fit.family, fit.sample.rows, priors, likelihood=fit.estimates))
    if not expansion.defined[0]:
        raise DataError("Lindley's approximation expands around the MLE, which these priors rule out. Use a posterior.")
    _check_finite(fit, rows)
    values = [np.concatenate([expansion.estimate(row, chosen_loss), *fit.estimates.estimate(row)]) for row in rows]
    _warn_if_strained(rows, values)
    return frame(np.array(values), rows, ("estimate", "mle", "se"))


def _check_finite(fit: Fit, targets: list[LifeTarget]) -> None:
    """Refuse a target of the user's own that has no finite value at the maximum."""
    for target in targets:
        if isinstance(target, OwnTarget) and not np.isfinite(fit.estimates.estimate(target)[0][0]):
            reason = target.why_undefined(*fit.distributions("a target")) or f"The target {target.name} is infinite."
            raise DataError(f"Lindley's approximation expands a target around its MLE. {reason} Use a posterior.")


def _warn_if_strained(targets: list[LifeTarget], values: list[Array]) -> None:
    """Warn of estimates that are out of range, or further from the MLE than its standard error."""
    outside = []
    far = []
    for target, (estimate, mle, se) in zip(targets, values, strict=True):
        low, high = target.range
        if not low < estimate < high:
            outside.append(target.name)
        if abs(estimate - mle) > se:
            far.append(target.name)
    faults = []
    if outside:
        faults.append(f"is out of range for {listed(outside)}")
    if far:
        faults.append(f"corrects {listed(far)} by more than the standard error")
    if faults:
        warn(f"Lindley's approximation {', and '.join(faults)}. The sample is too small for it: use a posterior.")
