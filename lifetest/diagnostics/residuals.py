"""Residuals, which put units under different conditions on one scale."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.inference.fit import Fit
from lifetest.inference.prediction import Result, check_result
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import matching, variables_of
from lifetest.samples.rows import Array, Rows

_TIMES = ("time", "upper", "entry", "cutoff")


def central(result: Result, purpose: str) -> tuple[Family, Array]:
    """One distribution for a result: a fit's, or that at a posterior's means, of the logs where they are positive."""
    if isinstance(result, Fit):
        return result.distribution(purpose)
    return result.family, result.central()


def log_survival_of(family: Family, params: Array) -> Callable[..., Array]:
    """log S as a function of times and conditions."""
    return lambda time, **conditions: family.evaluate("log_survival", time, *params, **conditions)


def variables_by_row(result: Result) -> pd.DataFrame:
    """For each row of the sample, the variables of the formulas, but for those that change in steps."""
    covariates = result.sample.row_covariates
    family = result.family
    names = [name for name in variables_of(family) if name not in family.scope.stepped]
    return pd.DataFrame({name: covariates[matching(name, covariates)] for name in names}, covariates.index)


def _retimed(rows: Rows, function: Callable[[Array], Array]) -> Rows:
    """Rows on another clock. A time of 0 stays 0, since it stands for none."""
    times = {name: getattr(rows, name) for name in _TIMES if getattr(rows, name).any()}
    moved = {name: np.where(t != 0, function(t), 0) for name, t in times.items()}
    if rows.origin.any():  # there a time of 0 is a true one, as is the end of an interval
        moved["time"] = function(rows.time)
        moved["upper"] = np.where(rows.within > 0, function(rows.upper), 0)
    return replace(rows, **moved, conditions={}, origin=np.zeros((1, 1)))


@np.errstate(all="ignore")
def cox_snell(rows: Rows, log_survival: Callable[..., Array]) -> Rows:
    """Rows with each time replaced by its cumulative hazard. Under the right model the lives are unit exponentials."""
    return _retimed(rows, lambda time: 0.0 - log_survival(time, **rows.covariates))


@np.errstate(all="ignore")
def carried(rows: Rows, family: Family, params: Array, conditions: Mapping[str, Any]) -> Rows:
    """Rows with each time replaced by that at which the same share has failed under other conditions."""
    hazards = cox_snell(rows, log_survival_of(family, params))
    moved = _retimed(hazards, partial(_lifetime, family, params, conditions)).from_origin(family.time_range.low)
    never = np.isinf(moved.time)
    if not never.any():
        return moved
    # Where fewer units can fail under those conditions, the latest failures have no time there, and count as survivors.
    kept = {name: getattr(moved, name) * ~never for name in ("failed", "left", "within")}
    time = np.where(never, moved.time[~never].max(initial=0), moved.time)
    return replace(moved, time=time, right=np.where(never, moved.units, moved.right), **kept)


def _lifetime(family: Family, params: Array, conditions: Mapping[str, Any], hazard: Array) -> Array:
    return family.lifetime(hazard, *params, **conditions)


@np.errstate(all="ignore")
def _mean_between(low: Array, high: Array) -> Array:
    """The mean of a unit exponential that lies between two values."""
    width = high - low
    return low + np.where(np.isinf(width), 1, np.where(width > 1e-8, 1 - width / np.expm1(width), width / 2))


def residuals(result: Result) -> pd.DataFrame:
    """The Cox-Snell and martingale residuals of each row of a sample.

    Parameters
    ----------
    result : Fit or Posterior
        A posterior is taken at the means of its parameters, on the log scale where they are positive. An average is
        taken at those of its heaviest posterior.

    Returns
    -------
    DataFrame
        The variables of any formulas, and the `count` of units that `failed` or survived at each `time`. `cox_snell` is
        the fitted cumulative hazard there, which under the right model is a censored unit exponential. For a failure
        in an interval these are its start, and `upper` and `cox_snell_upper` its end. `martingale` is the failures seen
        less those expected, for each unit. Its mean is 0 under any conditions, and it is positive for an early failure.

    Examples
    --------
    >>> table = lt.residuals(lt.fit("exponential", lt.Sample([1, 3], status=[1, 0])))
    >>> table["martingale"].round(2).tolist()
    [0.75, -0.75]
    """
    check_result(result)
    rows = result.sample.design.on_test(result.sample.rows)
    variables = variables_by_row(result)
    hazards = cox_snell(rows, log_survival_of(*central(result, "residuals")))
    expected = _mean_between(hazards.entry, np.where(rows.cutoff != 0, hazards.cutoff, np.inf))
    tables = []
    for kind in ("failed", "left", "within", "right"):
        alone: dict[str, Any] = {name: np.ones((1, 1)) * (name == kind) for name in ("left", "within", "right")}
        (time, upper), (low, high) = (map(rows.full, replace(each, **alone).bounds()) for each in (rows, hazards))
        count = getattr(rows, kind) / np.where(rows.weight > 0, rows.weight, 1)
        columns = {"time": time, "upper": upper, "failed": kind != "right", "count": np.rint(count).astype(int)}
        columns |= {"cox_snell": low, "cox_snell_upper": high, "martingale": expected - _mean_between(low, high)}
        table = pd.DataFrame({name: rows.full(np.asarray(values))[0] for name, values in columns.items()})
        named = variables.rename(columns={name: f"{name}_covariate" for name in table})
        tables.append(named.join(table)[table["count"] > 0])
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    has_intervals = rows.left.any() or rows.within.any()
    return table if has_intervals else table.drop(columns=["upper", "cox_snell_upper"])
