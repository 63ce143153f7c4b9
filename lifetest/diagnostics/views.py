"""A result under one set of conditions, beside the units that can be set against it there."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.diagnostics.bands import first_time, has_life
from lifetest.diagnostics.nonparametric import curve_of_rows, log_survival_at_ends
from lifetest.diagnostics.residuals import carried, central, cox_snell, log_survival_of, variables_by_row
from lifetest.errors import DataError, warn
from lifetest.inference.fit import Fit
from lifetest.inference.prediction import Result, check_result, thinned
from lifetest.inference.results.reach import lots_in_words
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, in_words, values_in
from lifetest.problems.lot_scores import is_in_lots
from lifetest.problems.targets import Conditions, conditions_at
from lifetest.ranges import POSITIVE, REAL
from lifetest.samples.levels import measured
from lifetest.samples.rows import Array, Rows

# With more distinct conditions than this, or with under two units to each, the covariates count as continuous.
MOST_LEVELS = 20
_MOST_POINTS = 1000


class Level(NamedTuple):
    """The rows of the units that share the `values` of all variables. Any steps are in the rows' conditions."""

    values: dict[str, Any]
    rows: Rows

    @property
    def name(self) -> str:
        """Such as "celsius = 40"."""
        return in_words(self.values)

    @property
    def conditions(self) -> Conditions:
        """Those of all its rows."""
        return tuple((name, float(values[0, 0])) for name, values in self.rows.covariates.items())


def own_rows(result: Result) -> Rows:
    """Return the rows that can be set against a result: those of its named lots, or else all."""
    rows = result.sample.rows
    if not result.lots:
        return rows
    is_own = is_in_lots(rows, result.lots)
    if not is_own.any():
        where = lots_in_words(result.family, result.lots)
        raise DataError(f"No unit was of {where}, so there are none to plot. Use lt.band for the curve.")
    return rows.columns(is_own)


def with_lots(name: str, result: Result) -> str:
    """Add a result's named lots, if it has any, to a name in a plot."""
    return f"{name}, {lots_in_words(result.family, result.lots)}" if result.lots else name


def levels_of(result: Result) -> list[Level]:
    """The distinct conditions of a sample, in order. There are none if its covariates are continuous.

    Nor are there any if each unit has its own steps.
    """
    rows = result.sample.rows
    if result.sample.histories and result.family.scope.stepped:
        return []
    table = variables_by_row(result) if result.family.terms else None
    if table is None or not len(table.columns):
        return [Level({}, own_rows(result))]
    used = np.flatnonzero((rows.full(rows.units)[0] > 0) & is_in_lots(rows, result.lots))
    groups = table.iloc[used].groupby(list(table))
    units = rows.full(rows.units)[0, used].sum() if result.lots else result.sample.n
    if not 0 < groups.ngroups <= min(MOST_LEVELS, max(units / 2, 1)):
        return []
    return [Level(dict(zip(table, key, strict=True)), rows.columns(group.index.to_numpy())) for key, group in groups]


def thinned_steps(curve: pd.DataFrame) -> tuple[Array, Array]:
    """The start and the times of a nonparametric curve, and its level from each on, thinned for a plot."""
    kept = np.unique(np.linspace(0, len(curve) - 1, _MOST_POINTS * bool(len(curve))).round().astype(int))
    start = min(0, curve["time"].min())
    return np.append(start, curve["time"].to_numpy()[kept]), np.append(1, curve["reliability"].to_numpy()[kept])


@dataclass(frozen=True, eq=False)
class View:
    """A family with a column of draws for each parameter, and the rows whose curve estimates it under `conditions`.

    A fit has one draw. `remark` says how the rows were come by, where they are not simply the sample's. Unless it
    `has_life`, the fit has no estimate under the conditions, and the fitted curves are NaN.
    """

    family: Family
    params: Array
    conditions: Conditions
    rows: Rows
    curve_name: str = ""
    remark: str = ""
    has_life: bool = True

    @classmethod
    def of(cls, result: Result, conditions: Conditions, rows: Rows, remark: str = "") -> "View":
        """The view of a result, with some rows that `measured` gave."""
        is_fit = isinstance(result, Fit)
        family, params = central(result, "a plot") if is_fit else (result.family, thinned(result, 200))  # type: ignore[arg-type]
        columns = np.atleast_2d(params).T[:, :, None]
        return cls(
            family,
            columns,
            conditions,
            rows.from_origin(family.time_range.low),
            result.sample.design.curve_name,
            remark,
            has_life(result, conditions),
        )

    def reliability(self, time: Array, **more: float) -> Array:
        """The fitted reliability, as the median of the draws."""
        if not self.has_life:
            return np.full(np.shape(time), np.nan)
        log_s = self.family.evaluate("log_survival", time, *self.params, **dict(self.conditions), **more)
        return np.asarray(np.where(time > self.family.time_range.low, np.exp(np.median(log_s, axis=0)), 1))

    def lifetime(self, hazard: Array) -> Array:
        """The fitted time at each cumulative hazard, as the median of the draws."""
        if not self.has_life:
            return np.full(np.shape(hazard), np.nan)
        return np.asarray(np.median(self.family.lifetime(hazard, *self.params, **dict(self.conditions)), axis=0))

    def from_zero(self) -> "View":
        """This view with its rows beginning at 0, as those of a positive family do, unless a value is negative."""
        if min(self.rows.time.min(), self.rows.entry.min()) < 0:
            return self
        return replace(self, rows=replace(self.rows, origin=np.zeros((1, 1))))

    @property
    def first_time(self) -> float:
        """The time at which a plot begins."""
        return first_time(self.rows)

    @property
    def last_time(self) -> float:
        """The latest time at which a unit was seen."""
        times = np.where(np.isinf(self.rows.upper), self.rows.time, self.rows.latest)
        return float(self.rows.full(times)[self.rows.full(self.rows.units) > 0].max())

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The nonparametric curve of the rows."""
        curve = curve_of_rows(self.rows, self.curve_name)
        if curve.attrs["doubt"]:
            warn(curve.attrs["doubt"])
        return curve

    def scaled(self, level: Array) -> Array:
        """The curve of a truncated sample leaves out the units that could not be seen, whose share the fit supplies."""
        ends = log_survival_at_ends(self.curve, self.family, self.params, **dict(self.conditions))
        top, bottom = (np.median(np.exp(log_s)) for log_s in ends)
        return np.asarray(bottom + level * (top - bottom))

    @property
    def method(self) -> str:
        """The name of the curve."""
        is_scaled = self.curve.attrs["between"] not in (POSITIVE, REAL)
        return ", ".join(filter(None, [self.curve.attrs["method"], "scaled for truncation" * is_scaled, self.remark]))

    def steps(self) -> tuple[Array, Array]:
        """The times at which the curve starts and falls, and its level from each on."""
        time, level = thinned_steps(self.curve)
        return np.append(max(self.curve.attrs["between"][0], self.first_time), time[1:]), self.scaled(level)

    def stairs(self) -> tuple[Array, Array]:
        """The same, with a last point at the latest time at which a unit was seen."""
        time, level = self.steps()
        return np.append(time, self.last_time), np.append(level, level[-1])

    def positions(self) -> tuple[Array, Array]:
        """The failure times, and the reliability at which to plot each: the middle of the curve's fall there.

        Where failures lie in intervals it is the level at the interval's end, unless that is 0.
        """
        time = self.curve["time"].to_numpy()
        after = self.curve["reliability"].to_numpy()
        level = (np.append(1, after)[:-1] + after) / 2
        if self.rows.left.any() or self.rows.within.any():
            (low,), (high,) = self.rows.bounds()
            level = np.where(np.isin(time, high[low == high]), level, after)
        # Probability paper stretches both tails, so those keep all their points.
        ends = np.rint(np.geomspace(1, max(len(time), 1), _MOST_POINTS // 2)).astype(int)
        kept = np.union1d(ends - 1, len(time) - ends) if len(time) > _MOST_POINTS else np.arange(len(time))
        kept = kept[level[kept] > 0]
        return time[kept], self.scaled(level[kept])


def view_of(result: Result, level: Level) -> View:
    """The view of one level's own units."""
    return View.of(result, level.conditions, measured(result.sample.design, level.rows))


def level_at(result: Result, given: Given) -> Level | None:
    """The level that was tested at just these conditions, if there is one."""
    values = values_in(result.family, given)
    return next((level for level in levels_of(result) if level.values == values), None)


def view_at(result: Result, given: Given) -> View:
    """The view under a user's conditions: of the units tested there if any failed, or else of all, carried there.

    No unit can be carried to where the life has no estimate, so a group with no failure may keep its own.
    """
    check_result(result)
    conditions = conditions_at(result.family, given)
    level = level_at(result, given)
    if level and (not conditions or level.rows.has_failures[0] or not has_life(result, conditions)):
        return view_of(result, level)
    result.check_life_at(dict(conditions), "a plot")
    rows = measured(result.sample.design, own_rows(result))
    moved = carried(rows, *central(result, "a plot"), dict(conditions))
    return View.of(result, conditions, moved, "carried here")


def rows_with_life(result: Result) -> Array:
    """Tell which of the sample's rows are under conditions at which the life has an estimate."""
    rows = result.sample.rows
    _, first_rows, groups = np.unique(rows.groups(), return_index=True, return_inverse=True)
    failures = np.bincount(groups.ravel(), rows.full(rows.units - rows.right)[0])
    covariates = {name: rows.full(values)[0] for name, values in rows.covariates.items()}
    lives = np.ones(len(first_rows), dtype=bool)
    if isinstance(result, Fit) and result.status != "interior":
        for group in np.flatnonzero(failures == 0):
            lives[group] = result.has_life_at({name: x[first_rows[group]] for name, x in covariates.items()})
    return np.asarray(lives[groups.ravel()])


def view_of_residuals(result: Result, rows: Rows | None = None) -> View:
    """The view of the Cox-Snell residuals of the sample, or of a rerun's `rows`, against the unit exponential."""
    check_result(result)
    design = result.sample.design
    rows = cox_snell(measured(design, rows or own_rows(result)), log_survival_of(*central(result, "residuals")))
    return View(families.get("exponential"), np.ones((1, 1, 1)), (), rows, design.curve_name, "of the residuals")
