"""What a test is expected to yield, before it is run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from lifetest.errors import DataError, generator, whole
from lifetest.likelihoods import families
from lifetest.likelihoods.families.family import Family, Params
from lifetest.likelihoods.families.location import require_lives
from lifetest.likelihoods.numerics.quadrature import FAR, has_no_mean, tail_index
from lifetest.likelihoods.simulate import run
from lifetest.planning.criteria import PAPERS_QUANTILES, every_criterion, inverse
from lifetest.planning.orders import Orders, failure_information, order_density, order_grid, slopes
from lifetest.problems.targets import Times
from lifetest.samples.designs import Design, as_design
from lifetest.samples.designs.design import Expected
from lifetest.samples.designs.ranked_set import ranked_cdf
from lifetest.samples.field import Field
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array, Rows

_BATCHES = 20
# Times held at once, which bounds memory whatever the number of tests.
_TIMES = 200_000


def plannable(family: str | Family) -> Family:
    """The family of a name, or a family, if a test of it can be planned."""
    family = families.get(family)
    require_lives(family, "A plan rests on the length of a test and on the logs of lives")
    if family.unplanned:
        raise DataError(
            f"A test of {family.name} cannot be planned from its expected information: {family.unplanned}. Plan with a "
            "plain family, or compare the designs in a simulation study."
        )
    return family


def regular_values(family: Family, params: Params) -> Array:
    """Return the parameters in order, unless one lies on its bound, where the information can be infinite."""
    values = family.values(params)
    for (name, limits), value in zip(family.bounds.items(), values, strict=True):
        if value in (limits.low, limits.high):
            raise DataError(
                f"A test cannot be planned with {name} on its bound of {value:g}, where its information is not "
                "regular. Plan with a value inside the bounds, or take it as known with lt.Fixed."
            )
    return np.array(values)


def _watched_until(family: Family, params: Array, stop: float) -> tuple[Array, Array, Array]:
    """One unit's information if it is watched up to the cumulative hazard `stop`, and the grid used."""
    # The logistic map makes the integrand vanish smoothly at the stop as well as at 0.
    share = special.expit(np.arange(-38, 30, 0.1))
    hazard, weight = stop * share, 0.1 * stop * share * (1 - share)
    each = failure_information(family, params, family.lifetime(hazard, *params))
    return np.tensordot(weight * np.exp(-hazard), each, 1), hazard, weight


def unit_information(family: Family, params: Array) -> Array:
    """The information in one complete lifetime."""
    return _watched_until(family, params, FAR)[0]


@np.errstate(all="ignore")
def _mean_time(family: Family, params: Array, hazard: Array, weight: Array, log_ended: Array | float) -> float:
    """The mean of a time, from the log-probability that it has passed at each cumulative hazard."""
    log_rate = family.evaluate("log_hazard", family.lifetime(hazard, *params), *params)
    return float(np.nansum(weight * np.exp(np.log(-np.expm1(log_ended)) - log_rate)))


def _exact(information: Array, duration: float, failures: float) -> Expected:
    return Expected(information[None], np.array([duration]), np.array([float(failures)]))


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The formulas among which a design chooses, for one family at given parameters."""

    family: Family
    params: Array

    def lacks_mean(self, units: float = 1) -> bool:
        """Whether the tail is too heavy for the first failure of so many units to have a mean."""
        return bool(has_no_mean(tail_index(self.family, self.params[None])[0] * units))

    @np.errstate(all="ignore")
    def watched(self, n: int, stop: float) -> Expected:
        """Of n units that are watched until they fail, or until the time `stop`."""
        family, params = self.family, self.params
        end = FAR if stop == np.inf else min(-family.evaluate("log_survival", stop, *params).item(), FAR)
        information, hazard, weight = _watched_until(family, params, end)
        log_cdf = -np.log1p(1 / np.expm1(hazard))
        # The last of n lifetimes has the density n·F^(n−1)·S on the hazard scale.
        ending = weight * n * np.exp((n - 1) * log_cdf - hazard)
        duration = np.nansum(ending * family.lifetime(hazard, *params))
        if stop < np.inf:
            duration += stop * -np.expm1(n * log_cdf[-1])
        elif self.lacks_mean():
            duration = np.inf
        return _exact(n * information, duration, n * -np.expm1(-end))

    def progressive(self, removals: Array) -> Expected:
        """Of a test that withdraws these units at its failures."""
        orders = Orders(self.family, self.params[None], int(len(removals) + removals.sum()))
        information, duration = orders.of(removals[None])
        return _exact(information[0, 0], duration[0], len(removals))

    @np.errstate(all="ignore")
    def ranked(self, ranks: Array, sizes: Array, counts: Array, accuracy: float) -> Expected:
        """Of so many values of each rank in sets of each size."""
        family, params = self.family, self.params
        hazard, weight = order_grid(int(sizes.max()))
        times, cdf = family.lifetime(hazard, *params), -np.expm1(-hazard)
        of_survival = slopes(family, params, "log_survival", times)
        of_density = slopes(family, params, "log_hazard", times) + of_survival
        information, log_ended = np.zeros((len(params),) * 2), np.zeros(len(hazard))
        for rank, size, count in zip(ranks, sizes, counts, strict=True):
            if_right = accuracy * order_density(np.array([rank]), size, hazard)[0]
            density = if_right + (1 - accuracy) * np.exp(-hazard)
            # What the rank adds to a value's score counts as far as the rank is likely to be right.
            gain = np.nan_to_num(if_right / density) * (size - rank - (rank - 1) * np.exp(-hazard) / cdf)
            score = of_density + gain[:, None] * of_survival
            information += count * (score.T * (weight * density)) @ score
            # The sets run side by side, each until the failure of its own rank. Counted from the top, S is its F.
            log_ended += count * np.log1p(-ranked_cdf(np.exp(-hazard), size + 1 - rank, size, accuracy))
        is_endless = self.lacks_mean((sizes + 1 - ranks).min() if accuracy == 1 else 1)
        duration = np.inf if is_endless else times[0] + _mean_time(family, params, hazard, weight, log_ended)
        return _exact(information, duration, counts.sum())


@np.errstate(all="ignore")
def _interval_information(family: Family, params: Array, rows: Rows) -> Array:
    """The sum of s·sᵀ over units that are each known to fail between two times, with s a unit's score."""
    units = rows.full(rows.units)
    ends, row = np.unique([end[units > 0] for end in rows.bounds()], axis=1, return_inverse=True)
    inside = (ends > 0) & (ends < np.inf)
    log_s, slope = np.where(ends > 0, -np.inf, 0), np.zeros((*ends.shape, len(params)))
    log_s[inside] = family.evaluate("log_survival", ends[inside], *params)
    slope[inside] = slopes(family, params, "log_survival", ends[inside])
    score = slope[0] + (slope[0] - slope[1]) / np.expm1(log_s[0] - log_s[1])[:, None]
    return np.asarray((score.T * np.bincount(row.ravel(), units[units > 0])) @ score)


def _totals(family: Family, params: Array, rows: Rows) -> Expected:
    """The sums over a batch of simulated tests."""
    time, units = rows.full(rows.time), rows.full(rows.units)
    if rows.failed.any():
        information = failure_information(family, params, time[rows.full(rows.failed) > 0]).sum(axis=0)
    elif rows.has_failures.any() or rows.upper.any():
        information = _interval_information(family, params, rows)
    else:
        information = np.zeros((len(params),) * 2)
    last_seen = np.where(units > 0, np.maximum(time, rows.upper), 0).max(axis=1)
    return Expected(information, last_seen.sum(), (units - rows.right).sum())


def _simulated(family: Family, params: Array, design: Design, tests: int, rng: np.random.Generator) -> Expected:
    each, batches = tests // _BATCHES, []
    sizes = [len(part) for part in np.array_split(np.arange(each), 1 + tests * design.width // (_BATCHES * _TIMES))]
    for _ in range(_BATCHES):
        parts = [_totals(family, params, run(family, params, design, size, rng)) for size in sizes if size]
        batches.append([sum(totals) / each for totals in zip(*parts, strict=True)])
    information, duration, failures = map(np.array, zip(*batches, strict=True))
    is_endless = design.last_at_risk < np.inf and Quadrature(family, params).lacks_mean(design.last_at_risk)
    return Expected(information, duration + (np.inf if is_endless else 0), failures)


def expected(family: Family, params: Array, design: Design, tests: int = 20_000, seed: int | None = None) -> Expected:
    """The expected information, duration and failures of any planned design."""
    if isinstance(design, Field):
        raise DataError(f"Only a planned design has an expected information; this is {design.describe()}.")
    found = design.expected(Quadrature(family, params)) or _simulated(
        family, params, design, whole("tests", tests, least=_BATCHES), generator(seed)
    )
    if np.isnan(inverse(found.information.mean(axis=0))).any():
        raise singular(family)
    return found


def singular(family: Family) -> DataError:
    """The refusal of a design that cannot estimate every parameter."""
    return DataError(
        f"The expected information is singular: such a test cannot tell the parameters of {family.name} apart. "
        "Plan with a family that has fewer parameters, or with other values of them."
    )


def expected_information(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    *,
    tests: int = 20_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The expected Fisher information of a whole test.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    params : dict
        The value of each of the family's parameters.
    design : Design, list of int or str
        A planned design, or a plan of removals.
    tests : int, optional
        How many tests are simulated, if the design has no formula.
    seed : int, optional
        The same seed gives the same result.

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
    family = plannable(family)
    batches = expected(family, regular_values(family, params), as_design(design), tests, seed).information
    table = pd.DataFrame(batches.mean(axis=0), family.parameters, family.parameters)
    table.attrs["mc_se"] = _error(batches).tolist()
    return table


def _error(batches: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return batches.std(axis=0, ddof=1) / np.sqrt(len(batches)) if len(batches) > 1 else np.zeros(batches.shape[1:])


def expected_criteria(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    quantiles: Times = PAPERS_QUANTILES,
    *,
    tests: int = 20_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The five criteria from a design's expected information, and its expected failures and duration.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    params : dict
        The value of each of the family's parameters.
    design : Design, list of int or str
        A planned design, or a plan of removals.
    quantiles : float or list of float, optional
        The shares at which to give the variance of the log quantile.
    tests : int, optional
        How many tests are simulated, if the design has no formula.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    DataFrame
        The `value` and `mc_se` of each criterion, of `failures` and of `duration`. Quadrature has an `mc_se` of 0.

    Examples
    --------
    >>> table = lt.expected_criteria("weibull", {"shape": 2, "scale": 100}, lt.Progressive("12,0*7"))
    >>> table.loc[["failures", "duration"], "value"].round().tolist()
    [8.0, 159.0]
    """
    family = plannable(family)
    values = regular_values(family, params)
    information, duration, failures = expected(family, values, as_design(design), tests, seed)
    rows = {}
    for criterion in every_criterion(quantiles):
        weights = criterion.weights(family, values)
        rows[str(criterion)] = (
            criterion.value(information.mean(axis=0), weights),
            _error(criterion.value(information, weights)),
        )
    rows["failures"] = failures.mean(), _error(failures)
    rows["duration"] = duration.mean(), _error(duration)
    return pd.DataFrame(rows, index=["value", "mc_se"], dtype=float).T
