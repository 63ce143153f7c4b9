"""The ages at which the returns of a Nevada chart failed, and to which its other units survived."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.columns import refuse
from lifetest.samples.reading.periods import period_numbers
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.units import unit_of
from lifetest.samples.rows import Array


class Rule(NamedTuple):
    """A unit has the age `first_age` when its period of shipment ends. A return is known to within `width`."""

    first_age: float
    width: float
    words: str


RULES = {
    "start": Rule(1.0, 1.0, "each within its period of service, from ages (0, 1]"),
    "middle": Rule(0.5, 1.0, "of units shipped in mid-period, from ages (0, 0.5]"),
    "end": Rule(0.0, 1.0, "of units shipped at the end of a period, from ages (0, 1]"),
    "exact": Rule(0.0, 0.0, "each at the exact age of its column"),
}

RETURNS = "the returns of a Nevada chart"

# Where so many returns are expected, chance gives none about once in a thousand charts.
_SURELY_SOME = 7


@dataclass(frozen=True)
class _Periods:
    """The periods from shipment to each cell (`lags`), and to the last cell that was watched in each row (`last`).

    `are_ordinal` says that the columns are the first, the second and the later periods of service.
    """

    lags: Array
    last: Array
    are_ordinal: bool = False


def records(roles: Roles, shipped: Array, returns: Array, labels: list[str], shipments: list[Any]) -> Records:
    """Turn a chart into records. `returns` has NaN for an empty cell, and `labels` names its columns."""
    periods = _periods(roles, labels, shipments, ~np.isnan(returns))
    is_early = np.asarray(((periods.lags < 0) & (returns > 0)).any(axis=1))
    refuse(is_early, shipped, "units come back before they are shipped. Write each period as a date, such as 2025-07.")
    rule = _rule(roles, periods, returns)
    first_age = rule.first_age
    if periods.are_ordinal and first_age:  # the period of shipment is the one numbered 1
        first_age -= 1
    upper = periods.lags + first_age
    watched = periods.last + first_age
    if (returns[upper <= 0] > 0).any():
        raise DataError(
            f"Units come back in the period of their shipment, which {option('ages', roles.options.ages)} gives the "
            f"age 0. Give {option('ages', 'middle')} or {option('ages', 'start')}."
        )
    _doubt_warranty(roles, shipped, returns, upper, watched, rule)
    return _as_records(roles, shipped, np.nan_to_num(returns), upper, watched, rule)


def _periods(roles: Roles, labels: list[str], shipments: list[Any], is_given: Array) -> _Periods:
    columns, rows, unit = period_numbers(labels, shipments, roles.options.date_order)
    if (np.diff(columns) != 1).any():
        raise DataError(f"The chart's periods, from {shown(labels[0])}, do not follow one another. Give each a column.")
    titles = [labels[0], *map(roles.title, roles.spoken_for)]
    roles.unit = roles.unit or unit or next(filter(None, map(unit_of, titles)), "")
    reach = np.array([len(np.trim_zeros(row, "b")) for row in is_given])
    begun = len(np.trim_zeros(reach, "b"))
    # Columns that are ages leave the lower right corner empty, and columns that are periods the lower left.
    if not unit and is_given[:begun, 0].all() and reach[begun - 1] < len(columns):
        return _periods_of_service(roles, columns, reach[:begun], len(reach) - begun)
    if rows is None:
        raise DataError(
            f"The periods of shipment cannot be set against those of return, such as {shown(labels[0])}. "
            "Write both in one way, such as 2025-07."
        )
    lags = columns - rows[:, None]
    if (lags[:, 0] > 1).any():
        roles.warnings.append(
            f"The chart starts at {shown(labels[0])}, so the first shipments were read as having no returns before "
            "then. If they had some, add those columns."
        )
    return _Periods(lags, lags[:, -1])


def _periods_of_service(roles: Roles, columns: Array, reach: Array, planned: int) -> _Periods:
    """Read a chart whose columns are ages. Its first rows fill `reach` cells, and its `planned` last rows none."""
    if not np.isin(np.diff(reach), (0, -1)).all() or columns[0] > 1 or (planned and reach[-1] > 1):
        raise DataError("The chart does not show how long each shipment was watched. Write 0 where none came back.")
    roles.notes.append("The chart's columns were read as ages, and an empty cell as an age not yet reached.")
    last = columns[0] - 1 + np.append(reach, -np.arange(planned))
    return _Periods(np.tile(columns, (len(last), 1)), last, are_ordinal=columns[0] == 1)


def _rule(roles: Roles, periods: _Periods, returns: Array) -> Rule:
    """Choose the rule for the ages, and put it in the reading line."""
    name = roles.options.ages
    if name is None:
        has_returns_at_once = (returns[periods.lags == 0] > 0).any()
        name = "start" if periods.are_ordinal else "middle" if has_returns_at_once else "exact"
    for place, what in roles.spoken_for.items():
        if what == RETURNS:
            roles.spoken_for[place] = f"{RETURNS} ({RULES[name].words})"
    return RULES[name]


def _doubt_warranty(roles: Roles, shipped: Array, returns: Array, upper: Array, watched: Array, rule: Rule) -> None:
    """Warn if the returns stop at one age, or the rows end early, although the units were taken as watched."""
    oldest = upper[returns > 0].max(initial=0)
    is_watched = (upper <= watched[:, None]) & (upper > 0)
    warranty = roles.options.warranty
    if warranty is not None:
        is_watched &= upper - rule.width / 2 <= warranty
    units = shipped[:, None] * is_watched
    is_recent = (upper > oldest / 2) & (upper <= oldest)
    rate = np.nansum(returns[is_recent]) / max(units[is_recent].sum(), 1)
    if rate * units[upper > oldest].sum() >= _SURELY_SOME:
        age = max(int(oldest), 1)
        roles.warnings.append(
            f"No unit of the chart comes back after the age of {oldest:g}, which is probably the end of a warranty. "
            f"The later periods were read as survival. To end the watch there, give {option('warranty', age)}."
        )
    elif (np.isnan(returns[:, -1]) & is_watched[:, -1] & (upper[:, -1] > 1)).sum() > 1:
        roles.warnings.append(
            "Some rows of the chart end early, and were read as having no more returns. If their warranty had ended, "
            f"give its length with {option('warranty')}; if not, write 0."
        )


def _as_records(roles: Roles, shipped: Array, returns: Array, upper: Array, watched: Array, rule: Rule) -> Records:
    survivors = shipped - returns.sum(axis=1)
    refuse(survivors < 0, shipped, "more units came back than the {} shipped. Give each period's returns by itself.")
    returned = returns > 0
    running = np.flatnonzero(survivors)
    rows = np.append(returned.nonzero()[0], running)
    is_failure = np.arange(len(rows)) < returned.sum()
    ages = np.append(upper[returned], watched[running])
    columns = {"count": np.append(returns[returned], survivors[running])}
    if rule.width:
        columns["lower"] = np.maximum(ages - rule.width * is_failure, 0)
        columns["upper"] = np.where(is_failure, ages, np.inf)
    else:
        columns["time"] = np.maximum(ages, 0)
        columns["status"] = is_failure.astype(float)
    if (ages < 0).any():
        columns["starts_in"] = np.maximum(-ages, 0)
        roles.notes.append(
            f"{int(columns['count'][ages < 0].sum()):,} units are still to be shipped. They add nothing to a fit, "
            "and start in their own period in a forecast."
        )
    return Records(columns, rows)
