"""The steps of a step-stress test, or a table of conditions, from a file of their own."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from lifetest.errors import DataError
from lifetest.files import PathLike
from lifetest.samples.reading.cells import file_bytes, read_cells
from lifetest.samples.reading.covariates import read_covariate
from lifetest.samples.reading.table import from_rows
from lifetest.samples.reading.values import is_blank
from lifetest.samples.steps import steps_table


def read_steps(source: Any) -> pd.DataFrame:
    """The checked table of a dict, a DataFrame, or a text or xlsx file."""
    if isinstance(source, str | os.PathLike):
        cells = read_cells(file_bytes(Path(source)), delimiter=None, decimal=None, encoding=None, sheet=None)
        rows = (row for row in cells.rows if not all(map(is_blank, row[1])))
        header = next((row for _, row in rows if "start" in (str(cell).strip().lower() for cell in row)), None)
        if header is None:
            raise DataError(f"The steps in {source} need a header with start, and the name of each stress.")
        table = from_rows(header, rows, cells.delimiter, cells.remarks)
        pairs = zip(table.header, table.columns, strict=True)
        source = {name: read_covariate(column, None, table.delimiter) for name, column in pairs if name}
    return steps_table(source)


def read_conditions(path: PathLike, literal: Collection[str]) -> pd.DataFrame:
    """Return the table of a text or xlsx file whose first row names the variables. `literal` labels are not missing."""
    cells = read_cells(file_bytes(Path(path)), delimiter=None, decimal=None, encoding=None, sheet=None)
    rows = (row for row in cells.rows if not all(map(is_blank, row[1])))
    _, header = next(rows, (0, None))
    if header is None:
        raise DataError(f"The conditions in {path} need a header with the name of each variable.")
    table = from_rows(header, rows, cells.delimiter, cells.remarks)
    pairs = zip(table.header, table.columns, strict=True)
    return pd.DataFrame({name: read_covariate(each, None, table.delimiter, literal) for name, each in pairs if name})
