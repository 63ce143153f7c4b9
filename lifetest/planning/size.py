"""How many units a test needs, and what ranking them gains."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, number, probability
from lifetest.inference.intervals.direct import normal_quantile
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.family import Family, Params
from lifetest.planning.criteria import inverse
from lifetest.planning.formulas import BATCHES
from lifetest.planning.orders import MAX_UNITS
from lifetest.planning.proposed import ProposedTest, one_life
from lifetest.planning.resizing import resized
from lifetest.planning.values import one_set
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, OwnTarget, Targets, Times, all_targets, named
from lifetest.progress import with_progress
from lifetest.samples.designs import Complete, Design, Progressive, RankedSet, TypeI, as_design
from lifetest.samples.levels import Levels, height
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.plans import Plan, failures, placed_plan
from lifetest.samples.rows import Array

# A design with no formula is simulated with about this many units in all, at each size that is tried.
_SIMULATED_UNITS = 400_000


@dataclass(frozen=True)
class SampleSize:
    """The result of `sample_size`: the test, with its expected interval width and duration."""

    n: int
    design: Design
    width: float
    duration: float


def target_slopes(target: LifeTarget, family: Family, sets: Array) -> Array:
    """Return the gradient of a target in the parameters, under each set of them."""
    slopes = target.derivatives(FamilyParameters.natural(family), sets, 1).gradient
    if isinstance(target, OwnTarget) and not np.isfinite(slopes).all():
        reason = target.why_undefined(family, sets) or f"Under these parameters {target.name} is not finite."
        raise DataError(f"{reason} So it has no variance to plan for. Choose another target.")
    return slopes


def _variance(target: LifeTarget, family: Family, params: Array, information: Array) -> float:
    slope = target_slopes(target, family, params[None])[0]
    return float(slope @ inverse(information.mean(axis=0)) @ slope)


@with_progress("Planning")
def sample_size(
    family: str | Family,
    params: Params,
    target: str,
    width: float,
    *,
    share: float = 1.0,
    placement: str = "last",
    stop: float | None = None,
    level: float = 0.95,
    design: Design | Plan | None = None,
    given: Given = None,
    covariates: Any = None,
    steps: Any = None,
    masked: float = 0.0,
) -> SampleSize:
    """The smallest n whose expected Wald interval for a target is within a width.

    This is a large-sample width: check a small n with a study.

    Parameters
    ----------
    family : str or Family
        A family or its name.
    params : dict or Fit
        The planning values: each parameter, or in its place a target such as "cdf(183, celsius=120)".
    target : str
        The name of a summary's row, such as "reliability(5)", or a target of your own, such as "mean()".
    width : float
        The whole width of the interval.
    share : float, optional
        The test runs until this share of its units has failed.
    placement : {"first", "middle", "last", "ends"}, optional
        At which failures the rest are withdrawn.
    stop : float, optional
        The time at which the test stops, in the place of a `share`.
    level : float, optional
        The confidence of the interval.
    design : Design, optional
        A test to enlarge or shrink, such as `Levels`, in the place of `share` and `stop`. Its levels keep their shares
        of the units, and its failures and removals keep their proportions.
    given : dict, Duty or Fleet, optional
        For a `Regression`, the conditions of use, at which the target is wanted.
    covariates, steps, masked : optional
        Levels that share the units equally, the steps of stress, and the chance that a cause is not recorded, as in
        `simulate`.

    Returns
    -------
    SampleSize
        With the attributes `n`, `design`, and the expected `width` and `duration`.

    Examples
    --------
    >>> lt.sample_size("weibull", {"shape": 2, "scale": 100}, "reliability(50)", width=0.2).n
    44
    """
    width = number("width", width, above=0)
    z = normal_quantile(probability("level", level))
    if stop is not None and share != 1:
        raise DataError("Give a share of failures or a stop time, but not both.")
    if design is not None and (stop is not None or share != 1):
        raise DataError("The design says when the test stops. Leave out share and stop.")
    of_size = partial(_usual, share, placement, stop) if design is None else partial(resized, as_design(design))
    if covariates is not None:
        of_size = partial(_at_each_level, of_size, covariates)
    first = ProposedTest.of(family, params, of_size(1), None, steps, masked)
    if covariates is not None and not first.family.terms:
        raise DataError(f"The {first.family.name} family does not depend on conditions. Leave out covariates.")
    values = one_set(first.family, params, given)
    quantity = named(first.family, target, given)

    @cache
    def test(n: int) -> SampleSize:
        sized = of_size(n)
        proposed = ProposedTest.of(first.family, params, sized, None, steps, masked)
        found = proposed.expected(values, max(_SIMULATED_UNITS // n, BATCHES), seed=0)
        error = math.sqrt(_variance(quantity, first.family, values, found.information))
        return SampleSize(sized.n, sized, 2 * z * error, float(found.duration.mean()))

    # A test needs as many failures as there are parameters.
    least = max(math.ceil((len(values) - 0.5) / share), 1)
    return test(_smallest(lambda n: test(n).width / width, least, MAX_UNITS if share < 1 else MAX_ROWS))


def _usual(share: float, placement: str, stop: float | None, n: int) -> Design:
    """Return the test of n units that runs until a time, or until a share of them has failed."""
    if stop is not None:
        return TypeI(n, stop)
    m = failures(n, share)
    return Complete(n) if m == n else Progressive(placed_plan(n, m, placement))


def _at_each_level(of_size: Callable[[int], Design], covariates: Any, n: int) -> Design:
    """Return levels that have equal numbers of units, and at least n in all."""
    return Levels(of_size(math.ceil(n / height(covariates))), covariates)


def _smallest(excess: Callable[[int], float], least: int, most: int) -> int:
    """The smallest n at which a ratio that falls about as 1/√n is at most 1."""
    n = max(least, 20)
    for _ in range(3):
        wanted = n * excess(n) ** 2
        if not wanted <= most:
            raise DataError(
                f"That width needs about {wanted:.2g} units, past the limit of {most:,}. Allow a wider interval."
            )
        n = max(math.ceil(wanted), least)
    step = 1
    low = n - 1
    high = n
    while excess(high) > 1:
        low = high
        high += step
        step *= 2
    while low >= least and excess(low) <= 1:
        high = low
        low = max(low - step, least - 1)
        step *= 2
    while high - low > 1:
        middle = (low + high) // 2
        if excess(middle) <= 1:
            high = middle
        else:
            low = middle
    return high


@with_progress("Planning")
def ranked_set_efficiency(
    family: str | Family,
    params: Params,
    set_sizes: int | Iterable[int] = (2, 3, 4, 5),
    *,
    at: Times = None,
    quantiles: Times = None,
    targets: Targets = None,
) -> pd.DataFrame:
    """How many randomly sampled units one measured unit of a ranked set is worth, with perfect ranking.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    params : dict
        The value of each of the family's parameters.
    set_sizes : int or list of int, optional
        The sizes to compare.
    at : float or list of float, optional
        Times at which to add the reliability and the hazard.
    quantiles : float or list of float, optional
        Shares failed at which to add the time, such as 0.1 for the B10 life.
    targets : list of str or dict, optional
        Targets of your own, as in `Fit.summary`.

    Returns
    -------
    DataFrame
        The ratio of large-sample variances, with a row for each target and a column for each set size.

    Examples
    --------
    >>> lt.ranked_set_efficiency("exponential", {"rate": 1}, [2, 5]).round(2)
    set_size    2     5
    rate      1.4  2.62
    """
    family = one_life(family, params, "The efficiency of ranking is")
    values = one_set(family, params)
    rows = all_targets(family, at, quantiles, targets=targets)
    columns = {}
    for design in map(RankedSet, set_sizes if isinstance(set_sizes, Iterable) else [set_sizes]):
        simple, ranked = (
            ProposedTest(family, [d], {}).expected(values).information for d in (Complete(design.n), design)
        )
        columns[design.set_size] = [
            _variance(t, family, values, simple) / _variance(t, family, values, ranked) for t in rows
        ]
    return pd.DataFrame(columns, [target.name for target in rows]).rename_axis(columns="set_size")
