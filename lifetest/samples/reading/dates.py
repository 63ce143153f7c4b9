"""From cells to dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.columns import RowError
from lifetest.samples.reading.statuses import says_survived
from lifetest.samples.reading.values import distinct, is_blank, is_duration, is_missing, plain_text, refuse_error
from lifetest.samples.rows import Array

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
EPOCH = datetime(1970, 1, 1)

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}|\d\d?|{_MONTH})(?:st|nd|rd|th)?[-/., ]+(\d\d?|{_MONTH})(?:st|nd|rd|th)?[-/., ]+(\d{{4}}|\d\d?)"
    r"(?:[t, ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([-+]\d\d):?(\d\d))?)?"
)
# A date as a number: 20251231, or Excel's count of days, for the years from 1954 to 2064.
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_SERIAL = re.compile(r"[2-5]\d{4}(?:[.,]\d+)?")
_EXCEL_EPOCH = datetime(1899, 12, 30)

_FROM_1904 = timedelta(days=1462)

# Databases write a far date for "not yet": any in 9999, the last that pandas holds, or the turn of a far year.
_NEVER = np.datetime64("9999-01-01")
_LAST_OF_PANDAS = np.datetime64("2262-04-11")
_FAR_YEAR = 2099
_FAR = np.datetime64(f"{_FAR_YEAR}-12-31")


def full_year(digits: str) -> int:
    """A year of four digits, or of two as POSIX reads them: from 1969 to 2068."""
    return int(digits) if len(digits) > 2 else 1969 + (int(digits) - 69) % 100


def _from_text(text: str, order: str) -> datetime | None:
    compact = _COMPACT.fullmatch(text)
    if compact:
        text = "-".join(compact.groups())
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(float(text.replace(",", ".")))
    match = _DATE.fullmatch(text)
    if not match:
        return None
    first, second, third, hour, minute, seconds, half, zone, zone_minutes = match.groups()
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif first.isalpha() or second.isalpha():
        order = "mdy" if first.isalpha() else "dmy"
    part = dict(zip(order, (first, second, third), strict=True))
    with suppress(ValueError, OverflowError):
        month = MONTHS.index(part["m"][:3]) + 1 if part["m"].isalpha() else int(part["m"])
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        offset = timedelta(hours=int(zone), minutes=int(zone[0] + zone_minutes)) if zone else None
        moment = datetime(full_year(part["y"]), month, int(part["d"]), hours, int(minute or 0))
        moment += timedelta(seconds=float(seconds or 0))
        if text.endswith(("z", "utc")):
            offset = timedelta()
        return moment if offset is None else moment.replace(tzinfo=timezone(offset))
    return None


def to_date(cell: Any, order: str) -> datetime | None:
    """Return the moment in a cell, with any zone that it has. `order` is that of a date such as 01/02/2024."""
    if isinstance(cell, datetime) and not is_blank(cell):
        return cell
    return _from_text(plain_text(cell), order)


def seconds_of(moment: datetime) -> float:
    """Return the seconds since 1970. A moment with no zone is taken as in UTC."""
    return (moment - (EPOCH.replace(tzinfo=UTC) if moment.tzinfo else EPOCH)).total_seconds()


def is_date(cell: Any, *, or_number: bool = False) -> bool:
    """Whether a cell is a date. With `or_number`, one such as 20251231 or Excel's 46022 counts too."""
    if isinstance(cell, date | np.datetime64):
        return not (is_blank(cell) or is_duration(cell))
    text = plain_text(cell)
    return bool(_DATE.fullmatch(text) or (or_number and (_COMPACT.fullmatch(text) or _SERIAL.fullmatch(text))))


def find_order(columns: Sequence[Sequence[Any]]) -> str:
    """The order of day and month that the cells prove. Refuses them if two orders give different dates."""
    cells = {cell: None for column in columns if not isinstance(column, np.ndarray) for cell in column}
    texts = [plain_text(cell) for cell in cells if isinstance(cell, str)]
    texts = [text for text in texts if re.match(r"\d\d?[-/. ]+\d", text)]
    # Only between dashes does a year of two digits ever come first.
    orders = ORDERS if any(re.match(r"\d\d-\d\d-\d\d(?!\d)", text) for text in texts) else ORDERS[:2]
    readings = {order: [_from_text(text, order) for text in texts] for order in orders}
    fewest = min(dates.count(None) for dates in readings.values())
    best, *rivals = (order for order, dates in readings.items() if dates.count(None) == fewest)
    for rival in rivals:
        for text, one, other in zip(texts, readings[best], readings[rival], strict=True):
            if one and other and one != other:
                raise DataError(
                    f"The date {shown(text)} may be {one.day} {one:%B %Y} or {other.day} {other:%B %Y}. "
                    f"Give {option('date_order', best)} for the first, or {option('date_order', rival)} for the second."
                )
    return best


def read_dates(name: str, cells: Sequence[Any], order: str, *, is_1904: bool = False) -> Array:
    """Return a column's dates as seconds since 1970, with NaN for an empty cell, a far date or a word like "running".

    `is_1904` says that a plain number counts the days from 1904, as in some workbooks.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        seconds = (cells - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return np.where(_mean_not_yet(cells.astype("datetime64[D]")), np.nan, seconds)
    places, found = distinct(cells)
    seconds = np.full(len(found), np.nan)
    for place, cell in enumerate(found):
        moment = to_date(cell, order)
        if moment is None:
            if not (is_missing(cell) or says_survived(cell)):
                _refuse_date(name, int((places == place).argmax()), cell, order)
        elif is_1904 and _SERIAL.fullmatch(plain_text(cell)):
            seconds[place] = seconds_of(moment + _FROM_1904)
        elif moment.year < _FAR_YEAR or not _mean_not_yet(np.datetime64(moment.date())):
            seconds[place] = seconds_of(moment)
    return seconds[places]


def _mean_not_yet(days: Any) -> Any:
    day = np.timedelta64(1, "D")
    turns_the_year = (days + day).astype("datetime64[Y]") != (days - day).astype("datetime64[Y]")
    return (days >= _NEVER) | (days == _LAST_OF_PANDAS) | ((days >= _FAR) & turns_the_year)


def _refuse_date(name: str, index: int, cell: Any, order: str) -> None:
    refuse_error(name, index, cell)
    how = f" in the order {order}" if is_date(cell) else ""
    raise RowError(index, f"the {name} {shown(str(cell))} is not a date{how}. Write it as 2025-12-31.")
