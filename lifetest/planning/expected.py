"""What a test is expected to yield, before it is run."""

from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import option, warn
from lifetest.inference.results.display import noted
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.family import Family, Params
from lifetest.planning.criteria import PAPERS_QUANTILES, every_criterion, notes_on
from lifetest.planning.proposed import TESTS, ProposedTest, too_few_failures
from lifetest.planning.values import one_set
from lifetest.problems.targets import Times, conditions_at
from lifetest.progress import with_progress
from lifetest.samples.designs import Design
from lifetest.samples.designs.design import Expected
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array


@with_progress("Planning")
def expected_information(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    *,
    tests: int = TESTS,
    seed: int | None = None,
    given: Given = None,
    covariates: Any = None,
    steps: Any = None,
    masked: float = 0.0,
) -> pd.DataFrame:
    """The expected Fisher information of a whole test.

    Parameters
    ----------
    family : str or Family
        A family or its name.
    params : dict or Fit
        The planning values: each parameter, or in its place a target such as "cdf(183, celsius=120)".
    design : Design, list of int or str
        A planned design, or a plan of removals. For a `Regression` it is usually `Levels`.
    tests : int, optional
        How many tests are simulated, if the design has no formula.
    seed : int, optional
        The same seed gives the same result.
    given : dict, optional
        The conditions of any planning value that names none of its own. The information does not depend on them.
    covariates, steps, masked : optional
        The levels at which the design is run, the steps of stress, and the chance that a cause is not recorded, as in
        `simulate`.

    Returns
    -------
    DataFrame
        A row and a column for each parameter. ``attrs["mc_se"]`` is its error, where it is simulated.

    Examples
    --------
    >>> lt.expected_information("exponential", {"rate": 0.5}, lt.TypeII(20, 8)).round(1)
          rate
    rate  32.0
    """
    test = ProposedTest.of(family, params, design, covariates, steps, masked)
    if given is not None:
        conditions_at(test.family, given)
    found = test.expected(one_set(test.family, params, given), tests, seed)
    _warn_of_few_failures(test, found)
    table = pd.DataFrame(found.information.mean(axis=0), test.family.parameters, test.family.parameters)
    table.attrs["mc_se"] = _error(found.information).tolist()
    return table


@np.errstate(invalid="ignore")
def _error(batches: Array) -> Array:
    """Return the Monte Carlo error of the mean of some batches. A single one comes from quadrature, and has none."""
    if len(batches) == 1:
        return np.zeros(batches.shape[1:])
    return np.asarray(batches.std(axis=0, ddof=1) / np.sqrt(len(batches)))


def _warn_of_few_failures(test: ProposedTest, found: Expected) -> None:
    """Warn of a test with fewer failures than parameters, unless it is so small that it must be meant per unit."""
    failures = found.failures.mean()
    if failures < len(test.family.parameters) <= test.n / 4:
        warn(f"{too_few_failures(failures, test.n)} Large-sample figures say little of such a test. Run it for longer.")


@with_progress("Planning")
def expected_criteria(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    quantiles: Times = PAPERS_QUANTILES,
    *,
    tests: int = TESTS,
    seed: int | None = None,
    given: Given = None,
    covariates: Any = None,
    steps: Any = None,
    masked: float = 0.0,
) -> pd.DataFrame:
    """The five criteria from a design's expected information, and its expected failures and duration.

    Parameters
    ----------
    family : str or Family
        A family or its name.
    params : dict or Fit
        The planning values: each parameter, or in its place a target such as "cdf(183, celsius=120)".
    design : Design, list of int or str
        A planned design, or a plan of removals. For a `Regression` it is usually `Levels`.
    quantiles : float or list of float, optional
        The shares at which to give the variance of the log quantile.
    tests : int, optional
        How many tests are simulated, if the design has no formula.
    seed : int, optional
        The same seed gives the same result.
    given : dict, Duty or Fleet, optional
        For a `Regression`, the conditions of use, at which the quantiles are wanted.
    covariates, steps, masked : optional
        The levels at which the design is run, the steps of stress, and the chance that a cause is not recorded, as in
        `simulate`.

    Returns
    -------
    DataFrame
        The `value` and `mc_se` of each criterion, of `failures` and of `duration`. Quadrature has an `mc_se` of 0.
        Levels run side by side, so their duration is the time until the last one ends.

    Examples
    --------
    >>> table = lt.expected_criteria("weibull", {"shape": 2, "scale": 100}, lt.Progressive("12,0*7"))
    >>> table.loc[["failures", "duration"], "value"].round().tolist()
    [8.0, 159.0]
    """
    test = ProposedTest.of(family, params, design, covariates, steps, masked)
    has_no_life = bool(test.family.terms) and given is None and quantiles is PAPERS_QUANTILES
    where = () if has_no_life else conditions_at(test.family, given)
    criteria = [each for each in every_criterion(quantiles) if not (has_no_life and each.is_of_quantiles)]
    values = one_set(test.family, params, given)
    found = test.expected(values, tests, seed)
    _warn_of_few_failures(test, found)
    rows = {}
    for criterion in criteria:
        weights = criterion.weights(test.family, values, where)
        value = criterion.value(found.information.mean(axis=0), weights)
        rows[str(criterion)] = (value, _error(criterion.value(found.information, weights)))
    rows["failures"] = (found.failures.mean(), _error(found.failures))
    rows["duration"] = (found.duration.mean(), _error(found.duration))
    note = f"For the variances of quantiles, say at which conditions with {option('given')}." if has_no_life else ""
    table = pd.DataFrame(rows, index=["value", "mc_se"], dtype=float).T
    return noted(table, [note, *notes_on(test.family, table["value"].to_dict())])
