"""Finding the header of a file, and keeping the columns that matter."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading.cells import HEAD, Cells, Row, is_blank
from lifetest.samples.reading.headers import assign, key, role_of
from lifetest.samples.reading.values import is_binary, is_number, looks_like_status


@dataclass
class Table:
    """The cells of each role, the file's number for each row, and what was passed over."""

    columns: dict[str, Sequence[Any]]
    numbers: Sequence[Any]
    notes: list[str] = field(default_factory=list)


def _roles(header: Sequence[Any], named: Mapping[str, str], ignore: Sequence[str]) -> tuple[dict[str, int], list[int]]:
    roles, spare = assign(header, named, ignore)
    if not {"time", "lower", "upper"} & set(roles):
        candidates = [i for i in spare if not is_blank(header[i])]
        if len(candidates) != 1 or len(header) > 1:
            names = ", ".join(shown(name) for name in header[:20] if not is_blank(name))
            raise DataError(f"No column is called time (there are: {names}). Name the right one with --time-column.")
        roles["time"], spare = candidates[0], []
    return roles, spare


def _unused(header: Sequence[Any], spare: Mapping[int, Sequence[Any]], roles: Mapping[str, int]) -> list[str]:
    """A note of the unused columns. One that looks like the only record of censoring is refused."""
    names = {i: f"number {i + 1}" if is_blank(header[i]) else shown(header[i]) for i in spare}
    if not {"status", "censored", "upper", "removed", "rank"} & set(roles):
        for i, cells in spare.items():
            if looks_like_status(cells) or (len(cells) > 2 and is_binary(cells)):
                raise DataError(
                    f"The column {names[i]} looks like a record of censoring. Name it with --status-column "
                    "(1 = failed) or --censored-column (1 = censored), or pass it to --ignore."
                )
    used = [names[i] for i, cells in spare.items() if not all(map(is_blank, cells))]
    return [f"Columns not used: {', '.join(used)}."] if used else []


def from_frame(frame: pd.DataFrame, named: Mapping[str, str], ignore: Sequence[str]) -> Table:
    """The table of a DataFrame."""

    def cells(i: int) -> Any:
        column = frame.iloc[:, i]
        if column.dtype.kind in "iuf":
            return column.to_numpy(dtype=float, na_value=float("nan"))
        return [
            cell if isinstance(cell, str | int | float | None) else str(cell)
            for cell in column.astype(object).where(column.notna(), None)
        ]

    header = list(frame.columns)
    roles, spare = _roles(header, named, ignore)
    notes = _unused(header, {i: cells(i) for i in spare}, roles)
    return Table({role: cells(i) for role, i in roles.items()}, range(1, len(frame) + 1), notes)


def from_cells(cells: Cells, named: Mapping[str, str], ignore: Sequence[str]) -> Table:
    """The table of a file: under a header if it has one, and otherwise a bare list of times."""
    head = list(islice(cells.rows, HEAD))
    if not head:
        raise DataError("The file is empty. It needs a time column, or a list of times.")
    start = _header_position(head, named)
    if start is None:
        return _bare_list(head, cells)
    header = list(head[start][1])
    roles, spare = _roles(header, named, ignore)
    kept: dict[int, list[Any]] = {i: [] for i in (*roles.values(), *spare)}
    numbers, width = [], len(header)
    for number, row in chain(head[start + 1 :], cells.rows):
        if len(row) > width and not all(map(is_blank, row[width:])):
            raise DataError(
                f"Row {number}: there are {len(row)} cells under {width} headers. If a comma is a decimal mark or "
                "groups thousands, quote the number; or name the separator with --delimiter."
            )
        numbers.append(number)
        # A sample of each unused column is enough to tell what it holds.
        for i in kept if len(numbers) <= 1000 else roles.values():
            kept[i].append(row[i] if i < len(row) else None)
    if not numbers:
        raise DataError("The file has a header but no rows of data.")
    notes = _above(head[:start]) + _unused(header, {i: kept[i] for i in spare}, roles)
    return Table({role: kept[i] for role, i in roles.items()}, numbers, notes)


def _above(rows: Sequence[Row]) -> list[str]:
    return [f"Read as a title: row{'s' * (len(rows) > 1)} {', '.join(str(n) for n, _ in rows)}."] if rows else []


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not is_blank(cell)]


def _header_position(head: Sequence[Row], named: Mapping[str, str]) -> int | None:
    """The last row above the data that names a time column, or else the last row above the data."""
    wanted = {key(name) for name in named.values()}

    def names_time(row: Sequence[Any]) -> bool:
        cells = _filled(row)
        return any(key(cell) in wanted or role_of(cell) in ("time", "lower", "upper") for cell in cells) and not any(
            map(is_number, cells)
        )

    def is_data(row: Sequence[Any]) -> bool:
        return any(map(is_number, _filled(row)))

    numeric = next((i for i, (_, row) in enumerate(head) if all(map(is_number, _filled(row)))), len(head))
    for i in range(numeric):
        if names_time(head[i][1]) and not (
            i + 1 < len(head) and not is_data(head[i + 1][1]) and names_time(head[i + 1][1])
        ):
            return i
    first = next((i for i, (_, row) in enumerate(head) if is_data(row)), 1)
    if first == 0 or (len(_filled(head[first - 1][1])) == 1 and first < len(head) and len(_filled(head[first][1])) > 2):
        return None
    if re.match(r"[-+.]?\d", str(_filled(head[first - 1][1])[0]).strip()) and len(_filled(head[first - 1][1])) == 1:
        raise DataError(
            f"Row {head[first - 1][0]}: {shown(_filled(head[first - 1][1])[0])} is neither a number nor a header. "
            "Correct it."
        )
    return first - 1


def _bare_list(head: Sequence[Row], cells: Cells) -> Table:
    start = next(i for i, (_, row) in enumerate(head) if any(map(is_number, _filled(row))))
    rows = [_filled(row) for _, row in head[start:]]
    widths = {len(row) for row in rows}
    pairs = cells.delimiter == "," and widths == {1, 2}
    if len(rows) > 1 and ((len(widths) == 1 and widths <= {2, 3, 4}) or pairs):
        number = next(n for n, row in head[start:] if len(_filled(row)) > 1)
        raise DataError(
            f"Row {number}: there are several cells but no header to say what they are. Add one, such as "
            "'time,status'; or, if the comma is a decimal mark, give --decimal ','."
        )
    times, numbers = [], []
    for number, row in chain(head[start:], cells.rows):
        times += (filled := _filled(row))
        numbers += [number] * len(filled)
        if len(times) > MAX_ROWS:
            raise DataError(
                f"The file has more than {MAX_ROWS:,} times, which is the limit. Use a count column for ties."
            )
    if len(rows) > 1 and max(widths) > 1:
        return Table(
            {"time": times},
            numbers,
            [*_above(head[:start]), "There is no header, so every cell was read as a time."],
        )
    return Table({"time": times}, numbers, _above(head[:start]))
