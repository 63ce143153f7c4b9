"""Dates of installation and of failure. A unit with no date of failure was still running on the date `as_of`."""

import re
from datetime import tzinfo

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.columns import refuse
from lifetest.samples.durations import SECONDS, seconds_in
from lifetest.samples.reading import outcomes
from lifetest.samples.reading.dates import ORDERS, find_order, read_dates, seconds_of, to_date
from lifetest.samples.reading.layouts import times
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES, Records, Roles, spoken
from lifetest.samples.reading.statuses import FAILED, SURVIVED
from lifetest.samples.rows import Array


def _date_of(event: str) -> re.Pattern[str]:
    return re.compile(rf"(date|time|day)?(of)?(first)?({event})(on|at|date|dt|day|time|datetime|timestamp)?")


HEADERS = {
    "start_date": _date_of(
        r"install\w*|(put)?in(to)?service|service(start|entry)|commission\w*|start(ed|up)?|fitted|deploy\w*"
    ),
    "failure_date": _date_of(r"fail(ed|ure)?|fault|death|breakdown|return(ed)?|claim"),
    "end_date": _date_of(
        r"end(ed)?|stop(ped)?|remov(ed|al)|retire\w*|replace\w*|scrap\w*|decommission\w*|outofservice|censor\w*"
        r"|suspen\w+|last(seen|observed|checked|inspected|inspection|contact)|asof|event|status|exit"
    ),
}
# A life starts at one of these only if no date of installation is given.
_SUPPLIED = _date_of(r"ship\w*|sales?|sold|purchase\w*|deliver\w*|manufactur\w*|mfg|produc\w*|buil[dt]")


def _find(roles: Roles, role: str, pattern: re.Pattern[str]) -> list[int]:
    def is_dated(i: int) -> bool:
        return roles.holds_dates(i) or (role != "start_date" and "date" in roles.keys[i] and roles.codes(i) == {""})

    return [roles.places[role]] if role in roles else [i for i in roles.matching(pattern) if is_dated(i)]


def read(roles: Roles) -> Records | None:
    """The records of a table of dates, or of times beside a date of failure that survivors lack."""
    found = {role: _find(roles, role, pattern) for role, pattern in HEADERS.items()}
    found["start_date"] = found["start_date"] or _find(roles, "start_date", _SUPPLIED)
    if not any(found.values()):
        return None
    lives = [roles.places["time"]] if "time" in roles else roles.candidates("time")
    # Where the dates give ages, a column called age may be a patient's, and `as_of` asks for the dates to be used.
    gives_ages = found["start_date"] and (found["failure_date"] or found["end_date"])
    is_recorded = roles.has(*STATUSES) or any(set(roles.candidates(r)) - {*found["failure_date"]} for r in STATUSES)
    is_age = [roles.keys[i] for i in lives] == ["age"] and not is_recorded and found["failure_date"]
    has_gaps = any("" in roles.codes(i) for i in lives)
    has_lives = lives and not (gives_ages and (roles.options.as_of is not None or is_age or has_gaps))
    has_ends = roles.has("lower", "upper") or bool(roles.candidates("upper"))
    if (has_lives or has_ends or "time" in roles) and "start_date" not in roles:
        return None if has_ends else _beside_lives(roles, found["failure_date"])
    if not found["start_date"] or not (found["failure_date"] or found["end_date"]):
        if roles.options.as_of is None and not roles.has(*HEADERS) and not all(map(roles.holds_dates, roles.free)):
            return None
        raise DataError(
            "An age needs the date on which a unit started, and that on which it failed. "
            f"Name the columns with {naming(start_date='NAME', failure_date='NAME')}."
        )
    for role, places in found.items():
        roles.give(role, places)
    roles.complete(but=("time", "lower", "upper"))
    return _ages(roles)


def _dates(roles: Roles) -> dict[str, Array]:
    cells = {role: roles.cells(role) for role in HEADERS if role in roles}
    order = roles.options.date_order or find_order(list(cells.values()))
    is_1904 = roles.table.remarks.is_1904
    dates = {role: read_dates(spoken(role), column, order, is_1904=is_1904) for role, column in cells.items()}
    return {role: dates.get(role, np.full(len(roles.table), np.nan)) for role in HEADERS}


def _beside_lives(roles: Roles, found: list[int]) -> Records | None:
    """The lives as they are given. Unless another column says which units failed, the date of failure does."""
    others = ("status", "censored", "removed", "rank")
    is_recorded = roles.options.planned or any(r in roles or set(roles.candidates(r)) - set(found) for r in others)
    if not found or (is_recorded and "failure_date" not in roles) or roles.codes(found[0]) == {""}:
        return None
    roles.give("failure_date", found)
    records = times.read(roles)
    if "lower" in records.columns and not roles.has(*STATUSES):
        raise DataError("A date of failure cannot be the status of left-censored times. Add a status column.")
    if set(records.columns) != {"time"}:
        return records
    try:
        order = find_order([roles.cells("failure_date")])
    except DataError:  # here it matters only that there is a date
        order = ORDERS[0]
    failed = ~np.isnan(read_dates("failure date", roles.cells("failure_date"), roles.options.date_order or order))
    if failed.all():
        outcome = outcomes.from_modes(roles, by_word_only=True)
        return records if outcome is None else Records(records.columns | {"status": outcome.astype(float)})
    roles.notes.append(f"A unit with no date in {shown(roles.name('failure_date'))} was read as a survivor.")
    _doubt_modes(roles, failed)
    return Records(records.columns | {"status": failed.astype(float)})


def _doubt_modes(roles: Roles, failed: Array) -> None:
    if "cause" not in roles:
        return
    undated = outcomes.has_mode(roles) & ~failed
    if undated.any():
        roles.warnings.append(
            f"Row {roles.table.numbers[undated.argmax()]} has a mode in {shown(roles.name('cause'))} but no date of "
            "failure, and counted as a survivor. If the unit failed, give the date."
        )


def _ages(roles: Roles) -> Records:
    start, failure, end = _dates(roles).values()
    refuse(np.isnan(start), start, "the start date is missing. Fill it in, or remove a unit that never ran.")
    last = np.where(np.isnan(failure), end, failure)
    outcome = outcomes.from_statuses(roles)
    if outcome is None and ("failure_date" not in roles or roles.options.failed is not None):
        outcome = outcomes.from_modes(roles)
    if outcome is not None:
        failed = outcome != SURVIVED
        refuse(outcome > FAILED, start, "the failure has no exact date. Give its ages as lower and upper columns.")
        refuse(failed & np.isnan(last), last, "the unit failed, but has no date of failure. Fill it in.")
        # One column may end the record of every unit, or of every unit that was taken out.
        is_shared = "end_date" not in roles and (not np.isnan(failure).any() or roles.options.failed is not None)
        refuse(~failed & ~np.isnan(failure) & (not is_shared), last, "the unit survived, but has a date of failure.")
    elif "failure_date" in roles:
        failed = ~np.isnan(failure)
        outcome = outcomes.from_modes(roles, by_word_only=True) if failed.all() else None
        if outcome is not None:
            failed = outcome == FAILED
        _doubt_modes(roles, failed)
    else:
        failed = ~np.isnan(end)
        name = roles.name("end_date")
        roles.warnings.append(
            f"Each date in {shown(name)} was read as a failure. Confirm that with {naming(failure_date=name)}, "
            "or add a status column if some of those units had not failed."
        )
    refuse(last < start, last, "the unit's last date is before its start. Correct one of the two.")
    last = _until_as_of(roles, start, last)
    roles.unit = roles.unit or "days"
    return Records({"time": (last - start) / seconds_in(roles.unit), "status": failed.astype(float)})


def _zone(roles: Roles) -> tzinfo | None:
    """Return the time zone of the table's latest date that has one. A plain `as_of` is in that zone too."""
    cells = (cell for role in HEADERS if role in roles for cell in roles.some(roles.places[role]))
    moments = (to_date(cell, order) for cell in cells for order in ORDERS[:2])
    zoned = [moment for moment in moments if moment and moment.tzinfo]
    return max(zoned).tzinfo if zoned else None


def _until_as_of(roles: Roles, start: Array, last: Array) -> Array:
    """The last date of each unit, which is `as_of` for one that still runs."""
    running = np.isnan(last)
    given = roles.options.as_of
    as_of = option("as_of")
    if given is None:
        if running.any():
            raise DataError(
                f"{running.sum():,} of the rows have no date of failure, so their units were still running. Give the "
                f"date on which the records end with {option('as_of', 'YYYY-MM-DD')}."
            )
        return last
    orders = [roles.options.date_order] if roles.options.date_order else ORDERS[:2]
    readings = set(filter(None, (to_date(given, order) for order in orders)))
    if len(readings) != 1:
        raise DataError(f"{as_of} takes a date such as 2025-12-31, not {shown(given)}.")
    moment = readings.pop()
    now = seconds_of(moment if moment.tzinfo else moment.replace(tzinfo=_zone(roles)))
    is_later = np.fmax(start, last) >= now + SECONDS["days"]
    refuse(is_later, last, f"a date is after {moment:%Y-%m-%d}. {as_of} must be the date on which the records end.")
    if running.any():
        roles.notes.append(f"Units with no date of failure were read as running on {moment:%Y-%m-%d}.")
    return np.where(running, np.maximum(now, start), last)
