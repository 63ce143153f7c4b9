"""The steps from a family and a sample to a `Fit`."""

from typing import Any

import numpy as np

from lifetest.engine.maximum import estimate
from lifetest.errors import DataError, choose, option, spelt, warn
from lifetest.inference.fit.distance import DistanceFit
from lifetest.inference.fit.methods import METHODS
from lifetest.inference.fit.result import Fit
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.blocks import check_support
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.priors import Prior
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete
from lifetest.problems.fitted import distribution_of, innermost
from lifetest.problems.guides import guide_of
from lifetest.problems.least_distance import DISTANCES, LeastDistance, check_design
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.origins import estimate_with_origins, origin_warnings, with_origins
from lifetest.problems.target_priors import check_given_is_used
from lifetest.problems.targets import parameter_targets
from lifetest.problems.validity import check_validity
from lifetest.problems.verdict import judge
from lifetest.progress import with_progress
from lifetest.samples.rows import Rows
from lifetest.samples.sample import Sample

# Log-likelihoods that are this close give the same criteria, as far as those are printed.
_SAME_LIKELIHOOD = 1e-4


@with_progress("Fitting")
def fit(
    family: str | Family, sample: Any, method: str = "mle", priors: Priors | None = None, *, given: Given = None
) -> Fit:
    """Fit a family to a sample, with no starting values.

    A fit with no maximum issues one warning, and says so in its `status`.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    method : {"mle", "mps", "rrx", "rry", "lse", "wlse", "cvm", "ad"}, optional
        Maximum likelihood; the maximum product of spacings; rank regression with the errors along time or along
        probability; plain or weighted least squares on the distribution function; or the least Cramér-von Mises or
        Anderson-Darling statistic. The last six take their errors and intervals from a bootstrap.
    priors : dict, optional
        With priors, such as ``{"shape": "gamma(2, 1)"}``, the result is the posterior mode. A parameter that is left
        out of them gets its default prior. A prior can be on a target, such as "quantile(0.1)", and the mode is that of
        the quantities that have the priors.
    given : dict, optional
        One value for each variable of a `Regression`, at which a prior on a target holds.

    Returns
    -------
    Fit
        The estimates. Its `summary` adds intervals.

    Examples
    --------
    >>> sample = lt.Sample([5, 11, 21, 31, 46, 98, 122, 165, 224, 293], lt.Progressive("8,0*9"))
    >>> lt.fit("weibull", sample).summary(at=50).round(2)
                     estimate     se  lower   upper
    shape                1.04   0.23   0.64    1.57
    scale              106.61  33.30  55.87  213.29
    reliability(50)      0.63   0.12   0.40    0.83
    hazard(50)           0.01   0.00   0.00    0.02
    """
    result = quiet_fit(family, sample, method, priors, given)
    check_given_is_used(result.priors, given)
    for message in (*result.sample.warnings, *result.warnings):
        warn(message)
    return result


def quiet_fit(
    family: str | Family, sample: Any, method: str = "mle", priors: Priors | None = None, given: Given = None
) -> Fit:
    """Fit as `fit` does, but keep the warnings in the result and do not issue them."""
    family, sample = prepare(family, sample)
    if not sample.failures and priors is None and len(family.parameters) > 1:
        raise DataError(
            f"None of the {sample.n:,} units failed, so there is no lifetime to estimate. Check that the status is 1 "
            "for a failure and 0 for a survivor. With a known shape there is a bound: "
            + spelt('lt.Fixed("weibull", shape=2).', "--family weibull --fix shape=2.")
        )
    return fit_prepared(family, sample, method, priors, given)


def fit_prepared(family: Family, sample: Sample, method: str, priors: Priors | None = None, given: Given = None) -> Fit:
    """Fit a family and a sample that have been through `prepare`, even if the sample alone can say nothing."""
    check_support(family, sample.rows)
    basis = METHODS[choose("method", method, METHODS)]
    if basis in DISTANCES:
        return _by_distance(family, sample, method, priors)
    if priors is None:
        family, sample, found = estimate_with_origins(family, sample, basis)
        return _judged(family, sample, method, None, found)
    family, sample = with_origins(family, sample, basis)
    every_prior = complete(family, sample.rows, priors, given)
    found = estimate(LifeTest(family, sample.rows, basis, every_prior))
    return _judged(family, sample, method, every_prior, found)


def fit_condensed(family: Family, sample: Sample, short: Rows) -> Fit | None:
    """Fit a few rows that stand for a sample's. Return None unless all its rows give that fit the same likelihood."""
    family, sample = prepare(family, sample)
    check_support(family, sample.rows)
    found = estimate(LifeTest(family, short))
    fitted = innermost(found)
    exact = fitted.problem.on(sample.rows)(fitted.search.point, 0, 0).value
    agrees = found.settled[0] and abs(exact[0] - fitted.search.value[0]) < _SAME_LIKELIHOOD
    return _judged(family, sample, "mle", None, found) if agrees else None


def _by_distance(family: Family, sample: Sample, method: str, priors: Priors | None) -> Fit:
    """Return the fit that is nearest to the ranks of a sample's failures."""
    if priors is not None:
        raise DataError(f"Priors need a likelihood, and {method} has none. Leave them out, or use mle or mps.")
    problem = _distance_problem(family, sample, method)
    fit = _judged(family, sample, method, None, estimate(problem))
    distance = problem.distance_at(fit.objective)
    warnings = (*fit.warnings, *_ruled_out(fit))
    return DistanceFit(family, sample, method, None, fit.status, distance, fit.params, {}, warnings, fit.estimates)


def _distance_problem(family: Family, sample: Sample, method: str) -> LeastDistance:
    """Return the problem of a distance, or refuse by name a design for which it is not defined."""
    way_out = f"For maximum likelihood, give {option('method', 'mle')}."
    try:
        check_design(sample.design, method)
        problem = LeastDistance(family, sample.rows, method)
    except DataError as error:
        raise DataError(
            f"The method {method} cannot fit this sample ({sample.design.describe()}). {error} {way_out}"
        ) from None
    if problem.likelihood.has_too_few[0]:
        raise DataError(
            f"The method {method} needs a different failure time for each parameter. The {family.name} family has "
            f"{len(family.parameters)}, and the sample has {problem.likelihood.distinct_times[0]}. {way_out}"
        )
    return problem


def _ruled_out(fit: Fit) -> list[str]:
    """Return a warning if a fit gives a failure no chance, as a threshold after the first one does."""
    if not fit.estimates.settled[0]:
        return []
    family, params = distribution_of(fit.estimates)
    rows = fit.sample.rows
    log_density = family.evaluate("log_density", rows.time, *params, **rows.covariates)
    times = rows.full(rows.time)[rows.full(np.isneginf(log_density) & (rows.failed > 0))]
    if not times.size:
        return []
    return [
        f"Under this fit no unit can fail at {times.min():g}, and yet one did. A distance allows that, so do not "
        "trust the fit in that tail. The methods mps and mle do not allow it."
    ]


def _judged(family: Family, sample: Sample, method: str, priors: dict[str, Prior] | None, found: Fits) -> Fit:
    """Return the result of a search, with its status and its warnings."""
    verdict = judge(found)
    if not verdict.estimable:
        found.settled[:] = False
    params, se = _estimates_and_errors(family, found)
    messages = [verdict.message, check_validity(found), *guide_of(family).doubts(), *origin_warnings(family)]
    warnings = tuple(message for message in messages if message)
    return Fit(family, sample, method, priors, verdict.status, verdict.objective, params, se, warnings, found)


def _estimates_and_errors(family: Family, found: Fits) -> tuple[dict[str, float], dict[str, float]]:
    """Return each parameter's estimate, and each one's standard error."""
    estimates = {}
    errors = {}
    for target in parameter_targets(family):
        value, error = found.estimate(target)
        estimates[target.name] = float(value[0])
        errors[target.name] = float(error[0])
    return estimates, errors
