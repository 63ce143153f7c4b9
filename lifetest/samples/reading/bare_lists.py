"""A list of times with no header, which may wrap over several lines. A table is never pooled into one."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy import stats

from lifetest.errors import DataError, option, shown
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading.cells import Cells, Row
from lifetest.samples.reading.headers import is_prose, named_roles, words_of
from lifetest.samples.reading.layouts.two_lists import heads_failures
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.table import Table
from lifetest.samples.reading.values import not_blank, numbers_if_any

# A list that wraps has at least so many times on a line, and with so many lines its columns can be compared.
_FEWEST_ACROSS = 4
_FEWEST_DOWN = 4

# The columns of a list differ so much only this rarely, and a sorted list has at most this share of slips.
_RARELY = 1e-4
_SLIPS = 0.1


def bare_list(title: Sequence[Row], head: Sequence[Row], cells: Cells) -> Table:
    """Return every cell under a title as a time. `head` has the first rows, and `cells` the rest."""
    rows = [not_blank(row) for _, row in head]
    if title and len(rows) > 1 and len(rows[0]) > 1:
        _refuse_a_header(title[-1], len(rows[0]))
    is_list = _is_a_list(rows)
    times = []
    numbers = []
    for number, row in chain(head, cells.rows):
        filled = not_blank(row)
        if len(filled) > 1 and not is_list:
            raise DataError(
                f"Row {number}: there are several cells but no header to say what they are. Add one, such as "
                f"'time,status', or name each by its place, as in {naming(time='column N', status='column N')}. "
                f"If a comma is a decimal mark, give {option('decimal', ',')}. "
                "If every cell is a failure time, put one on each line."
            )
        times += filled
        numbers += [number] * len(filled)
        if len(times) > MAX_ROWS:
            raise DataError(f"The file has more than {MAX_ROWS:,} times, which is the limit. Use counts for ties.")
    if 1 < len(set(numbers)) < len(times):
        cells.remarks.notes.append("There is no header, so every cell was read as a time.")
    return Table([""], [times], np.array(numbers), cells.delimiter, cells.remarks)


def _refuse_a_header(line: Row, width: int) -> None:
    """Refuse a title that names columns, but could not be parted as the rows are."""
    number, row = line
    text = " ".join(map(str, not_blank(row)))
    words = words_of(text)
    roles = named_roles(word for word in words if not word.lower().startswith("fail"))
    if not is_prose(text) and (len(roles) > 1 or len(words) == width):
        raise DataError(
            f"Row {number}: {shown(text)} looks like a header, but is not parted as the {width} cells under it are. "
            "Give it the same separator. If it is a title, and every cell is a failure time, delete it."
        )


def _is_a_list(rows: Sequence[Sequence[Any]]) -> bool:
    """Say whether rows of several cells are one long list that wraps, and not a table or numbers cut in two."""
    if {heads_failures(row[0]) for row in rows} == {True, False}:
        return max(map(len, rows)) > 3 and len(rows) == 2
    if len(rows) == 1:
        return len(rows[0]) != 2
    if min(map(len, rows[:-1])) < _FEWEST_ACROSS:
        return False
    columns = [[str(row[j]).strip() for row in rows if j < len(row)] for j in range(len(rows[0]))]
    counting = [str(i + 1) for i in range(len(rows))]
    is_coded = any(len(cells) > 1 and (set(cells) <= {"0", "1"} or cells == counting) for cells in columns)
    return not is_coded and not _has_a_column_apart(columns)


def _has_a_column_apart(columns: Sequence[Sequence[str]]) -> bool:
    """Say whether a full column is constant, or is of another size than the others although the list is unsorted."""
    values = numbers_if_any(list(chain(*columns)), None)
    if values is None or len(columns[-1]) < len(columns[0]) or len(columns[0]) < _FEWEST_DOWN:
        return False
    if (np.diff(values) >= 0).all():
        return False
    grid = values.reshape(len(columns), -1)
    for place, column in enumerate(grid):
        others = np.delete(grid, place, axis=0)
        if np.ptp(column) == 0 or column.max() < others.min() or column.min() > others.max():
            return True
    is_nearly_sorted = min(np.mean(np.diff(values) < 0), np.mean(np.diff(values) > 0)) <= _SLIPS
    return not is_nearly_sorted and bool(stats.kruskal(*grid).pvalue < _RARELY)
