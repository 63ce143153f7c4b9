"""Two lists, one after the other, each under a word such as "Failures" or "Suspensions"."""

import re

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.reading.headers import key
from lifetest.samples.reading.layouts import two_lists
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.values import is_blank, is_time

HEADERS: dict[str, re.Pattern[str]] = {}


def read(roles: Roles) -> Records | None:
    """The records of a table whose first column is cut into lists by headings."""
    table = roles.table
    if roles.places.get("time", 0) or (0 not in roles.free and "time" not in roles):
        return None
    words = {cell: two_lists.heads_failures(cell) for cell in roles.some(0) if isinstance(cell, str)}
    if all(kind is None for kind in words.values()) or not any(map(is_time, roles.some(0))):
        return None
    header = [key(name) for name in table.header]
    above = table.header[0]
    is_failed = two_lists.heads_failures(above)
    status = np.full(len(table), np.nan)
    is_data = np.ones(len(table), dtype=bool)
    for i, row in enumerate(zip(*table.columns, strict=True)):
        kind = words.get(row[0])
        if kind is not None and not any(map(is_time, row)):
            if is_failed is None:  # a first list with no heading of its own is the other kind
                status[:i] = not kind
            is_failed = kind
            is_data[i] = False
        elif i and not is_data[i - 1] and [key("" if is_blank(cell) else cell) for cell in row] == header:
            is_data[i] = False
        status[i] = np.nan if is_failed is None else is_failed
    if is_data.all() or len(set(status[is_data])) < 2:
        return None
    roles.places["time"] = 0
    roles.keep(is_data)
    roles.complete(but=("lower", "upper"))
    if roles.has(*STATUSES):
        name = roles.name(next(role for role in STATUSES if role in roles))
        raise DataError(f"The table has a list of survivors, and {shown(name)} too. Keep one of the two forms.")
    roles.notes.append("The headings among the times were read as marking a list of failures and one of survivors.")
    return Records({"time": roles.times("time")[0], "status": status[is_data]})
