"""The columns that mean the same in every layout, such as counts, ages at entry and causes."""

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.columns import RowError
from lifetest.samples.reading import outcomes
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.ranked import RANKING
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.table import rows_named
from lifetest.samples.rows import Array

_NUMBERS = ("count", "removed", *RANKING, "weight", "starts_in")
_AGES = ("entry", "right_truncation")


def common_columns(roles: Roles, records: Records) -> dict[str, Array]:
    """Return, for each record, the columns that its layout has not read."""
    _check_merged(roles)
    if roles.options.failed is not None and (records.rows is not None or not roles.has(*STATUSES, "cause")):
        raise DataError(f"{option('failed')} is given, but there is no status. Name it with {naming(status='NAME')}.")
    rows = slice(None) if records.rows is None else records.rows
    found = {role: roles.numbers(role) for role in _NUMBERS if role in roles and role not in records.columns}
    found |= {role: roles.times(role)[0] for role in _AGES if role in roles}
    if "removed" in found:
        _check_removals(roles, found["removed"])
    if "entry" in found:
        found["entry"] = roles.note_empty("entry", found["entry"])
        _check_side_of_truncation(roles, found["entry"][rows], records)
    cause = outcomes.causes(roles, _failed_rows(records))
    if cause is not None:
        found["cause"] = cause
    return {role: values[rows] for role, values in found.items()}


def _failed_rows(records: Records) -> Array | None:
    """Return which rows failed, or None if a row is not one record."""
    if records.rows is not None:
        return None
    if "upper" in records.columns:
        return np.isfinite(records.columns["upper"])
    return np.asarray(records.columns.get("status", np.ones(1)) == 1)


def _check_removals(roles: Roles, removed: Array) -> None:
    is_missing = np.isnan(removed)
    if is_missing.any():
        raise RowError(
            int(is_missing.argmax()),
            "the removal is missing. Fill it in, with 0 for none. If the column lists the survivors' times, give "
            f"{naming(survivor_time=roles.name('removed'))} instead.",
        )


def _check_side_of_truncation(roles: Roles, entry: Array, records: Records) -> None:
    """Refuse a column that is called only "truncation", if it cannot be the age at entry."""
    name = roles.name("entry")
    if roles.keys[roles.places["entry"]] == "truncation" and (entry > records.columns.get("time", np.inf)).any():
        raise DataError(
            f"{shown(name)} is after the time, so it is not an age at entry. If it is the age by which a unit had "
            f"to fail to be seen, give {naming(right_truncation=name)}."
        )


def _check_merged(roles: Roles) -> None:
    """Say where merged cells were filled in. A merged number of units may be each row's, or that of all together."""
    table = roles.table
    counts = [("count", place) for place in roles.spoken_for.keys() - roles.cause_flags]
    for role, place in [*roles.places.items(), *counts]:
        if place not in table.remarks.merged:
            continue
        rows = np.intersect1d(table.remarks.merged[place], table.numbers).tolist()
        name = shown(roles.name(place))
        if rows and role in ("count", "survivor_count", "removed"):
            raise DataError(f"Row {rows[0]}: {name} is merged with another cell. Give each row its own number.")
        if rows:
            roles.notes.append(f"A merged cell of {name} also stands for {rows_named(rows)}.")
