"""Rows that are not data: units under the header, and totals and footnotes under the table."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from lifetest.errors import shown
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.table import Table, rows_named
from lifetest.samples.reading.units import unit_of
from lifetest.samples.reading.values import (
    Uncalculated,
    are_counts,
    is_blank,
    is_duration,
    is_number,
    is_time,
    numbers_if_any,
    plain_text,
)

_UNIT = re.compile(r"[(\[].*[)\]]|[dmy]{1,4}([-/.][dmy]{1,4}){2}")
_TOTAL = r"(grand |sub-? ?)?totals?|sum(me|ma)?|gesamt|σ|∑"
_AVERAGE = r"average|avg|mean|median|mittelwert|moyenne|mt[bt]f|st(an)?d(ard)?\.? ?(dev(iation)?)?|sd|variance"
_SUMMARY = re.compile(
    rf"(?:(?P<plain>{_TOTAL}|{_AVERAGE})|min(imum)?|max(imum)?|count|number|n)\b[a-z ().]{{0,30}}[:=]?"
)
_FOOTNOTE = re.compile(r"(notes?|source|comments?|remarks?) ?:.*|[#*†]+ ?[a-z]+ .*", re.DOTALL)

# Summaries are looked for in this many last rows, and their labels in this many first columns.
_FOOT = 12
_LABEL_COLUMNS = 2

# A sum of fewer rows than this equals the next row too often by chance.
_FEWEST_SUMMED = 3


def trim(table: Table) -> None:
    """Take the rows that are not data out of a table, and say so."""
    below = [table.row(i) for i in range(1, min(len(table), 4))]
    if below and is_units_row(table.row(0), below):
        first = table.row(0)
        table.units = {i: str(cell).strip(" ()[]") for i, cell in enumerate(first) if not is_blank(cell)}
        _drop(table, [0], "units")
    footnotes: list[int] = []
    while len(footnotes) < min(len(table) - 1, _FOOT) and _is_footnote(table.row(-1 - len(footnotes))):
        footnotes.append(len(table) - 1 - len(footnotes))
    for text in (str(table.columns[0][i]) for i in footnotes):
        if re.search("(?i)surviv|suspen|censor|running|run.?out|not fail", text):
            table.remarks.warnings.append(f"The footnote {shown(text)} was not used. Give each survivor a status.")
    _drop(table, footnotes[::-1], "a footnote")
    if len(table) > 1:
        _drop(table, _subtotals(table), "a total")
        _drop(table, _last_summaries(table), "a total or an average")
        _drop(table, _unlabelled_summary(table), "a total or an average")


def is_units_row(row: Sequence[Any], below: Sequence[Sequence[Any]]) -> bool:
    """Whether a row holds no values, and has a unit above a column that does."""
    over_values = [
        plain_text(cell)
        for j, cell in enumerate(row)
        if any(j < len(line) and (is_time(line[j]) or is_date(line[j])) for line in below[:3])
    ]
    if len(row) > 1 and all(re.fullmatch("[-–—]*", plain_text(cell)) for cell in row):  # no column has a unit
        return True
    has_unit = any(unit_of(f"({text})") or unit_of(text) or _UNIT.fullmatch(text) for text in over_values)
    is_value = (
        is_time(cell) or is_date(cell) or re.match(r"[<>~ ]*\d(?!0+[ ^⁰-⁹²³]|e\d+ )", plain_text(cell)) for cell in row
    )
    return has_unit and not any(is_value)


def _drop(table: Table, rows: Sequence[int], what: str) -> None:
    if rows:
        table.remarks.notes.append(f"Read as {what}: {rows_named(table.numbers[rows].tolist())}.")
        table.keep(~np.isin(np.arange(len(table)), rows))


def _is_footnote(row: Sequence[Any]) -> bool:
    return bool(_FOOTNOTE.fullmatch(plain_text(row[0]))) and not any(is_time(cell) or is_date(cell) for cell in row)


def _label(row: Sequence[Any]) -> tuple[int, re.Match[str]] | None:
    """The place of the word that starts a row of summaries, and its match."""
    if not any(is_time(cell) or isinstance(cell, Uncalculated) for cell in row):
        return None
    place = next(j for j, cell in enumerate(row) if not is_blank(cell))
    match = _SUMMARY.fullmatch(plain_text(row[place]))
    return match and (place, match)


def _numbers(table: Table, place: int, start: int, stop: int) -> Any:
    cells = table.columns[place]
    return numbers_if_any((cells if isinstance(cells, np.ndarray) else list(cells))[start:stop], None)


def _summed(table: Table, index: int, start: int = 0, *, or_mean: bool = False) -> list[bool]:
    """For each number in a row, whether it is the sum of those from `start` down to it, or their rounded mean."""
    results = []
    for place in (place for place, cell in enumerate(table.row(index)) if is_number(cell)):
        values = _numbers(table, place, start, index + 1)
        above = np.zeros(0) if values is None else values[:-1][np.isfinite(values[:-1])]
        if values is None or not len(above):
            results.append(False)
            continue
        digits = len(f"{values[-1]:.10g}".partition(".")[2])
        is_rounded = abs(above.mean() - values[-1]) <= 0.5001 * 10.0**-digits
        # The mean of a few codes, such as 0, 1 and 2, rounds to one of them by chance.
        is_mean = or_mean and is_rounded and np.ptp(above) > 3 * 10.0**-digits
        results.append(bool(is_mean or np.isclose(above.sum(), values[-1], rtol=1e-9, atol=0)))
    return results


def _is_sum(table: Table, index: int, start: int) -> bool:
    """Whether every number in a row is the sum of two or more above it."""
    summed = _summed(table, index, start) if index - start > 1 else []
    return bool(summed) and all(summed)


def _last_summaries(table: Table) -> list[int]:
    """The last rows, if they start with words such as "Total" and "Mean" that the rows above do not use."""
    labels = {}
    for index in range(len(table) - 1, max(len(table) - 1 - _FOOT, 0), -1):
        label = _label(table.row(index))
        if not label:
            break
        labels[index] = label
    if not labels:
        return []
    first = min(labels)
    words = [match[0] for _, match in labels.values()]
    above = {plain_text(cell) for place, _ in labels.values() for cell in islice(table.columns[place], first)}
    # A word under numbers, or beside a formula or a duration, is no unit's name.
    is_plain = is_time(table.columns[labels[first][0]][0]) and labels[first][0] == 0
    is_plain = is_plain or any(isinstance(cell, Uncalculated) or is_duration(cell) for cell in table.row(first))
    is_proved = is_plain or any(_summed(table, first, or_mean=True))
    # "Max" may be a load and "average" a grade. Such a column repeats its words.
    if len(set(words)) < len(words) or above & set(words) or not any(match["plain"] for _, match in labels.values()):
        return []
    is_full = sum(map(is_blank, table.row(first))) <= sum(map(is_blank, table.row(first - 1)))
    if len(labels) == 1 and is_full and not is_proved:
        table.remarks.warnings.append(
            f"Row {table.numbers[first]} was left out, as it starts with {shown(words[0])}, but it is neither the sum "
            "nor the mean of the rows above. If it is a unit, give it another name."
        )
    return sorted(labels)


def _subtotals(table: Table) -> list[int]:
    """The rows that are called totals, if the first few are the sums of their groups or say that they are."""
    for cells in table.columns[:_LABEL_COLUMNS]:
        if isinstance(cells, np.ndarray) or "total" not in "".join([c for c in cells if isinstance(c, str)]).lower():
            continue
        rows = [i for i, cell in enumerate(cells) if re.search(r"\b(sub)?totals?\b", plain_text(cell))]
        words = [plain_text(cells[row]) for row in rows[:_FOOT]]
        starts = [0, *(row + 1 for row in rows)]
        if rows and all(
            re.match("sub|grand", word) or row == start == len(table) - 1 or _is_sum(table, row, start)
            for word, row, start in zip(words, rows, starts, strict=False)
        ):
            return rows
        if rows == [0]:
            table.remarks.warnings.append(
                f"Row {table.numbers[0]} is called a total, but was read as data. Remove any row of totals."
            )
    return []


def _is_a_longer_mean(table: Table) -> bool:
    """Whether the last number of a lone column of whole numbers has a fraction, and is their mean."""
    last = len(table) - 1
    if are_counts(numbers_if_any(table.row(last), None)) or not are_counts(numbers_if_any(table.row(last - 1), None)):
        return False
    return are_counts(_numbers(table, 0, 0, last)) and _summed(table, last, or_mean=True) == [True]


def _unlabelled_summary(table: Table) -> list[int]:
    """The last row, if its numbers are sums or means and it is unlike a unit's row."""
    last = len(table) - 1
    if last < _FEWEST_SUMMED:
        return []
    row = table.row(last)
    before = [table.row(last - i) for i in range(1, _FEWEST_SUMMED + 1)]
    words = [plain_text(cell) for cell in row if isinstance(cell, str)]
    is_labelled = any(re.search(rf"\b({_TOTAL}|{_AVERAGE}|overall|all)\b", word) for word in words)
    lacks = any(is_blank(cell) and not any(is_blank(line[j]) for line in before) for j, cell in enumerate(row))
    is_apart = table.numbers[-1] - table.numbers[-2] > table.numbers[-2] - table.numbers[-3]
    is_unlike = is_labelled or ((lacks or is_apart) and all(is_number(word) or not word for word in words))
    # A sum is no less than its last few terms, which spares most tables the adding up.
    tails = (numbers_if_any([line[j] for line in (*before, row)], None) for j, c in enumerate(row) if is_number(c))
    if not is_unlike and len(row) == 1 and _is_a_longer_mean(table):
        table.remarks.warnings.append(
            f"Row {table.numbers[last]} is the mean of the rows above, but was read as a unit. Remove any average."
        )
    if not is_unlike and any(v is None or not v[-1] >= np.nansum(v[:-1]) * (1 - 1e-9) for v in tails):
        return []
    summed = _summed(table, last, or_mean=is_unlike)
    if not summed or not all(summed):
        return []
    if is_unlike or len(summed) > 1:
        return [last]
    table.remarks.warnings.append(
        f"Row {table.numbers[last]} is the sum of the rows above, but was read as a unit. Remove it if it is a total."
    )
    return []
