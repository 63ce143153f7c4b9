"""The table of a DataFrame or a Series."""

import re
from datetime import date, time, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError
from lifetest.samples.reading.cells import HEAD
from lifetest.samples.reading.finding import named_header
from lifetest.samples.reading.headers import LABELS, key, role_of
from lifetest.samples.reading.layouts.two_lists import under_headings
from lifetest.samples.reading.options import Options
from lifetest.samples.reading.table import Table, header_of, rows_named
from lifetest.samples.reading.values import are_counts, is_blank

# An index whose labels are all multiples of this much or more is no leftover of row numbers.
_ROUND_STEP = 5

_NUMERAL = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


def from_frame(frame: pd.DataFrame, options: Options) -> Table:
    """The table of a DataFrame. A named index counts as a column, and a second level of headers as their units."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    levels = [header_of(map(_name, frame.columns.get_level_values(i))) for i in range(frame.columns.nlevels)]
    table = Table(levels[0], [_cells(column) for _, column in frame.items()], np.arange(1, len(frame) + 1))
    table.labelled = _labelled(frame)
    joined = under_headings(_starts(levels[0]), levels[1]) if len(levels) > 1 else None
    if joined is not None and joined != levels[1]:
        table.header = list(joined)
    elif len(levels) > 1:
        table.units = {i: name.strip("()[]") for i, name in enumerate(levels[1]) if name}
    if frame.index.dtype.kind == "i" and not all(isinstance(cells, np.ndarray) for cells in table.columns):
        _find_header(table, options)
    # pandas keeps a sheet's empty rows. In a table of one column, such a row is a missing time.
    could_be_empty = len(table.columns) > 1 and frame.iloc[:, 0].hasnans
    is_empty = frame.isna().all(axis=1).to_numpy()[table.numbers - 1] if could_be_empty else np.zeros(0, dtype=bool)
    if is_empty.any():
        table.remarks.notes.append(f"Passed over as empty: {rows_named(table.numbers[is_empty].tolist())}.")
        table.keep(~is_empty)
    if not len(table) or not table.columns:
        raise DataError("The table has no rows of data.")
    return table


def _labelled(frame: pd.DataFrame) -> set[int]:
    """Find the columns that are categories by their type, as they are to `Sample`."""
    from_a_sample = frame.attrs.get("covariates", ())
    # In a frame of text alone, such as `dtype=str` gives, the types say nothing.
    is_typed = any(dtype.kind in "iufmM" for dtype in frame.dtypes)

    def is_labelled(name: Any, column: pd.Series) -> bool:
        if isinstance(column.dtype, pd.CategoricalDtype):
            return True
        if pd.api.types.infer_dtype(column) != "string":
            return False
        # pandas would have read plain numerals as numbers, so the user has made them text.
        return name in from_a_sample or (is_typed and all(map(_NUMERAL.fullmatch, column.dropna())))

    return {place for place, (name, column) in enumerate(frame.items()) if is_labelled(name, column)}


def _starts(level: list[str]) -> list[str]:
    """A level of headers with each name only over the first column of its group."""
    return [name if name != before else "" for before, name in pairwise(["", *level])]


def _name(label: Any) -> Any:
    return None if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", str(label)) else label


def _cells(column: pd.Series) -> Any:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "mM":
        return column.to_numpy(copy=True)
    plain = (str, int, float, type(None), date, time, timedelta)
    objects = column.astype(object).where(column.notna(), None).tolist()
    return [cell if isinstance(cell, plain) else str(cell) for cell in objects]


def _find_header(table: Table, options: Options) -> None:
    """Move the header down to its own row, where pandas took a title for it."""
    if any(role_of(name) == "time" for name in table.header) and all(table.header):
        return
    rows = [table.header, *map(table.row, range(min(len(table), HEAD)))]
    kept = [i for i, row in enumerate(rows) if not all(map(is_blank, row))][table.header[:1] == ["0"] :]
    found = named_header([rows[i] for i in kept], options)
    if found is not None and kept[found]:
        start = kept[found]
        table.header = header_of(under_headings(rows[kept[found - 1]], rows[start]))
        table.remarks.notes.append(f"The header is row {start}. What stands above it was read as a title.")
        table.remarks.title = " ".join(str(cell) for row in rows[:start] for cell in row if not is_blank(cell))
        table.keep(np.arange(len(table)) >= start)


def from_series(series: pd.Series, options: Options) -> Table:
    """The table of a Series of times, or of counts that are indexed by time, as `value_counts` gives."""
    index = series.index
    role = role_of(series.name)
    doubt = ""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index), name=index.name)
    by_time = role != "time" and any(role_of(name) == "time" for name in index.names)
    is_numbered = index.name is None and index.equals(pd.RangeIndex(len(index)))
    is_whole = series.dtype.kind in "iuf" and are_counts(_cells(series))
    could_be_times = index.dtype.kind in "iufm" or isinstance(index, pd.IntervalIndex | pd.MultiIndex)
    if series.name == "proportion" and not is_numbered:
        raise DataError("The Series holds shares, which do not say how many units there were. Give counts.")
    are_counted = is_whole and could_be_times and (by_time or (role == "count" and not is_numbered))
    is_unexplained = is_whole and not (are_counted or role or isinstance(index, pd.RangeIndex) or is_numbered)
    if is_unexplained and index.dtype.kind in "iuf" and not (index.name and LABELS.fullmatch(key(index.name))):
        are_counted = index.dtype.kind == "f" or (len(index) > 2 and np.gcd.reduce(index) >= _ROUND_STEP)
        is_tally = index.is_unique and index.min() > 0 and index.max() > series.max()
        if are_counted or is_tally:
            doubt = (
                f"The Series may hold times, or counts with the times as its index. It was read as "
                f"{'counts' if are_counted else 'times'}. Settle it with .rename('time') or .rename('count')."
            )
    name = series.name if role == "time" else "time"
    if by_time and role in ("status", "censored"):
        frame = series.to_frame()
    elif are_counted and isinstance(index, pd.IntervalIndex):
        frame = pd.DataFrame({"lower": index.left, "upper": index.right, "count": series.to_numpy()})
    elif are_counted:
        frame = series.set_axis(index if by_time or index.nlevels > 1 else index.rename("time")).to_frame("count")
    else:
        levels = {level: index.get_level_values(level) for level in index.names if role_of(level) not in (None, "time")}
        frame = pd.DataFrame({name: series.array, **levels})
    table = from_frame(frame, options)
    table.remarks.warnings += [doubt] * bool(doubt)
    return table


def is_plain(series: pd.Series) -> bool:
    """Whether a Series is only a list of numbers, whose index counts them from 0."""
    return series.dtype.kind in "iuf" and series.index.name is None and series.index.equals(pd.RangeIndex(len(series)))
