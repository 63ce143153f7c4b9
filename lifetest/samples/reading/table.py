"""Finding the header of a file, and keeping the columns that matter."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading.cells import HEAD, Cells, Row, is_blank
from lifetest.samples.reading.headers import assign, key, role_of
from lifetest.samples.reading.statuses import records_censoring
from lifetest.samples.reading.values import is_missing, is_number

# So many different cells of an unused column are enough to tell what it holds.
_DISTINCT = 200


@dataclass
class Table:
    """The cells of each role, the file's number for each row, and what was passed over."""

    columns: dict[str, Sequence[Any]]
    numbers: Sequence[Any]
    notes: list[str]
    others: dict[str, Sequence[Any]] = field(default_factory=dict)


def _notes(header: Sequence[Any], roles: Mapping[str, int], spare: Mapping[int, Collection[Any]]) -> list[str]:
    """Say which columns were used. An unused one that looks like the only record of censoring is refused."""
    names = {i: shown(f"column {i + 1}" if is_blank(name) else name) for i, name in enumerate(header)}
    if not {"status", "censored", "upper", "removed"} & set(roles):
        for i in (i for i, cells in spare.items() if records_censoring(cells)):
            raise DataError(
                f"The column {names[i]} looks like a record of censoring. Name it with --status-column "
                "(1 = failed) or --censored-column (1 = censored), or pass it to --ignore."
            )
    unused = [names[i] for i, cells in spare.items() if not all(map(is_blank, cells))]
    notes = [f"Columns not used: {', '.join(unused)}."] if unused else []
    if "time" in roles and key(name := header[roles["time"]]) != "time" and (unused or not role_of(name)):
        notes.insert(0, f"The times are the column {names[roles['time']]}.")
    return notes


def from_frame(frame: pd.DataFrame, named: Mapping[str, str], ignore: Sequence[str], declared: Sequence[str]) -> Table:
    """The table of a DataFrame. A named index counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def cells(i: int) -> Any:
        column = frame.iloc[:, i]
        if column.dtype.kind in "iuf":
            return column.to_numpy(dtype=float, na_value=float("nan"))
        objects = column.astype(object).where(column.notna(), None)
        return [cell if isinstance(cell, str | int | float | None) else str(cell) for cell in objects]

    header = list(frame.columns)
    roles, spare = assign(header, named, [*ignore, *(name for name in declared if name in header)])
    notes = _notes(header, roles, {i: pd.Series(cells(i)).unique()[:_DISTINCT] for i in spare})
    others = {str(name): cells(i) for i, name in enumerate(header) if i not in roles.values()}
    return Table({role: cells(i) for role, i in roles.items()}, range(1, len(frame) + 1), notes, others)


def from_cells(cells: Cells, named: Mapping[str, str], ignore: Sequence[str], declared: Sequence[str]) -> Table:
    """The table of a file: under a header if it has one, and otherwise a bare list of times."""
    head = list(islice(cells.rows, HEAD))
    if not head:
        raise DataError("The file is empty. It needs a time column, or a list of times.")
    start = _header_position(head, named)
    if start is None:
        if named or ignore:
            raise DataError("Columns are named, but the file has no header. Add one, such as 'time,status'.")
        return _bare_list(head, cells)
    header = list(head[start][1])
    roles, unused = assign(header, named, [*ignore, *(name for name in declared if name in header)])
    kept: dict[int, list[Any]] = {i: [] for i in range(len(header))}
    spare: dict[int, set[Any]] = {i: set() for i in unused}
    numbers, width = [], len(header)
    for number, row in chain(head[start + 1 :], cells.rows):
        if len(row) < width:
            row = [*row, *[None] * (width - len(row))]
        elif len(row) > width and not all(map(is_blank, row[width:])):
            raise DataError(
                f"Row {number}: there are {len(row)} cells under {width} headers. If a comma is a decimal mark or "
                "groups thousands, quote the number; or name the separator with --delimiter."
            )
        numbers.append(number)
        for i, column in kept.items():
            column.append(row[i])
        for i, seen in spare.items():
            if len(seen) < _DISTINCT:
                seen.add(row[i])
    if not numbers:
        raise DataError("The file has a header but no rows of data.")
    notes = _above(head[:start]) + _notes(header, roles, spare)
    others = {
        str(name).strip(): kept[i] for i, name in enumerate(header) if i not in roles.values() and not is_blank(name)
    }
    return Table({role: kept[i] for role, i in roles.items()}, numbers, notes, dict(others))


def _above(rows: Sequence[Row]) -> list[str]:
    return [f"Read as a title: row{'s' * (len(rows) > 1)} {', '.join(str(n) for n, _ in rows)}."] if rows else []


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not is_blank(cell)]


def _header_position(head: Sequence[Row], named: Mapping[str, str]) -> int | None:
    """The row that best names the columns, or else the last row above the data."""
    wanted = {key(name): role for role, name in named.items()}
    rows = [row for _, row in head]
    first = next((i for i, row in enumerate(rows) if any(map(is_number, row))), len(rows))
    along_a_line = 0 < first < len(rows) and len(_filled(rows[first - 1])) == 1 and len(_filled(rows[first])) > 2
    if along_a_line and not any(map(role_of, chain(*rows[first:]))):
        return None  # a title above a list
    scores, numeric_rows = {}, 0
    for i, row in enumerate(rows):
        numeric_rows += all(map(is_number, _filled(row)))
        if numeric_rows > 1:  # no title holds two rows of numbers
            break
        roles = [None if is_blank(cell) else wanted.get(key(cell)) or role_of(cell) for cell in row]
        times = [j for j, role in enumerate(roles) if role in ("time", "lower", "upper")]
        if times and not any(map(is_number, row)):
            below = rows[i + 1] if i + 1 < len(rows) else ()
            scores[i] = len(set(roles) - {None}), any(is_number(below[j]) for j in times if j < len(below))
    if scores:
        return max(scores, key=scores.__getitem__)
    if first == 0:
        return None
    position = first - 1 if first < len(rows) else 0
    lone, *others = _filled(rows[position])
    if not others and (is_missing(lone) or re.fullmatch(r"#.*[!?A]|\W*\w?\W*\d.*", str(lone).strip())):
        raise DataError(f"Row {head[position][0]}: {shown(lone)} is neither a number nor a header. Correct it.")
    return position


def _is_a_list(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether rows of several cells are one long list that wraps, and not a table or numbers cut in two."""
    if len(rows) == 1:
        return len(rows[0]) != 2
    columns = [[str(row[j]).strip() for row in rows if j < len(row)] for j in range(len(rows[0]))]
    counting = [str(i + 1) for i in range(len(rows))]
    coded = any(len(cells) > 1 and (set(cells) <= {"0", "1"} or cells == counting) for cells in columns)
    return min(map(len, rows[:-1])) >= 4 and not coded


def _bare_list(head: Sequence[Row], cells: Cells) -> Table:
    start = next(i for i, (_, row) in enumerate(head) if any(map(is_number, row)))
    is_list = _is_a_list([_filled(row) for _, row in head[start:]])
    times, numbers = [], []
    for number, row in chain(head[start:], cells.rows):
        if len(filled := _filled(row)) > 1 and not is_list:
            raise DataError(
                f"Row {number}: there are several cells but no header to say what they are. Add one, such as "
                "'time,status', or put one time on each line. If a comma is a decimal mark, give --decimal ','."
            )
        times += filled
        numbers += [number] * len(filled)
        if len(times) > MAX_ROWS:
            raise DataError(f"The file has more than {MAX_ROWS:,} times, which is the limit. Use counts for ties.")
    wrapped = ["There is no header, so every cell was read as a time."] if 1 < len(set(numbers)) < len(times) else []
    return Table({"time": times}, numbers, _above(head[:start]) + wrapped)
