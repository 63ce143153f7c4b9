"""Turning a user's column of numbers into a checked array."""

from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_ROWS, MAX_UNITS
from lifetest.samples.rows import Array


class RowError(DataError):
    """A fault in one row, kept apart so that a file's reader can give the file's own row number."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(index, fault)
        self.index, self.fault = index, fault

    def __str__(self) -> str:
        return f"Row {self.index + 1}: {self.fault}"


def refuse(bad: Array, values: Array, fault: str) -> None:
    """Raise for the first row that is `bad`, with its value in the place of {} in `fault`."""
    if bad.any():
        index = int(bad.argmax())
        raise RowError(index, fault.format(f"{values[index]:g}"))


def column(name: str, values: Any, length: int | None = None) -> Array:
    """A one-dimensional copy of `values` as floats, with NaN where one is missing."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise DataError(f"{name} holds {array.dtype} values. Give plain numbers, in one unit of time.")
        array = (np.where(pd.isna(array), np.nan, array) if array.dtype == object else array).astype(float)
    except DataError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a list of numbers, not {shown(values)}.") from None
    if array.ndim != 1:
        raise DataError(f"{name} must be a flat list of numbers, not {shown(values)}.")
    if len(array) > MAX_ROWS:
        raise DataError(f"{name} has {len(array):,} rows; the limit is {MAX_ROWS:,}. Use counts for ties.")
    if length is not None and len(array) != length:
        raise DataError(f"{name} has {len(array)} values for {length} times. Give one for each row.")
    return array


def times_column(name: str, values: Any, length: int | None = None) -> Array:
    """A column of finite times that are not negative."""
    times = column(name, values, length)
    refuse(np.isnan(times), times, f"the {name} is missing. Fill it in or remove the row.")
    refuse(times < 0, times, f"the {name} {{}} is negative. Times count from the start of a unit's life.")
    refuse(np.isinf(times), times, f"the {name} is infinite. Censor a survivor at the last time it was seen.")
    return times


def counts_column(name: str, values: Any, length: int) -> Array:
    """A column of whole numbers that are not negative."""
    counts = column(name, values, length)
    refuse(np.isnan(counts), counts, f"the {name} is missing. Fill it in, with 0 for none.")
    valid = (counts >= 0) & (counts <= MAX_UNITS) & (counts == np.floor(counts))
    refuse(~valid, counts, f"the {name} {{}} is not a whole number from 0 to {MAX_UNITS:,}.")
    return counts
