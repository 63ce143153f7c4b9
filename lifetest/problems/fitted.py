"""The distribution that each fit of a batch stands for. At a limit it is the limit's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.problems.life_test import Fits
from lifetest.problems.parameters import as_columns

Curve = Callable[..., Array]


def has_distribution(found: Fits) -> Array:
    """Tell which samples have a fitted distribution. One with no failure only tends to lives without end."""
    return np.asarray(found.settled & found.problem.rows.has_failures)


def innermost(found: Fits) -> Fits:
    """For a batch of one, return the fit itself, or if it is at a limit, the fit that holds there."""
    return innermost(found.limit) if found.limit and found.at_limit[0] else found


def distribution_of(found: Fits) -> tuple[Family, Array]:
    """For a batch of one, return the family and the parameters of the fitted distribution."""
    found = innermost(found)
    return found.problem.family, found.parameters.values(found.search.point)[0]


def fitted_curve(found: Fits, formula: Curve) -> Curve:
    """Return `formula(family, values, params)` as a function of a row of values for each fit. With no fit it is NaN.

    The function does not keep the samples, so those of a whole bootstrap need not stay in memory.
    """
    family = found.problem.family
    params = as_columns(found.parameters.values(found.search.point))
    is_fitted = has_distribution(found)[:, None]
    at_limit = found.at_limit
    of_the_limit = found.limit and fitted_curve(found.limit, formula)

    def curve(values: Array, **conditions: Any) -> Array:
        results = np.where(is_fitted, formula(family, values, params, **conditions), np.nan)
        if of_the_limit:
            results[at_limit] = of_the_limit(values if len(values) == 1 else values[at_limit], **conditions)
        return results

    return curve


def fitted_log_survival(found: Fits) -> Curve:
    """Return log S as a function of a row of times for each fit, and of any conditions."""

    def log_survival(family: Family, times: Array, params: Array, **conditions: Any) -> Array:
        return family.evaluate("log_survival", times, *params, **conditions)

    return fitted_curve(found, log_survival)
