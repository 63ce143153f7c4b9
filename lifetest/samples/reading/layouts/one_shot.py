"""Units that were tested once: how many were tested at each time, and how many of those had failed by then."""

import re

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.columns import counts_column, refuse
from lifetest.samples.reading.layouts import bounds, tallies
from lifetest.samples.reading.layouts.two_lists import NUMBER
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.values import are_counts
from lifetest.samples.rows import Array

HEADERS = {"tested": re.compile(rf"({NUMBER}|total)?(of)?(units|items)?(tested|inspected|examined|trials)|samplesize")}
_PASSED = re.compile(r"pass|surviv|good|ok$|work|alive|(un|not)fail")


def _find(roles: Roles) -> dict[str, int]:
    """Find the numbers tested and failed, if the table has those beside a time and nothing else of the units' fate."""
    patterns = {"tested": HEADERS["tested"], "count": tallies.HEADERS["count"]}
    if "tested" not in roles and not roles.matching(patterns["tested"]):
        return {}
    places = {}
    for role, pattern in patterns.items():
        place = roles.only(role, (i for i in roles.matching(pattern) if are_counts(roles.peek(i))))
        if place is not None:
            places[role] = place
    if "tested" in roles and "count" not in places:
        raise DataError(f"The numbers tested need the numbers that had failed. Name those with {naming(count='NAME')}.")
    others = {*roles.matching(tallies.HEADERS["survivor_count"]), *roles.candidates("status")} - {*places.values()}
    is_other = others or roles.has(*STATUSES, "survivor_count") or roles.options.planned or bounds.find(roles)
    if len(places) < 2:
        return {}
    is_in_doubt = is_other or _is_a_status(roles, places["count"])
    return places if "tested" in roles or not is_in_doubt else {}


def _is_a_status(roles: Roles, place: int) -> bool:
    """Say whether a column of failures is as well read as a status, as `failed` is if it has only ones and zeros."""
    return place in roles.candidates("status") and roles.codes(place) <= {"0", "1"}


def read(roles: Roles) -> Records | None:
    """Return the failures as left-censored at their row's time, and the other units as survivors to it."""
    places = _find(roles)
    if not places:
        return None
    roles.places |= places
    roles.complete(but=("lower", "upper", "removed", *STATUSES))
    if roles.has("lower", "upper", "removed", "survivor_count", "survivor_time", *STATUSES):
        raise DataError("Units that were tested once have one time, and no status or removals. Leave out those.")
    roles.need_time()
    time = roles.times("time")[0]
    refuse(np.isnan(time), time, "the time is missing. Fill it in.")
    if roles.codes(places["count"]) == {""}:
        raise DataError(f"The column {shown(roles.name('count'))} is empty. Write 0 where no unit had failed.")
    tested = counts_column("number tested", roles.numbers("tested"), len(time))
    failed = counts_column("number failed", roles.note_empty("count", roles.numbers("count")), len(time))
    refuse(failed > tested, tested, "more units failed than the {} tested. Correct one of the two.")
    refuse((failed > 0) & (time == 0), failed, "{} units had failed by the time 0. Leave out units that never worked.")
    if "tested" not in roles.options.named:
        _doubt_the_same_units(roles, tested[np.argsort(time)], failed[np.argsort(time)])
    roles.spoken_for |= {places["tested"]: "the units tested once", places["count"]: "those that had failed by then"}
    for place in roles.free:
        passed = roles.peek(place) if _PASSED.search(roles.keys[place]) else None
        if passed is not None and (passed == tested - failed).all():
            roles.spoken_for[place] = "those that had not"
    count = np.append(failed, tested - failed)
    columns = {"lower": np.append(np.zeros_like(time), time), "upper": np.append(time, time + np.inf), "count": count}
    rows = np.tile(np.arange(len(time)), 2)
    return Records({role: values[count > 0] for role, values in columns.items()}, rows[count > 0])


def _doubt_the_same_units(roles: Roles, tested: Array, failed: Array) -> None:
    """Warn if the numbers tested, in order of time, are those that one group would give at its inspections."""
    is_constant = np.ptp(tested) == 0
    are_those_left = (tested[1:] <= (tested - failed)[:-1]).all()
    if len(tested) > 1 and (is_constant or are_those_left):
        name = roles.name("tested")
        roles.warnings.append(
            f"Each row was read as other units, tested once, but {shown(name)} may count the same units again. "
            f"Confirm the reading with {naming(tested=name)}. For repeated inspections, give each interval's lower "
            "and upper ends, with its failures and its survivors withdrawn."
        )
