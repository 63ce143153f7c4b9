"""Turning a user's column of numbers into a checked array."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_UNITS, check_length
from lifetest.samples.rows import Array

# A whole number that is written with a decimal point, such as 1.0.
_WITH_ZEROS = re.compile(r"(-?\d+)\.0+")

# What pandas calls the contents of a column that holds only numbers.
_NUMERIC = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}


class RowError(DataError):
    """A fault in one row, kept apart so that a file's reader can give the file's own row number."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(index, fault)
        self.index = index
        self.fault = fault

    def __str__(self) -> str:
        return f"Row {self.index + 1}: {self.fault}"


def refuse(bad: Array, values: Array, fault: str) -> None:
    """Raise for the first row that is `bad`, with its value in the place of {} in `fault`."""
    if np.count_nonzero(bad):
        index = int(bad.argmax())
        raise RowError(index, fault.format(f"{values[index]:g}"))


def column(name: str, values: Any, length: int | None = None) -> Array:
    """A one-dimensional copy of `values` as floats, with NaN where one is missing."""
    check_length(name, values)
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise DataError(f"{name} holds {array.dtype} values. Give plain numbers, in one unit of time.")
        array = (np.where(pd.isna(array), np.nan, array) if array.dtype == object else array).astype(float)
    except DataError:
        raise
    except (TypeError, ValueError, OverflowError, MemoryError):
        raise DataError(f"{name} must be a list of numbers, not {shown(values)}.") from None
    if array.ndim != 1:
        raise DataError(f"{name} must be a flat list of numbers, not {shown(values)}.")
    if length is not None:
        _check_one_each(name, len(array), length)
    return array


def _check_one_each(name: str, found: int, length: int) -> None:
    if found != length:
        raise DataError(f"{name} has {found} values for {length} times. Give one for each row.")


def _flat(name: str, values: Any, length: int) -> pd.Series:
    """A copy of `values` of any type, by position and not by any index that they have."""
    check_length(name, values)
    try:
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
            raise TypeError
        series = pd.Series(values).reset_index(drop=True).copy()
        if series.dtype == object and not all(map(pd.api.types.is_scalar, series.unique())):
            raise TypeError
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a flat list with one value for each row, not {shown(values)}.") from None
    _check_one_each(name, len(series), length)
    return series


def times_column(name: str, values: Any, length: int | None = None) -> Array:
    """A column of finite times that are not negative."""
    times = values_column(name, values, length)
    refuse(times < 0, times, negative(name))
    return times


def negative(name: str) -> str:
    """Return the fault of a negative time, with {} in the place of its value."""
    return f"the {name} {{}} is negative. Times count from the start of a unit's life."


def values_column(name: str, values: Any, length: int | None = None) -> Array:
    """A column of finite times of either sign."""
    times = column(name, values, length)
    if np.isfinite(times).all():
        return times
    hint = ": for a survivor, with the last time it was seen" * (name == "time")
    refuse(np.isnan(times), times, f"the {name} is missing. Fill it in{hint}.")
    refuse(np.isinf(times), times, f"the {name} is infinite. Censor a survivor at the last time it was seen.")
    return times


def counts_column(name: str, values: Any, length: int) -> Array:
    """A column of whole numbers that are not negative."""
    counts = column(name, values, length)
    refuse(np.isnan(counts), counts, f"the {name} is missing. Fill it in, with 0 for none.")
    valid = (counts >= 0) & (counts <= MAX_UNITS) & (counts == np.floor(counts))
    refuse(~valid, counts, f"the {name} {{}} is not a whole number from 0 to {MAX_UNITS:,}.")
    return counts


def label(value: Any) -> str:
    """A value as the text of a label: empty if it is missing, and 1 for 1.0."""
    return "" if pd.isna(value) else _without_zeros(str(value).strip())


def _without_zeros(text: str) -> str:
    whole_number = _WITH_ZEROS.fullmatch(text)
    return whole_number[1] if whole_number else text


def labels_column(name: str, values: Any, length: int) -> Array:
    """A column of text labels, with "" where one is missing."""
    codes, distinct = pd.factorize(_flat(name, values, length))
    return np.array([*map(label, distinct), ""], dtype=object)[codes]


def covariates_table(covariates: Any, length: int) -> pd.DataFrame:
    """A dict or a DataFrame as a table of floats and text. A single value stands for every row."""
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise DataError(f"covariates must be a dict of columns or a DataFrame, not {shown(covariates)}.")
    table: dict[str, Any] = {}
    for name, values in covariates.items():
        what = f"The covariate {shown(name)}"
        if str(name) in table:
            raise DataError(f"{what} is given twice. Keep one.")
        if getattr(values, "dtype", None) == np.float64 and np.ndim(values) == 1:
            table[str(name)] = column(what, values, length)
            continue
        series = _flat(what, [values] * length if np.isscalar(values) else values, length)
        is_text = pd.api.types.infer_dtype(series) not in _NUMERIC
        table[str(name)] = labels_column(what, series, length) if is_text else column(what, series)
    return pd.DataFrame(table, index=pd.RangeIndex(length), copy=False)


def stored_table(covariates: pd.DataFrame) -> dict[Any, list[Any]]:
    """Return a table of covariates as JSON can hold it, with None for a missing number."""
    return {name: [None if x != x else x for x in values.tolist()] for name, values in covariates.items()}
