"""The ways in which people lay out life data.

A layout is a module whose `read(roles)` gives `Records`, or None and no roles if the table is not of its kind. Its
`HEADERS` say which names hint at which roles, so that a header can be told from a title.
"""

from typing import Any

from lifetest.samples.reading.headers import LONGER_NAMES, key
from lifetest.samples.reading.layouts import bounds, dated, inspected, nevada, stacked, tallies, times, two_lists
from lifetest.samples.reading.roles import Records, Roles

# The most particular comes first. A table that none of them takes has a time in each row.
LAYOUTS = (nevada, dated, stacked, two_lists, tallies, inspected, bounds)

TIME_ROLES = ("time", "lower", "upper", "survivor_time", "start_date", "failure_date")
_HINTS = [*(pair for layout in LAYOUTS for pair in layout.HEADERS.items()), *LONGER_NAMES.items()]


def role_hinted(name: Any) -> str | None:
    """The role that a header could have in some layout."""
    word = key(name)
    return next((role for role, pattern in _HINTS if pattern.fullmatch(word)), None)


def read(roles: Roles) -> Records:
    """The records of a table, by the first layout that takes it."""
    return next(filter(None, (layout.read(roles) for layout in LAYOUTS)), None) or times.read(roles)
