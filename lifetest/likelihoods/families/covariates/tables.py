"""A table of conditions, each of whose rows is to have its own answer."""

from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, option, shown
from lifetest.likelihoods.families.covariates.conditions import (
    HasConditions,
    columns_of,
    evaluated,
    matching,
    values_in,
    variables_of,
)
from lifetest.samples.reading.columnar import from_other_frame, is_other_frame
from lifetest.samples.rows import Array


def table_in(family: HasConditions, given: object) -> pd.DataFrame | None:
    """Return the columns of `given` that a family reads, under its names for them, or None if `given` is no table."""
    if is_other_frame(given):
        given = from_other_frame(given)
    if not isinstance(given, pd.DataFrame):
        return None
    if not columns_of(family):
        raise DataError(f"The {family.name} family does not depend on conditions. Leave out {option('given')}.")
    headers = {name: matching(name, list(given.columns)) for name in columns_of(family)}
    missing = [name for name in variables_of(family) if headers[name] is None]
    if missing:
        raise DataError(f"The table in {option('given')} needs a column for {listed(missing)}.")
    found = {name: header for name, header in headers.items() if header is not None}
    table = given[list(found.values())]
    if len(table.columns) > len(found):
        raise DataError(f"The table in {option('given')} has two columns of one name. Keep one of them.")
    if not len(table):
        raise DataError(f"The table in {option('given')} has no rows.")
    return table.set_axis(list(found), axis=1)


def checked_columns(family: HasConditions, table: pd.DataFrame) -> dict[str, Array]:
    """Return each variable's values in a table, as numbers or as the labels of its categories."""
    return {name: _checked_column(family, name, table[name]) for name in variables_of(family)}


def _checked_column(family: HasConditions, name: str, values: pd.Series) -> Array:
    if name not in family.scope.categories and values.dtype.kind in "fiub":
        numbers = values.to_numpy(float, na_value=np.nan)
        if np.isfinite(numbers).all():
            return numbers
    try:
        codes, _ = pd.factorize(values, use_na_sentinel=False)
    except TypeError:
        raise DataError(f"The column {name} in {option('given')} needs one value in each row.") from None
    _, first_rows = np.unique(codes, return_index=True)
    distinct = [_checked_cell(family, name, values, row) for row in first_rows]
    return np.array(distinct)[codes]


def _checked_cell(family: HasConditions, name: str, values: pd.Series, row: int) -> Any:
    try:
        return values_in(family, {name: values.iloc[row]}, partly=True)[name]
    except DataError as error:
        raise DataError(f"Row {shown(values.index.tolist()[row])} of {option('given')}: {error}") from None


def at_each_row(family: HasConditions, table: pd.DataFrame) -> dict[str, Array]:
    """Return the conditions of a table, with a value for each of its rows."""
    conditions = evaluated(family, checked_columns(family, table))
    return {name: np.broadcast_to(values, len(table)) for name, values in conditions.items()}


def each_row(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each row of a table as the `given` of one condition."""
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object)]
