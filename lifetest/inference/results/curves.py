"""The reliability, hazard and quantiles of a result, as plain numbers."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifetest.errors import DataError, shown
from lifetest.inference.results.reach import note_on, note_on_rows
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.covariates.lots import Lots
from lifetest.likelihoods.families.covariates.tables import at_each_row, each_row, table_in
from lifetest.progress import with_progress
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# The values that are held at once, over all draws.
_BATCH = 1_000_000

# From a family, a row of values, a column of draws for each parameter and any conditions of the values, a curve gives
# one result for each value.
Curve = Callable[..., Array]


class Curves:
    """A result that has a `reliability`, a `hazard`, a `quantile` and a `plot`."""

    family: Family

    # The tested lots that every answer is for. Where there are none, it is for a new lot.
    lots: Lots = MappingProxyType({})

    def distributions(self, purpose: str) -> tuple[Family, Array]:
        """Return a family, and its parameters in rows. A fit has one row, and a posterior one for each draw."""
        raise NotImplementedError

    def in_lots(self, given: Given) -> tuple[Self, Given]:
        """Return the result for a unit of the lots that `given` names, if it names any, and the rest of `given`."""
        rest, lots = conditions.split_lots(self.family, given)
        if not lots:
            return self, given
        return self._in(lots), rest or None

    def _in(self, lots: Lots) -> Self:
        """Return the result whose every answer is for a unit of some lots."""
        raise NotImplementedError

    def check_life_at(self, where: Mapping[str, float], purpose: str) -> None:
        """Refuse conditions under which the result has no life. A posterior has one under any."""

    def _check_life_at_each(self, where: Mapping[str, Array], purpose: str) -> None:
        """Refuse columns of conditions, if the result has no life under one of their rows."""

    def reliability(self, times: ArrayLike, *, given: Given | pd.DataFrame = None) -> Any:
        """Return the chance of surviving past each time. A posterior gives its mean, the chance for a new unit.

        Parameters
        ----------
        times : float or array
        given : dict, DataFrame, Duty or Fleet, optional
            The conditions of a `Regression`. A table gives the result a first axis, with an answer for each row.

        Returns
        -------
        float or array
            Of the shape of `times`. For intervals, use `summary(at=...)` or `lt.band`.

        Examples
        --------
        >>> lt.fit("exponential", [50, 100, 150]).reliability([0, 100]).round(3).tolist()
        [1.0, 0.368]
        """
        checked = self._times(times, np.inf, "a number")
        return self._curve("a reliability", checked, given, _reliability)

    def hazard(self, times: ArrayLike, *, given: Given | pd.DataFrame = None) -> Any:
        """Return the failure rate at each time. A posterior gives its mean.

        Parameters
        ----------
        times : float or array
        given : dict, DataFrame, Duty or Fleet, optional
            The conditions of a `Regression`. A table gives the result a first axis, with an answer for each row.

        Returns
        -------
        float or array
            Of the shape of `times`.

        Examples
        --------
        >>> round(lt.fit("exponential", [50, 100, 150]).hazard(70), 4)
        0.01
        """
        checked = self._times(times, np.finfo(float).max, "a finite number")
        return self._curve("a hazard", checked, given, _hazard)

    def quantile(self, shares: ArrayLike, *, given: Given | pd.DataFrame = None) -> Any:
        """Return the time by which each share has failed. A posterior gives its median, as the mean may be infinite.

        Parameters
        ----------
        shares : float or array
            From 0 to 1, so that 0.1 gives the B10 life.
        given : dict, DataFrame, Duty or Fleet, optional
            The conditions of a `Regression`. A table gives the result a first axis, with an answer for each row.

        Returns
        -------
        float or array
            Of the shape of `shares`. It is infinite for a share that never fails.

        Examples
        --------
        >>> round(lt.fit("exponential", [50, 100, 150]).quantile(0.1), 2)
        10.54
        """
        checked = _numbers("A share", shares, 1, "a number from 0 to 1")
        return self._curve("a quantile", checked, given, _quantile)

    def plot(self, ax: Any = None, **settings: Any) -> Any:
        """Draw the probability plot: the sample's failures, the fitted line and its band.

        Parameters
        ----------
        ax : Axes, optional
        **settings
            Such as `given`, `level`, `side` and `paper`, as in `lt.plots.probability`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> lt.fit("weibull", [12, 30, 41, 55, 80]).plot(side="lower").get_ylabel()
        'failed, on Weibull paper'
        """
        from lifetest.diagnostics.plots.probabilities import probability

        return probability(cast(Any, self), ax, **settings)

    def _times(self, times: ArrayLike, most: float, wanted: str) -> Array:
        """Return a user's times as an array. Only a family on the whole line takes negative ones."""
        if self.family.time_range == REAL:
            return _numbers("A time", times, most, wanted, least=-most)
        return _numbers("A time", times, most, f"{wanted} of 0 or more")

    def _curve(self, purpose: str, values: Array, given: Any, curve: Curve) -> Any:
        """Return a curve at some values, in their shape."""
        table = table_in(self.family, given)
        if table is not None:
            return self._curve_of_each_row(purpose, values, table, curve)
        in_lots, rest = self.in_lots(given)
        where = conditions.at(self.family, rest)
        note_on(self.family, given)
        family, params = in_lots.distributions(purpose)
        self.check_life_at(where, purpose)
        result = _in_batches(curve, family.under(where), values.ravel(), params)
        return result.reshape(values.shape) if values.ndim else result.item()

    def _curve_of_each_row(self, purpose: str, values: Array, table: pd.DataFrame, curve: Curve) -> Array:
        """Return a curve at some values, for each row of a table of conditions."""
        if set(table.columns) & set(conditions.lot_variables_of(self.family)):
            return np.array([self._curve(purpose, values, row, curve) for row in each_row(table)])
        where = at_each_row(self.family, table)
        note_on_rows(self.family, table)
        family, params = self.distributions(purpose)
        self._check_life_at_each(where, purpose)
        of_each_value = {name: np.repeat(column, values.size) for name, column in where.items()}
        result = _in_batches(curve, family, np.tile(values.ravel(), len(table)), params, **of_each_value)
        return result.reshape(len(table), *values.shape)


@np.errstate(all="ignore")
@with_progress("Evaluating")
def _in_batches(curve: Curve, family: Family, values: Array, params: Array, **where: Array) -> Array:
    if not values.size:
        return values
    columns = params.T[:, :, None]
    size = max(_BATCH // len(params), 1)
    results = []
    for start in range(0, values.size, size):
        part = np.s_[None, start : start + size]
        results.append(curve(family, values[part], columns, **{name: each[part] for name, each in where.items()}))
    return np.concatenate(results)


def _numbers(what: str, values: Any, most: float, wanted: str, least: float = 0) -> Array:
    """Return a user's values as an array from `least` to `most`, or refuse them by saying what is `wanted`."""
    try:
        array = np.asarray(values)
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise DataError(f"{what} must be {wanted}, or an array of them, not {shown(values)}.") from None
    is_bad = ~((array >= least) & (array <= most))
    if is_bad.any():
        raise DataError(f"{what} must be {wanted}, not {shown(array[is_bad][0].item())}.")
    return array


def _reliability(family: Family, times: Array, params: Array, **where: Array) -> Array:
    log_survival = family.evaluate("log_survival", np.minimum(times, 1e300), *params, **where)
    # A formula that overflows does so at an end of the lives.
    if np.isnan(log_survival).any():
        at_the_end = np.where(times > family.lifetime(np.log(2), *params, **where), -np.inf, 0)
        log_survival = np.where(np.isnan(log_survival), at_the_end, log_survival)
    return np.asarray(np.where(times > family.time_range.low, np.exp(log_survival), 1).mean(axis=0))


def _hazard(family: Family, times: Array, params: Array, **where: Array) -> Array:
    log_hazard = family.evaluate("log_hazard", times, *params, **where)
    if not family.fails_at_zero and not times.all():
        log_hazard = np.where(times > 0, log_hazard, _first_log_hazard(family, params, **where))
    return np.asarray(np.exp(log_hazard).mean(axis=0))


def _first_log_hazard(family: Family, params: Array, **where: Array) -> Array:
    """Return the log hazard at time 0. Unless it is level it starts from an infinity, and its course tells which."""
    first = family.evaluate("log_hazard", 1e-100, *params, **where)
    later = family.evaluate("log_hazard", 1e-50, *params, **where)
    infinity = np.where(first > later, np.inf, -np.inf)
    return np.where(np.isclose(first, later), first, infinity)


def _quantile(family: Family, shares: Array, params: Array, **where: Array) -> Array:
    times = family.lifetime(-np.log1p(-shares), *params, **where)
    earliest, latest = family.support
    times = np.where(np.isnan(times) & (shares == 0), earliest, times)
    times = np.where(np.isnan(times) & (shares == 1), latest, times)
    return np.quantile(times, 0.5, axis=0, method="inverted_cdf")
