"""A warranty Nevada chart: a row for each period's shipment, and a column for each period's returns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.columns import counts_column, refuse
from lifetest.samples.reading.dates import find_order, is_date
from lifetest.samples.reading.headers import key, role_of
from lifetest.samples.reading.periods import is_period, period_numbers
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.units import unit_of
from lifetest.samples.reading.values import is_blank, is_number, plain_text, read_numbers
from lifetest.samples.rows import Array

HEADERS: dict[str, re.Pattern[str]] = {}
_SHIPPED = re.compile(
    r"ship|sold|sales|qty|quantity|units|volume|inservice|produc|built|install|deliver|^n(umber)?$|count|size|popul|fleet"
)
_RETURNED = re.compile(r"return|fail|claim|surviv|remain")
_TOTAL = re.compile(r"total|sum|surviv|remain")


def _returns(header: Sequence[Any]) -> list[int]:
    """The places of a run of two or more periods, beside which the shipments stand."""
    for first in (1, 0):  # the corner of a chart may hold a date of its own
        places = [i for i, cell in enumerate(header) if i >= first and is_period(cell)]
        is_run = len(places) > 1 and places[-1] - places[0] == len(places) - 1
        if is_run and (_names_shipments(header[: places[0]]) or _is_before_shipments(header, places)):
            return places
    return []


def _names_shipments(cells: Sequence[Any]) -> bool:
    return any(not is_blank(cell) and _SHIPPED.search(key(cell)) for cell in cells)


def _is_before_shipments(header: Sequence[Any], places: list[int]) -> bool:
    """Whether the shipments follow the periods. Plain numbers there are more likely a row of data."""
    is_whole = places[0] == 0 or not is_period(header[0])
    return is_whole and not is_number(header[places[0]]) and _names_shipments(header[places[-1] + 1 :])


def is_header(row: Sequence[Any], below: Sequence[Sequence[Any]]) -> bool:
    """Whether a row names shipments and then periods, above rows of numbers."""
    places = _returns(row)
    if not places or not below or any(is_number(cell) or role_of(cell) == "status" for cell in row[: places[0]]):
        return False
    numbered = ({j in places for j, cell in enumerate(line) if is_number(cell)} for line in below)
    return {True, False} in numbered


def _counts(name: str, cells: Sequence[Any]) -> Array:
    if not isinstance(cells, np.ndarray):  # a count has no decimals, so either mark groups its thousands
        cells = [re.sub(r"[.,](?=\d{3}\b)", "", cell) if isinstance(cell, str) else cell for cell in cells]
    mark = "," if any("," in plain_text(cell) for cell in cells) else "."
    values = read_numbers(name, cells, mark)[0]
    counts_column(name, np.nan_to_num(values), len(values))
    return values


def read(roles: Roles) -> Records | None:
    """The records of a Nevada chart. A return counts at its column's age, and the rest survive to the last column."""
    table = roles.table
    if roles.has("time", "lower") or not _returns(table.header):
        return None
    if not is_header(table.header, [table.row(i) for i in range(min(len(table), 3))]):
        return None
    places = _returns(table.header)
    beside = [i for i in range(len(table.header)) if i not in {*places, *roles.ignored, *roles.declared}]
    sizes = [i for i in beside if _SHIPPED.search(roles.keys[i]) and roles.holds(i, is_number)]
    sizes = [i for i in sizes if i < places[0]] or [i for i in sizes if not _RETURNED.search(roles.keys[i])]
    sizes = [i for i in sizes if not re.search("month|week|year|quarter|period|date", roles.keys[i])] or sizes[-1:]
    if (size := roles.only("count", sizes)) is None:
        return None
    labelled = [i for i in beside if i < places[0] or (places[0] == 0 and not _TOTAL.search(roles.keys[i]))]
    dates = [i for i in labelled if i != size and all(map(is_period, roles.some(i)))]
    if (np.diff(period_numbers([table.header[i] for i in places], [], _order(roles, places, dates))[0]) == -1).all():
        places.reverse()
    roles.places.pop("count", None)
    roles.spoken_for |= dict.fromkeys(dates[:1], "the period of shipment") | {size: "the units shipped"}
    roles.spoken_for |= dict.fromkeys(places, "the returns of a Nevada chart")
    roles.ignored |= {i for i in roles.free if _TOTAL.search(roles.keys[i])}
    if "cumul" in " ".join([table.remarks.title, *table.header]).lower():
        raise DataError("The chart's returns are cumulative. Give the returns of each period by itself.")
    returns = np.column_stack([_counts("number returned", table.columns[i]) for i in places])
    shipped = counts_column("number shipped", _counts("number shipped", table.columns[size]), len(table))
    width = len(np.trim_zeros(~np.isnan(returns).all(axis=0), "b"))  # periods still to come are empty
    if not width:
        raise DataError("The chart has no returns. Write 0 for each period in which none came back.")
    if width < len(places):
        roles.notes.append(f"The chart is empty from {shown(table.header[places[width]])}, so it ends before that.")
    labels = [table.header[i] for i in places[:width]]
    ages, watched = _ages(roles, labels, list(table.columns[dates[0]]) if dates else None, returns[:, :width])
    return _records(roles, shipped, np.nan_to_num(returns[:, :width]), ages, watched)


def _order(roles: Roles, places: list[int], dates: list[int]) -> str | None:
    """The order of day and month in a chart whose columns are dates."""
    labels = [roles.table.header[i] for i in places]
    if roles.options.date_order or not all(map(is_date, labels)):
        return roles.options.date_order
    return find_order([labels, *(list(roles.table.columns[i]) for i in dates[:1])])


def _ages(roles: Roles, labels: list[str], shipments: list[Any] | None, returns: Array) -> tuple[Array, Array]:
    """The age of each cell, and the age up to which each shipment was watched."""
    columns, rows, unit = period_numbers(labels, shipments or [], roles.options.date_order)
    if (np.diff(columns) != 1).any():
        raise DataError(f"The chart's periods, from {shown(labels[0])}, do not follow one another. Give each a column.")
    given, titles = ~np.isnan(returns), (*labels[:1], *(roles.title(i) for i in roles.spoken_for))
    roles.unit = roles.unit or unit or next(filter(None, map(unit_of, titles)), "")
    reach = np.array([len(np.trim_zeros(row, "b")) for row in given])
    # Columns that are ages leave the lower right corner empty, and columns that are periods the lower left.
    if not unit and given[:, 0].all() and reach[-1] < len(columns):
        if not np.isin(np.diff(reach), (0, -1)).all() or columns[0] > 1:
            raise DataError("The chart does not show how long each shipment was watched. Write 0 where none came back.")
        roles.notes.append("The chart's columns were read as ages, and an empty cell as an age not yet reached.")
        return np.broadcast_to(columns, returns.shape), columns[reach - 1]
    if rows is None:
        raise DataError(
            f"The periods of shipment cannot be set against those of return, such as {shown(labels[0])}. "
            "Write both in one way, such as 2025-07."
        )
    ages = columns - rows[:, None]
    is_early = np.asarray(((ages < 0) & (returns > 0)).any(axis=1))
    refuse(is_early, rows, "units come back before they are shipped. Write each period as a date, such as 2025-07.")
    if (ages[:, 0] > 1).any():
        roles.warnings.append(
            f"The chart starts at {shown(labels[0])}, so the first shipments were read as having no returns before "
            "then. If they had some, add those columns."
        )
    if (ages[:, -1] > 1)[~given[:, -1]].sum() > 1:
        roles.warnings.append(
            "Some rows of the chart end early, and were read as having no more returns. If their warranty had ended, "
            "give the returns and survivors as a table of ages, statuses and counts; if not, write 0."
        )
    return ages, np.maximum(ages[:, -1], 0)


def _records(roles: Roles, shipped: Array, returns: Array, ages: Array, watched: Array) -> Records:
    survivors = shipped - returns.sum(axis=1)
    refuse(survivors < 0, shipped, "more units came back than the {} shipped. Give each period's returns by itself.")
    returned, running = returns > 0, (survivors > 0).nonzero()[0]
    rows = np.append(returned.nonzero()[0], running)
    time, count = (
        np.append(ages[returned], watched[running]).astype(float),
        np.append(returns[returned], survivors[running]),
    )
    failed = np.arange(len(rows)) < returned.sum()
    roles.notes.append("A return counts at the age of its column, and the other units survive to the last column.")
    if not (at_once := failed & (time == 0)).any():
        return Records({"time": time, "status": failed.astype(float), "count": count}, rows)
    roles.notes.append("A return in the period of its shipment was read as a failure before the age of 1.")
    return Records({"lower": time, "upper": np.where(failed, time + at_once, np.inf), "count": count}, rows)
