"""A warranty Nevada chart: a row for each period's shipment, and a column for each period's returns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.columns import counts_column
from lifetest.samples.reading.dates import find_order, is_date
from lifetest.samples.reading.headers import key, role_of
from lifetest.samples.reading.layouts import nevada_ages
from lifetest.samples.reading.periods import is_period, period_numbers
from lifetest.samples.reading.roles import Records, Roles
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
    if not _names_shipments(header):  # this spares most rows the parsing of their cells as periods
        return []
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
    """Return the records of a Nevada chart, or None if the table is not one."""
    table = roles.table
    places = _returns(table.header)
    if roles.has("time", "lower") or not places:
        return None
    if not is_header(table.header, [table.row(i) for i in range(min(len(table), 3))]):
        return None
    beside = [i for i in range(len(table.header)) if i not in {*places, *roles.ignored, *roles.declared}]
    size = _shipped_column(roles, beside, places[0])
    if size is None:
        return None
    dates = _period_columns(roles, [i for i in beside if i != size], places[0])
    places = _in_order_of_time(roles, places, dates)
    roles.places.pop("count", None)
    roles.spoken_for |= dict.fromkeys(dates[:1], "the period of shipment") | {size: "the units shipped"}
    roles.spoken_for |= dict.fromkeys(places, nevada_ages.RETURNS)
    roles.ignored |= {i for i in roles.free if _TOTAL.search(roles.keys[i])}
    returns = _returns_so_far(roles, places)
    shipped = counts_column("number shipped", _counts("number shipped", table.columns[size]), len(table))
    labels = [table.header[i] for i in places[: returns.shape[1]]]
    shipments = list(table.columns[dates[0]]) if dates else []
    return nevada_ages.records(roles, shipped, returns, labels, shipments)


def _shipped_column(roles: Roles, beside: list[int], first_return: int) -> int | None:
    """Find the column of the units shipped. One before the returns is preferred, and one not named as a period."""
    found = [i for i in beside if _SHIPPED.search(roles.keys[i]) and roles.holds(i, is_number)]
    before = [i for i in found if i < first_return]
    found = before or [i for i in found if not _RETURNED.search(roles.keys[i])]
    undated = [i for i in found if not re.search("month|week|year|quarter|period|date", roles.keys[i])]
    return roles.only("count", undated or found[-1:])


def _period_columns(roles: Roles, beside: list[int], first_return: int) -> list[int]:
    """Find the columns that could give each shipment's period. They follow the returns only if those come first."""
    labels = [i for i in beside if i < first_return or (first_return == 0 and not _TOTAL.search(roles.keys[i]))]
    return [i for i in labels if all(map(is_period, roles.some(i)))]


def _in_order_of_time(roles: Roles, places: list[int], dates: list[int]) -> list[int]:
    labels = [roles.table.header[i] for i in places]
    numbers = period_numbers(labels, [], _order(roles, places, dates))[0]
    return places[::-1] if (np.diff(numbers) == -1).all() else places


def _returns_so_far(roles: Roles, places: list[int]) -> Array:
    """Return the chart's returns, without the empty columns of periods that are still to come."""
    table = roles.table
    if "cumul" in " ".join([table.remarks.title, *table.header]).lower():
        raise DataError("The chart's returns are cumulative. Give the returns of each period by itself.")
    returns = np.column_stack([_counts("number returned", table.columns[i]) for i in places])
    width = len(np.trim_zeros(~np.isnan(returns).all(axis=0), "b"))
    if not width:
        raise DataError("The chart has no returns. Write 0 for each period in which none came back.")
    if width < len(places):
        roles.notes.append(f"The chart is empty from {shown(table.header[places[width]])}, so it ends before that.")
    return returns[:, :width]


def _order(roles: Roles, places: list[int], dates: list[int]) -> str | None:
    """The order of day and month in a chart whose columns are dates."""
    labels = [roles.table.header[i] for i in places]
    if roles.options.date_order or not all(map(is_date, labels)):
        return roles.options.date_order
    return find_order([labels, *(list(roles.table.columns[i]) for i in dates[:1])])
