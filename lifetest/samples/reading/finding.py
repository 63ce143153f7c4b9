"""Finding the table in a file: under a header if there is one, and otherwise a bare list of times."""

import re
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading import layouts
from lifetest.samples.reading.cells import HEAD, Cells, Row
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import key, role_of
from lifetest.samples.reading.margins import is_units_row
from lifetest.samples.reading.options import Options
from lifetest.samples.reading.table import Table, from_rows, rows_named
from lifetest.samples.reading.values import is_blank, is_missing, is_number, is_time


def from_cells(cells: Cells, options: Options) -> Table:
    """The table of a file."""
    head = list(islice(cells.rows, HEAD))
    if not head:
        raise DataError("The file is empty. It needs a time column, or a list of times.")
    start = _header_position(head, options)
    if start is None:
        if options.named or options.ignore:
            raise DataError("Columns are named, but the file has no header. Add one, such as 'time,status'.")
        return _bare_list(head, cells)
    _note_title(head[:start], cells)
    header = layouts.two_lists.under_headings(head[start - 1][1] if start else (), head[start][1])
    return from_rows(header, chain(head[start + 1 :], cells.rows), cells.delimiter, cells.remarks)


def _note_title(rows: Sequence[Row], cells: Cells) -> None:
    if rows:
        cells.remarks.notes.append(f"Read as a title: {rows_named([number for number, _ in rows])}.")
        cells.remarks.title = " ".join(str(cell) for _, row in rows for cell in _filled(row))


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not is_blank(cell)]


def named_header(rows: Sequence[Sequence[Any]], options: Options) -> int | None:
    """The row that best names the columns, if any names one that holds times."""
    wanted = {key(name): role for role, name in options.named.items()}
    scores, numeric_rows = {}, 0
    for i, row in enumerate(rows):
        if layouts.nevada.is_header(row, rows[i + 1 : i + 3]):
            return i
        numeric_rows += all(map(is_number, _filled(row)))
        if numeric_rows > 1:  # no title holds two rows of numbers
            break
        if any(is_time(cell) or is_date(cell) for cell in row):
            continue
        roles = [None if is_blank(c) else wanted.get(key(c)) or role_of(c) or layouts.role_hinted(c) for c in row]
        if times := [j for j, role in enumerate(roles) if role in layouts.TIME_ROLES]:
            below = [line[j] for line in rows[i + 1 : i + 2] for j in times if j < len(line)]
            scores[i] = len(set(roles) - {None}), any(is_time(cell) or is_date(cell) for cell in below)
    return max(scores, key=scores.__getitem__, default=None)


def _header_position(head: Sequence[Row], options: Options) -> int | None:
    """The row that best names the columns, or else the last row above the data."""
    rows = [row for _, row in head]
    first = next((i for i, row in enumerate(rows) if any(map(is_time, row))), len(rows))
    best = named_header(rows, options)
    along_a_line = 0 < first < len(rows) and len(_filled(rows[first - 1])) == 1 and len(_filled(rows[first])) > 2
    is_headed = best is not None and len(_filled(rows[best])) > 1
    if along_a_line and not is_headed and not any(map(role_of, chain(*rows[first:]))):
        return None  # a title above a list
    if best is not None:
        return best
    if first == 0:
        return None
    position = first - 1 if first < len(rows) else 0
    if position and len(_filled(rows[position - 1])) >= len(_filled(rows[position])):
        position -= is_units_row(rows[position], rows[first:])
    lone, *others = _filled(rows[position])
    if not others and (is_missing(lone) or re.fullmatch(r"#.*[!?A]|\W*\w?\W*\d.*", str(lone).strip())):
        raise DataError(f"Row {head[position][0]}: {shown(lone)} is neither a number nor a header. Correct it.")
    return position


def _is_a_list(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether rows of several cells are one long list that wraps, and not a table or numbers cut in two."""
    if {layouts.two_lists.heads_failures(row[0]) for row in rows} == {True, False}:
        return max(map(len, rows)) > 3 and len(rows) == 2
    if len(rows) == 1:
        return len(rows[0]) != 2
    columns = [[str(row[j]).strip() for row in rows if j < len(row)] for j in range(len(rows[0]))]
    counting = [str(i + 1) for i in range(len(rows))]
    coded = any(len(cells) > 1 and (set(cells) <= {"0", "1"} or cells == counting) for cells in columns)
    return min(map(len, rows[:-1])) >= 4 and not coded


def _bare_list(head: Sequence[Row], cells: Cells) -> Table:
    start = next(i for i, (_, row) in enumerate(head) if any(map(is_time, row)))
    is_list = _is_a_list([_filled(row) for _, row in head[start:]])
    times, numbers = [], []
    for number, row in chain(head[start:], cells.rows):
        if len(filled := _filled(row)) > 1 and not is_list:
            raise DataError(
                f"Row {number}: there are several cells but no header to say what they are. Add one, such as "
                f"'time,status'. If a comma is a decimal mark, give {option('decimal', ',')}. "
                "If every cell is a failure time, put one on each line."
            )
        times += filled
        numbers += [number] * len(filled)
        if len(times) > MAX_ROWS:
            raise DataError(f"The file has more than {MAX_ROWS:,} times, which is the limit. Use counts for ties.")
    _note_title(head[:start], cells)
    if 1 < len(set(numbers)) < len(times):
        cells.remarks.notes.append("There is no header, so every cell was read as a time.")
    return Table([""], [times], np.array(numbers), cells.delimiter, cells.remarks)
