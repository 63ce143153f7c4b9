"""Labels of periods, such as "2025-07", "Jul 25", "2025 Q3" and "Month 4", as numbers that count them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.reading.dates import MONTHS, ORDERS, find_order, full_year, is_date, to_date
from lifetest.samples.reading.values import plain_text
from lifetest.samples.rows import Array

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_ANY_YEAR = r"(?P<year>\d\d|\d{4})"
_GAP = r"[-/ .']*"
_FORMS = [
    (unit, re.compile(form))
    for unit, form in (
        ("months", rf"{_YEAR}(?:[-/. m]|(?=\d\d))(?P<part>0?[1-9]|1[0-2])"),
        ("months", rf"(?P<part>0?[1-9]|1[0-2])[-/.]{_YEAR}"),
        ("months", rf"{_NAME}(?:{_GAP}{_ANY_YEAR})?"),
        ("months", rf"{_ANY_YEAR}{_GAP}{_NAME}"),
        ("quarters", rf"{_YEAR}{_GAP}q(?P<part>[1-4])"),
        ("quarters", rf"q(?P<part>[1-4])[-/ .']+{_ANY_YEAR}"),
        ("years", _YEAR),
        ("weeks", rf"{_YEAR}{_GAP}w(?P<part>[0-4]?\d|5[0-3])"),
        ("", r"(?:(?:month|week|year|quarter|period|age|mis|[mwqp])[ _]?)?(?P<part>\d{1,3})(?: ?mis)?"),
    )
]
_PER_YEAR = {"months": 12, "quarters": 4, "years": 1, "": 0}


def _parse(cell: Any) -> tuple[str, int, bool] | None:
    """A label's unit, its number in that unit, and whether it says its year."""
    text = re.sub(r"^(returns?|returned|claims|failures)[ _]+(in )?|[ _]+returns$|\.0$", "", plain_text(cell))
    for unit, form in _FORMS:
        match = form.fullmatch(text)
        if match:
            parts = match.groupdict()
            part = MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts.get("part", 0))
            year = full_year(parts["year"]) if parts.get("year") else 0
            if unit == "weeks":  # as ISO 8601 numbers them: the first week holds 4 January
                return unit, (date(year, 1, 4).toordinal() - 1) // 7 + part, True
            return unit, year * _PER_YEAR[unit] + part, bool(year)
    return None


def is_period(cell: Any) -> bool:
    """Whether a cell names a period, or a day in one."""
    return is_date(cell) or _parse(cell) is not None


def period_numbers(columns: Sequence[Any], rows: Sequence[Any], order: str | None) -> tuple[Array, Array | None, str]:
    """The numbers of a chart's columns and rows, and their unit. The rows have None if they are of another kind."""
    if all(map(is_date, columns)):
        return _from_dates(columns, rows, order)
    across, down = ([_parse(_month_of(cell)) for cell in cells] for cells in (columns, rows))
    kinds = {label and (label[0], label[2]) for label in across}
    kind = kinds.pop()
    if kinds or not kind:
        raise DataError("The chart's periods are written in several ways. Write all in one, such as 2025-07.")
    unit, has_year = kind
    numbers, starts = (np.array([label[1] for label in labels if label]) for labels in (across, down))
    is_alike = bool(down) and all(label and (label[0], label[2]) == kind for label in down)
    if unit == "months" and not has_year and is_alike:  # each name is the next month of that name
        starts = starts[0] + np.append(0, np.cumsum(np.diff(starts) % 12))
        numbers = starts[0] + np.cumsum(np.diff(numbers, prepend=starts[0]) % 12)
    return numbers, starts if is_alike else None, unit


def _month_of(cell: Any) -> Any:
    """The month of a date whose day and month cannot be confused. Any other cell stays as it is."""
    readings = {to_date(cell, order) for order in ORDERS[:2]} - {None} if is_date(cell) else set()
    return f"{readings.pop():%Y-%m}" if len(readings) == 1 else cell


def _from_dates(columns: Sequence[Any], rows: Sequence[Any], order: str | None) -> tuple[Array, Array | None, str]:
    order = order or find_order([list(columns), list(rows)])
    dates = [to_date(cell, order) if is_date(cell) else None for cell in (*columns, *rows)]
    if None in dates[: len(columns)]:
        raise DataError("A period of the chart is not a date. Write each as 2025-07-01.")
    days = np.array([moment.toordinal() for moment in dates if moment])
    months = np.array([12 * moment.year + moment.month - 1 for moment in dates if moment])
    gap = np.abs(np.diff(days[: len(columns)])).min(initial=366) if len(columns) > 1 else 31
    lengths = {"years": (365, months // 12), "quarters": (89, months // 3), "months": (28, months)}
    lengths |= {"weeks": (7, (days - days[0]) // 7), "days": (gap, days)}
    unit, numbers = next((unit, numbers) for unit, (least, numbers) in lengths.items() if gap >= least)
    if rows and None not in dates:
        return numbers[: len(columns)], numbers[len(columns) :], unit
    if rows and unit == "months" and not any(map(is_date, rows)):
        return period_numbers([f"{moment:%Y-%m}" for moment in dates[: len(columns)]], rows, order)
    return numbers[: len(columns)], None, unit
