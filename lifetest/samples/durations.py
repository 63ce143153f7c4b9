"""Durations, such as pandas timedeltas, as numbers in a unit of time."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, shown
from lifetest.samples.rows import Array

# Months and years are left out, since their length varies.
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "weeks": 604_800.0}
DEFAULT_UNIT = "hours"


def seconds_in(unit: str) -> float:
    """The length of a unit into which durations and dates can be turned."""
    return SECONDS[choose("unit for durations", unit, SECONDS)]


def _is_duration(values: Any) -> bool:
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind != "O":
        return kind == "m"
    items = values if isinstance(values, list | tuple) or hasattr(values, "dtype") else [values]
    return isinstance(next((item for item in items if item is not None), None), timedelta | np.timedelta64)


def _numbers(name: str, values: Any, unit: str) -> Array:
    items = np.atleast_1d(values)
    try:
        if items.dtype == object and any(isinstance(item, int | float) and item == item for item in items):
            raise TypeError
        seconds = np.asarray(pd.to_timedelta(items) / pd.Timedelta(seconds=1))
    except (TypeError, ValueError):
        raise DataError(f"{name} mixes durations with other values: {shown(values)}. Give one kind.") from None
    return (seconds if np.ndim(values) else seconds[0]) / seconds_in(unit)


def as_numbers(unit: str, **columns: Any) -> tuple[str, list[Any]]:
    """The unit and the columns of times. If they are durations they become numbers, in hours unless a unit is given."""
    given = {name: _is_duration(values) for name, values in columns.items() if values is not None}
    if not any(given.values()):
        return unit, list(columns.values())
    if not all(given.values()):
        raise DataError(f"Only some of {listed(given)} are durations. Give all as durations, or all as numbers.")
    unit = unit or DEFAULT_UNIT
    return unit, [None if values is None else _numbers(name, values, unit) for name, values in columns.items()]
