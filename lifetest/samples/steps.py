"""Stresses that change at set times."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.columns import RowError, covariates_table, times_column
from lifetest.samples.limits import check_length

MAX_STEPS = 100


def steps_table(steps: Any) -> pd.DataFrame:
    """A dict or a DataFrame as a checked table: `start`, and then the value of each variable from that time on."""
    if not isinstance(steps, Mapping | pd.DataFrame):
        raise DataError(f"steps must be a table such as {{'start': [0, 50], 'kv': [20, 25]}}, not {shown(steps)}.")
    columns = {"start" if str(name).strip().lower() == "start" else name: values for name, values in steps.items()}
    if "start" not in columns or len(columns) < 2:
        raise DataError("The steps need a column called start, and one for each stress that changes.")
    try:
        start = times_column("start", columns["start"])
    except RowError as error:
        raise DataError(f"Step {error.index + 1}: {error.fault}") from None
    if not 1 <= len(start) <= MAX_STEPS:
        raise DataError(f"There are {len(start):,} steps. Give from 1 to {MAX_STEPS}.")
    if start[0] or (np.diff(start) <= 0).any():
        raise DataError(f"The steps must start at 0 and then at ever later times, not at {shown(start.tolist())}.")
    for name, values in columns.items():
        check_length(f"The steps' {name}", values)
        if np.ndim(values) != 1 or len(values) != len(start):
            raise DataError(f"The steps need one value of {name} for each of their {len(start)} starts.")
    table = covariates_table({"start": start} | columns, len(start))
    missing = table.isna() | table.eq("")
    if missing.any(axis=None):
        raise DataError(f"A step has no value of {missing.any().idxmax()}. Fill it in.")
    return table
