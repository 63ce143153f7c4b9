"""The ways in which people lay out life data.

A layout is a module whose `read(roles)` gives `Records`, or None and no roles if the table is not of its kind. Its
`HEADERS` say which names hint at which roles, so that a header can be told from a title.
"""

from typing import Any

from lifetest.errors import DataError, shown
from lifetest.samples.reading import flags
from lifetest.samples.reading.headers import LONGER_NAMES, key
from lifetest.samples.reading.layouts import (
    bounds,
    dated,
    inspected,
    nevada,
    one_shot,
    stacked,
    tallies,
    times,
    two_lists,
)
from lifetest.samples.reading.roles import Records, Roles

# The most particular comes first. A table that none of them takes has a time in each row.
LAYOUTS = (nevada, dated, one_shot, stacked, two_lists, tallies, inspected, bounds)

TIME_ROLES = ("time", "lower", "upper", "survivor_time", "start_date", "failure_date")
_HINTS = [*(pair for layout in LAYOUTS for pair in layout.HEADERS.items()), *LONGER_NAMES.items()]


def role_hinted(name: Any) -> str | None:
    """The role that a header could have in some layout."""
    word = key(name)
    return next((role for role, pattern in _HINTS if pattern.fullmatch(word)), None)


def read(roles: Roles) -> Records:
    """Return the records of a table, by the first layout that takes it."""
    flags.take_named_causes(roles)
    records = next(filter(None, (layout.read(roles) for layout in LAYOUTS)), None)
    if records is None:
        return times.read(roles)
    has_one_time = "time" in roles and not roles.has("lower", "survivor_time", "tested")
    if "left_censored" in roles.options.named and not (has_one_time and "lower" in records.columns):
        name = roles.name("left_censored")
        raise DataError(f"{shown(name)} can mark left censoring only beside one time a row. Give lower and upper ends.")
    if "tested" in roles and roles.places["tested"] not in roles.spoken_for:
        raise DataError(f"{shown(roles.name('tested'))} can count units tested once only beside a time and a count.")
    return records
