"""How many units a test needs, and what ranking them gains."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from lifetest.errors import DataError, number, probability
from lifetest.inference.intervals.direct import normal_quantile
from lifetest.likelihoods.families.family import Family, Params
from lifetest.planning.criteria import inverse
from lifetest.planning.expected import expected, plannable, regular_values
from lifetest.planning.orders import MAX_UNITS
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, OwnTarget, Targets, Times, all_targets, named
from lifetest.samples.designs import Complete, Design, Progressive, RankedSet, TypeI
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.plans import failures, placed_plan
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class SampleSize:
    """The result of `sample_size`: the test, with its expected interval width and duration."""

    n: int
    design: Design
    width: float
    duration: float


def _variance(target: LifeTarget, family: Family, params: Array, information: Array) -> float:
    slope = target.derivatives(FamilyParameters.natural(family), params[None], 1).gradient[0]
    if isinstance(target, OwnTarget) and not np.isfinite(slope).all():
        reason = target.why_undefined(family, params[None]) or f"Under these parameters {target.name} is not finite."
        raise DataError(f"{reason} So it has no variance to plan for. Choose another target.")
    return float(slope @ inverse(information.mean(axis=0)) @ slope)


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
) -> SampleSize:
    """The smallest n whose expected Wald interval for a target is within a width.

    This is a large-sample width: check a small n with a study.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    params : dict
        The value of each of the family's parameters.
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

    Returns
    -------
    SampleSize
        With the attributes `n`, `design`, and the expected `width` and `duration`.

    Examples
    --------
    >>> lt.sample_size("weibull", {"shape": 2, "scale": 100}, "reliability(50)", width=0.2).n
    44
    """
    family, width, z = (
        plannable(family),
        number("width", width, above=0),
        normal_quantile(probability("level", level)),
    )
    values, quantity = regular_values(family, params), named(family, target)
    if stop is not None and share != 1:
        raise DataError("Give a share of failures or a stop time, but not both.")

    @cache
    def test(n: int) -> SampleSize:
        m = failures(n, share)
        design = (
            TypeI(n, stop) if stop is not None else Complete(n) if m == n else Progressive(placed_plan(n, m, placement))
        )
        information, duration, _ = expected(family, values, design)
        return SampleSize(
            n, design, 2 * z * math.sqrt(_variance(quantity, family, values, information)), float(duration[0])
        )

    failures(1, share)
    # A test needs as many failures as there are parameters.
    least = max(math.ceil((len(values) - 0.5) / share), 1)
    return test(_smallest(lambda n: test(n).width / width, least, MAX_UNITS if share < 1 else MAX_ROWS))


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
    low, high = n - 1, n
    while excess(high) > 1:
        low, high, step = high, high + step, 2 * step
    while low >= least and excess(low) <= 1:
        low, high, step = max(low - step, least - 1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if excess(middle) <= 1 else (middle, high)
    return high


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
    family = plannable(family)
    values = regular_values(family, params)
    rows = all_targets(family, at, quantiles, targets=targets)
    columns = {}
    for design in map(RankedSet, set_sizes if isinstance(set_sizes, Iterable) else [set_sizes]):
        simple, ranked = (expected(family, values, d).information for d in (Complete(design.n), design))
        columns[design.set_size] = [
            _variance(t, family, values, simple) / _variance(t, family, values, ranked) for t in rows
        ]
    return pd.DataFrame(columns, [target.name for target in rows]).rename_axis(columns="set_size")
