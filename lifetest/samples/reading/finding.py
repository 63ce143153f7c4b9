"""Finding the table in a file: under a header if there is one, and otherwise a bare list of times."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

from lifetest.errors import DataError, shown
from lifetest.samples.reading import layouts
from lifetest.samples.reading.bare_lists import bare_list
from lifetest.samples.reading.cells import HEAD, Cells, Row
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import LABELS, is_place, is_prose, key, named_roles, role_of, words_of
from lifetest.samples.reading.margins import is_units_row
from lifetest.samples.reading.options import Options, naming
from lifetest.samples.reading.table import Table, from_rows, rows_named
from lifetest.samples.reading.values import is_blank, is_missing, is_number, is_time, not_blank

# A spreadsheet's error, or a number with a slip in it, such as "12 hrs" or "l00". "F3.13da" is a name.
_MISTYPED = re.compile(r"#.*[!?A]|(?![a-zA-Z]\S*[a-zA-Z]$)\W*\w?\W*\d.*")


def from_cells(cells: Cells, options: Options) -> Table:
    """Return the table of a file."""
    head = list(islice(cells.rows, HEAD))
    if not head:
        raise DataError("The file is empty. It needs a time column, or a list of times.")
    start = _header_position(head, options)
    if start is None:
        return _without_header(head, cells, options)
    _note_title(head[:start], cells)
    header = layouts.two_lists.under_headings(head[start - 1][1] if start else (), head[start][1])
    body = head[start + 1 :]
    if len(header) == 1 and body:  # a header may have another separator than its rows
        words = words_of(str(header[0]))
        is_parted = not is_prose(str(header[0])) and all(len(row) == len(words) for _, row in body)
        header = words if is_parted and len(words) > 1 else header
    rows: Iterable[Row] = chain(body, cells.rows)
    if _has_row_names(header, [row for _, row in body], cells):
        cells.remarks.notes.append("The first cell of each row has no header, and was read as the row's name, as in R.")
        rows = ((number, row[1:]) for number, row in rows)
    return from_rows(header, rows, cells.delimiter, cells.remarks)


def _has_row_names(header: Sequence[Any], rows: Sequence[Sequence[Any]], cells: Cells) -> bool:
    """Say whether each row starts with a name that has no header. A cell too many may also be the last one."""
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    if len(set(names)) < len(names) or all(is_blank(row[-1]) for row in rows):
        return False
    are_quoted_numbers = cells.starts_quoted and cells.quotes_row_numbers
    could_head_them = bool(LABELS.fullmatch(key(header[0]) or "-"))
    if cells.delimiter == ",":  # the cell too many may come from a decimal comma
        return are_quoted_numbers and not could_head_them
    count_the_rows = len(rows) > 2 and names == [str(i + 1) for i in range(len(rows))]
    return are_quoted_numbers or ((cells.starts_quoted or count_the_rows) and not could_head_them)


def _without_header(head: Sequence[Row], cells: Cells, options: Options) -> Table:
    """Return columns that the user names by their places, or else a list of times."""
    start = next(i for i, (_, row) in enumerate(head) if _has_values(row, options))
    _note_title(head[:start], cells)
    if not (options.named or options.ignore):
        return bare_list(head[:start], head[start:], cells)
    if not _names_by_place(options):
        raise DataError(
            "Columns are named, but the file has no header. Add one, such as 'time,status', or name each by its "
            f"place, as in {naming(time='column N')}."
        )
    header = [f"column {place + 1}" for place in range(max(len(row) for _, row in head[start:]))]
    return from_rows(header, chain(head[start:], cells.rows), cells.delimiter, cells.remarks)


def _names_by_place(options: Options) -> bool:
    return bool(options.named) and all(map(is_place, [*options.named.values(), *options.ignore]))


def _has_values(row: Sequence[Any], options: Options) -> bool:
    """Say whether a row may be data. A date alone is more often in a title, unless its column is named by place."""
    return any(map(is_time, row)) or (_names_by_place(options) and any(map(is_date, row)) and len(row) > 1)


def _note_title(rows: Sequence[Row], cells: Cells) -> None:
    if rows:
        cells.remarks.notes.append(f"Read as a title: {rows_named([number for number, _ in rows])}.")
        cells.remarks.title = " ".join(str(cell) for _, row in rows for cell in not_blank(row))


def named_header(rows: Sequence[Sequence[Any]], options: Options) -> int | None:
    """The row that best names the columns, if any names one that holds times."""
    wanted = {key(name): role for role, name in options.named.items()}
    scores = {}
    numeric_rows = 0
    for i, row in enumerate(rows):
        if layouts.nevada.is_header(row, rows[i + 1 : i + 3]):
            return i
        numeric_rows += all(map(is_number, not_blank(row)))
        if numeric_rows > 1:  # no title holds two rows of numbers
            break
        if any(is_time(cell) or is_date(cell) for cell in row):
            continue
        roles = [None if is_blank(c) else wanted.get(key(c)) or role_of(c) or layouts.role_hinted(c) for c in row]
        times = [j for j, role in enumerate(roles) if role in layouts.TIME_ROLES]
        if times:
            below = [line[j] for line in rows[i + 1 : i + 2] for j in times if j < len(line)]
            scores[i] = len(set(roles) - {None}), any(is_time(cell) or is_date(cell) for cell in below)
    return max(scores, key=scores.__getitem__, default=None)


def _header_position(head: Sequence[Row], options: Options) -> int | None:
    """The row that best names the columns, or else the last row above the data."""
    rows = [row for _, row in head]
    first = next((i for i, row in enumerate(rows) if _has_values(row, options)), len(rows))
    best = named_header(rows, options)
    if best is not None and len(not_blank(rows[best])) > 1:
        return best
    if 0 < first < len(rows) and _is_a_title(rows[first - 1], rows[first:], options):
        return None
    if best is not None:
        return best
    if first == 0:
        return None
    position = first - 1 if first < len(rows) else 0
    if position and len(not_blank(rows[position - 1])) >= len(not_blank(rows[position])):
        position -= is_units_row(rows[position], rows[first:])
    lone, *others = not_blank(rows[position])
    if not others and (is_missing(lone) or _MISTYPED.fullmatch(str(lone).strip())):
        raise DataError(
            f"Row {head[position][0]}: {shown(lone)} is not a number. If it is a header, write 'time' in its place."
        )
    return position


def _is_a_title(line: Sequence[Any], below: Sequence[Sequence[Any]], options: Options) -> bool:
    """Say whether a line is one cell over rows of several, and does not have a word for each of them."""
    if len(not_blank(line)) > 1:
        return False
    text = str(not_blank(line)[0])
    words = words_of(text)
    is_header = len(line) == 1 and not is_prose(text) and all(len(row) == len(words) for row in below)
    if is_header and (len(below) > 1 or len(named_roles(words)) > 1):
        return False
    fewest = 2 if _names_by_place(options) and not role_of(text) else 3
    return len(not_blank(below[0])) >= fewest and not any(map(role_of, chain(*below)))
