"""A life table: how many units failed, and how many were withdrawn, at each time or in each interval."""

import re

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.reading.layouts import bounds, times
from lifetest.samples.reading.layouts.two_lists import FAILURES, NUMBER
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.values import are_counts

READ_AS_EXACT = "The failures in a row were read as exact. For inspections, give each interval's ends."


def _number_of(what: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{NUMBER}(?:of)?|units)?{what}(?:{NUMBER}|units)?")


# "Survivors" is left out, since it as often counts those that are still on test.
HEADERS = {
    "count": _number_of(FAILURES),
    "survivor_count": _number_of(r"(?:(?:right)?censored|suspen(?:sions?|ded)|remov(?:ed|als)|withdraw(?:n|als))"),
}


def _find(roles: Roles) -> dict[str, int]:
    found = {role: [i for i in roles.matching(name) if are_counts(roles.peek(i))] for role, name in HEADERS.items()}
    places = {role: roles.places.get(role, found[role][0] if len(found[role]) == 1 else None) for role in HEADERS}
    tallied = {role: place for role, place in places.items() if place is not None}
    if "survivor_count" in roles:
        return tallied
    if "count" not in tallied or roles.has(*STATUSES) or (roles.candidates("count") and "count" not in roles):
        return {}
    if "count" in roles and not HEADERS["count"].fullmatch(roles.keys[roles.places["count"]]):
        return {}
    if set(roles.candidates("status")) - set(tallied.values()):
        return {}
    failures = roles.codes(tallied["count"]) - {""}
    if len(tallied) == 1:
        return tallied if not failures <= {"0", "1"} and bounds.find(roles) else {}
    # Ones and zeros are a status, and one failure in each row with its removals is a progressive test.
    is_progressive = failures == {"1"} and tallied["survivor_count"] in roles.candidates("removed")
    is_status = failures | roles.codes(tallied["survivor_count"]) <= {"0", "1"} and roles.candidates("status")
    return {} if is_progressive or is_status else tallied


def read(roles: Roles) -> Records | None:
    """The records of a table with numbers of failures and of survivors."""
    tallied = _find(roles)
    if not tallied:
        return None
    roles.places |= tallied
    ends = (bounds.read(roles) or times.read(roles)).columns
    if "status" in ends or roles.has(*STATUSES):
        raise DataError("The table has numbers of failures or survivors, and a status too. Keep one of the two forms.")
    failed = roles.note_empty("count", roles.numbers("count")) if "count" in roles else np.ones(len(roles.table))
    if "survivor_count" not in roles:
        return Records(ends | {"count": failed})
    count = np.concatenate([failed, roles.note_empty("survivor_count", roles.numbers("survivor_count"))])
    rows = np.tile(np.arange(len(failed)), 2)
    is_failure = np.arange(len(count)) < len(failed)
    if "time" in ends:
        columns = {"time": ends["time"][rows], "status": is_failure.astype(float)}
        roles.notes.append(READ_AS_EXACT)
    else:
        lower = ends["lower"]
        upper = ends["upper"]
        last_seen = np.where(np.isfinite(upper), upper, lower)
        columns = {"lower": np.append(lower, last_seen), "upper": np.where(is_failure, upper[rows], np.inf)}
        roles.notes.append("The survivors in a row were read as withdrawn at the end of its interval.")
    kept = count != 0
    if not kept.any():
        raise DataError("The table counts no units. Fill in the numbers of failures and survivors.")
    return Records({role: values[kept] for role, values in (columns | {"count": count}).items()}, rows[kept])
