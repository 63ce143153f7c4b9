"""Lindley's approximation to a posterior expectation, around the maximum of the likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, warn
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.fit import frame, quiet_fit
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, OwnTarget, Targets, Times, all_targets, parameter_targets
from lifetest.problems.terms.priors import ParameterPriors
from lifetest.samples.rows import Array


class Expansion:
    """The approximation for a batch of fits, in the family's own parameters, as the papers take it.

    E[g] ≈ g + ∇g·shift + ½ tr(Σ ∇²g), where shift = Σ(∇log prior + ½ tr(Σ ∇³L)) and Σ = (−∇²L)⁻¹.
    It is NaN for a fit that has no maximum, or whose maximum the priors rule out.
    """

    @np.errstate(all="ignore")
    def __init__(self, found: Fits, priors: Mapping[str, Prior]) -> None:
        family, samples = found.problem.family, np.arange(found.problem.size)
        self.parameters, self.params = FamilyParameters.natural(family), found.parameters.values(found.search.point)
        low, high = np.array(FamilyParameters.of(family, priors).ranges).T
        self.defined = found.interior & ((self.params > low) & (self.params < high)).all(axis=1)
        slopes = np.stack(
            [t.derivatives(found.parameters, found.search.point, 1).gradient for t in parameter_targets(family)], axis=1
        )
        self.covariance = slopes @ found.covariance @ slopes.mT
        problem = LifeTest(family, found.problem.rows, found.problem.basis, parameters=self.parameters)
        # Third derivatives are central differences of the exact Hessian, over a step that is small against
        # both the distance to the parameter's bounds and the width of the peak.
        widths = np.abs(np.diagonal(problem(self.params, samples).hessian, axis1=1, axis2=2)) ** -0.5
        steps = 1e-4 * np.minimum(widths, np.minimum(self.params - low, high - self.params))
        pull = ParameterPriors(self.parameters, priors)(self.params, samples, 1).gradient.copy()
        for i, unit in enumerate(np.eye(self.parameters.count)):
            above, below = (problem(self.params + side * unit * steps, samples).hessian for side in (1, -1))
            pull[:, i] += (self.covariance * (above - below)).sum(axis=(1, 2)) / (4 * steps[:, i])
        self.shift = (self.covariance @ pull[..., None])[..., 0]

    @np.errstate(all="ignore")
    def estimate(self, target: LifeTarget, loss: Loss) -> Array:
        """The approximate Bayes estimate of a target."""
        jet = target.derivatives(self.parameters, self.params, 2)
        if loss.c:  # g, scaled to 1 at the maximum
            log_g, slope, curvature = loss.log_g(jet.value)
            jet = jet.through(log_g, slope, slope**2 + curvature)
        correction = np.vecdot(jet.gradient, self.shift) + (jet.hessian * self.covariance).sum(axis=(1, 2)) / 2
        value = loss.from_log_mean(jet.value + np.log1p(correction)) if loss.c else jet.value + correction
        return np.where(self.defined, value, np.nan)


def check_expandable(family: Family) -> None:
    """Refuse a regression, whose parameters at x = 0 are too far from normal for any such expansion."""
    if family.coefficients:
        raise DataError("Lindley's approximation does not hold for the parameters of a Regression. Use a posterior.")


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
    fit, chosen = quiet_fit(family, sample), Loss.parse(loss)
    check_expandable(fit.family)
    rows = all_targets(fit.family, at, quantiles, targets=targets)
    if fit.status != "interior":
        raise DataError(f"Lindley's approximation expands around a maximum. {fit.warnings[0]}")
    expansion = Expansion(fit.estimates, complete(fit.family, fit.sample.rows, priors, likelihood=fit.estimates))
    if not expansion.defined[0]:
        raise DataError("Lindley's approximation expands around the MLE, which these priors rule out. Use a posterior.")
    table = np.array([np.concatenate([expansion.estimate(t, chosen), *fit.estimates.estimate(t)]) for t in rows])
    for target in rows:
        if isinstance(target, OwnTarget) and not np.isfinite(fit.estimates.estimate(target)[0][0]):
            reason = target.why_undefined(*fit.distributions("a target")) or f"The target {target.name} is infinite."
            raise DataError(f"Lindley's approximation expands a target around its MLE. {reason} Use a posterior.")
    outside = [t.name for t, (value, _, _) in zip(rows, table, strict=True) if not t.range[0] < value < t.range[1]]
    large = [t.name for t, (value, mle, se) in zip(rows, table, strict=True) if abs(value - mle) > se]
    faults = [f"is out of range for {listed(outside)}"] if outside else []
    faults += [f"corrects {listed(large)} by more than the standard error"] if large else []
    if faults:
        warn(f"Lindley's approximation {', and '.join(faults)}. The sample is too small for it: use a posterior.")
    return frame(table, rows, ("estimate", "mle", "se"))
