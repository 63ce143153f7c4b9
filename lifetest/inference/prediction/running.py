"""The units of a sample that were last seen alive."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifetest.inference.results.kinds import Result
from lifetest.likelihoods.families.covariates.conditions import matching, variables_of
from lifetest.samples.rows import CAUSE, SOURCE, Array

# A variable that has one of these names gets a space after it, so that the tables can keep their own columns.
_RESERVED = ("age", "units", "order")


def has_running_units(result: Result) -> bool:
    """Tell whether any unit of a result's sample was withdrawn or is still running."""
    return bool(result.sample.design.on_test(result.sample.rows).right.any())


def running(result: Result, apart: Mapping[str, Array] | None = None) -> pd.DataFrame:
    """Count the `units` that were last seen alive at each `age`, with the variables and the conditions that they have.

    `apart` holds further columns, with a value for each row, by which units are kept apart.
    """
    rows = result.sample.design.on_test(result.sample.rows)
    conditions = {name: rows.full(values)[0] for name, values in rows.conditions.items() if name not in (CAUSE, SOURCE)}
    weights = np.where(rows.weight > 0, rows.weight, 1)
    units = np.rint(rows.full(rows.right / weights)[0])
    keys = {**_variables(result), "age": rows.full(rows.time)[0], **conditions, **(apart or {})}
    table = pd.DataFrame({**keys, "units": units})
    return table[table["units"] > 0].groupby(list(keys), as_index=False).sum()


def is_condition(column: str) -> bool:
    """Tell whether a column of the running units holds a condition, which the family's formulas take."""
    return column.startswith("@")


def _variables(result: Result) -> dict[str, Array]:
    """Return the columns of the sample that the family's formulas use."""
    covariates = result.sample.row_covariates
    columns = {}
    for variable in variables_of(result.family):
        name = matching(variable, covariates)
        if name:
            heading = f"{name} " if name in _RESERVED else name
            columns[heading] = covariates[name]
    return columns
