"""The failures' times in one column and the survivors' in another, each with or without counts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.reading.headers import LABELS, SPAN, key
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.values import are_counts, filled, is_blank, is_time

FAILURES = r"(?:fail(?:ures?|ed|s)?|deaths?)"
SURVIVORS = (
    r"(?:(?:right)?cens(?:ored|oring|or)?|susp(?:ensions?|ended)?|surviv(?:ors?|ed|ing)|(?:still)?running|runouts?"
    r"|(?:un|non|not)(?:fail(?:ed|ures)|broken)|(?:still)?working|still(?:operating|inservice))"
)
NUMBER = r"(?:number|num|no|n|count|qty|quantity|freq|frequency)"


def _list_of(what: str) -> re.Pattern[str]:
    return re.compile(rf"({SPAN}(to|of|at)?)?{what}(units|items|data|at)?((in)?{SPAN})*")


HEADERS = {
    "time": re.compile(rf"{_list_of(FAILURES).pattern}|ttf|f|broken"),
    "survivor_time": re.compile(rf"{_list_of(SURVIVORS).pattern}|s|(removal|withdrawal)times?"),
}
_TIMED = re.compile(r"time|hours|cycles|days|[(\[]")
_COUNT = re.compile(rf"{NUMBER}s?(of)?({FAILURES}|{SURVIVORS}|units|[fs])?\d?|({FAILURES}|{SURVIVORS}){NUMBER}")


def heads_failures(cell: Any) -> bool | None:
    """Whether a word such as "Failures" or "Suspensions" heads the list of failures, or None if it heads neither."""
    word = "" if is_blank(cell) else key(cell)
    return next((role == "time" for role, name in HEADERS.items() if len(word) > 3 and name.fullmatch(word)), None)


def under_headings(above: Sequence[Any], header: Sequence[Any]) -> Sequence[Any]:
    """A header such as "Time, Qty, Time, Qty", with the "Failures" and "Suspensions" that stand over its halves."""
    headings = {j: cell for j, cell in enumerate(above) if not is_blank(cell)}
    if sorted(map(str, map(heads_failures, headings.values()))) != ["False", "True"]:
        return header
    names = []
    heading = None
    for j, name in enumerate(header):
        if j in headings:
            heading = "Failure" if heads_failures(headings[j]) else "Survivor"
        names.append(name if heading is None or is_blank(name) else f"{heading} {name}")
    return names


def _find(roles: Roles) -> tuple[int, int] | None:
    if "survivor_time" in roles:
        failures = roles.only("time", roles.matching(HEADERS["time"]) or roles.candidates("time"))
        if failures is None:
            raise DataError(f"There is no column of failure times. Name it with {naming(time='NAME')}.")
        return failures, roles.places["survivor_time"]
    found = roles.matching(HEADERS["survivor_time"])
    if not found or roles.has("status", "censored", "survivor_count", "lower"):
        return None
    lists = [roles.places["time"]] if "time" in roles else roles.matching(HEADERS["time"])
    others = [i for i in roles.free if i not in (*lists, *found) and not _COUNT.fullmatch(roles.keys[i])]
    if len(lists) != 1 or len(found) != 1 or set(others) & {*roles.candidates("time"), *roles.candidates("status")}:
        return None
    (failures,) = lists
    (survivors,) = found
    if (roles.keys[failures] == "f") != (roles.keys[survivors] == "s"):  # alone, S is as likely a stress
        return None
    codes = roles.codes(survivors) - {""}
    if not codes and not re.search(SPAN, roles.keys[failures]) and roles.holds(failures, is_time):
        return failures, survivors
    if not roles.holds(survivors, is_time) or "0" in codes or codes <= {"1", "2", "-1"}:
        return None
    return (failures, survivors) if _are_lists(roles, failures, survivors, others) else None


def _are_lists(roles: Roles, failures: int, survivors: int, others: list[int]) -> bool:
    """Whether two columns are lists of times, and not numbers of units or two times of one unit."""
    first, second = (filled(roles.table.columns[i]) for i in (failures, survivors))
    says_time = [bool(_TIMED.search(roles.title(i).lower())) for i in (failures, survivors)]
    has_periods = any(roles.holds(i, is_time) and not LABELS.fullmatch(roles.keys[i]) for i in others)
    times = roles.peek(failures)
    numbers = roles.peek(survivors)
    could_count = are_counts(numbers) and not says_time[1]
    if could_count and has_periods and not says_time[0]:
        return False
    if not (first & second).any():
        return True
    # A unit may be taken away soon after its failure.
    if roles.keys[survivors].startswith(("remov", "withdr")) and not (second & ~first).any():
        return False
    is_packed = all(given[: given.sum()].all() for given in (first, second))
    if first.all() and (says_time[0] or "time" in roles) and could_count:
        # Numbers withdrawn at each failure are small beside the times, where survivors' times are not.
        return is_packed and times is not None and numbers is not None and np.nanmax(numbers) >= np.nanmedian(times)
    is_planned_end = first.all() and re.match("censor(ing)?time", roles.keys[survivors])
    return is_packed and not (second.all() and (others or is_planned_end))


def read(roles: Roles) -> Records | None:
    """The records of a table with a list of failures and a list of survivors."""
    found = _find(roles)
    if not found:
        return None
    roles.places |= dict(zip(HEADERS, found, strict=True))
    _find_counts(roles, *found)
    roles.give("cause", roles.candidates("cause"))
    times = [roles.times(role)[0] for role in HEADERS]
    counts = [roles.numbers(role) if role in roles else None for role in ("count", "survivor_count")]
    kept = [~np.isnan(t) if n is None else ~np.isnan(t) | (n > 0) for t, n in zip(times, counts, strict=True)]
    if roles.places.get("count") == roles.places.get("survivor_count"):
        kept = [~np.isnan(t) for t in times]
    if (kept[0] & kept[1]).any():
        shared = [role for role in ("entry", "weight", "right_truncation") if role in roles]
        if shared:
            raise DataError(f"Two lists cannot share the column {shown(roles.name(shared[0]))}. Give one unit a row.")
    elif not (kept[0] | kept[1]).all():
        kept[0] |= ~kept[1]  # a unit with no time is refused by its row
    else:
        roles.complete(but=("status", "censored", "removed", "rank", "lower", "upper"))
    count = np.concatenate([np.ones(k.sum()) if n is None else n[k] for n, k in zip(counts, kept, strict=True)])
    time = np.concatenate([t[k] for t, k in zip(times, kept, strict=True)])
    status = np.repeat([1.0, 0.0], [k.sum() for k in kept])
    return Records({"time": time, "status": status, "count": count}, np.concatenate([k.nonzero()[0] for k in kept]))


def _find_counts(roles: Roles, failures: int, survivors: int) -> None:
    """Give each count to the list that its header names, or else to the list whose cells it stands beside."""
    found = [i for i in roles.matching(_COUNT) if i or roles.keys[i] not in ("no", "number")]  # which number the rows
    beside = [filled(roles.table.columns[place]) for place in (failures, survivors)]
    step = 1 if min(found, default=0) < min(failures, survivors) else -1
    for i in found:
        given = filled(roles.table.columns[i])
        if re.search(f"{FAILURES}|{SURVIVORS}", roles.keys[i]):
            owners = [bool(re.search(SURVIVORS, roles.keys[i]))]
        elif not (beside[0] & beside[1]).any() and given.all():
            owners = [False, True]
        else:
            owners = [k for k in (False, True) if (given == beside[k]).all()]
            if len(owners) != 1:
                owners = [k for k in (False, True) if (failures, survivors)[k] == i + step]
        for role in ("survivor_count" if is_survivors else "count" for is_survivors in owners):
            roles.places.setdefault(role, i)
