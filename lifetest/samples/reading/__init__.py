"""Reading a life test from a file or a DataFrame."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, shown
from lifetest.files import PathLike
from lifetest.samples.columns import RowError, refuse
from lifetest.samples.designs import Design, RankedSet
from lifetest.samples.plans import Plan
from lifetest.samples.reading.assemble import assemble
from lifetest.samples.reading.cells import read_cells
from lifetest.samples.reading.headers import NAMES, role_of
from lifetest.samples.reading.statuses import read_failed
from lifetest.samples.reading.table import Table, from_cells, from_frame
from lifetest.samples.reading.values import decimal_mark, read_numbers
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

ROLES = tuple(NAMES)


def read(
    source: PathLike | pd.DataFrame,
    design: Design | Plan | None = None,
    *,
    removals: Plan | None = None,
    threshold: float | None = None,
    set_size: int | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    failed: Any = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    covariates: Sequence[str] = (),
) -> Sample:
    """Read a sample from a CSV, TSV or xlsx file, a bare list of numbers, or a DataFrame.

    The table has a `time` column and any of `status`, `censored`, `count`, `removed`, `rank` and `entry`;
    or `lower` and `upper`. `columns` maps those roles to other headers, as in `{"time": "km driven"}`, and
    `ignore` lists headers to pass over. `failed` is the status code, or codes, of a failure.

    `design`, or `removals`, `threshold` and `set_size`, give a design that the table does not. The other
    options settle what a file leaves ambiguous. Messages name each option as the command spells it:
    `--decimal` is `decimal=`, and `--time-column X` is `columns={"time": "X"}`.
    """
    named = {choose("column role", role, ROLES): str(name) for role, name in (columns or {}).items()}
    ignore = [ignore] if isinstance(ignore, str) else list(ignore or ())
    if not isinstance(delimiter, str | None) or not isinstance(encoding, str | None):
        raise DataError("delimiter and encoding must be text, such as ';' and 'cp1252'.")
    decimal = decimal and choose("decimal mark", decimal, ".,")
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = (
            source
            if isinstance(source, pd.DataFrame)
            else source.to_frame(source.name if role_of(source.name) else "time")
        )
        table, label = from_frame(frame, named, ignore, [*covariates, *frame.attrs.get("covariates", ())]), ""
    elif isinstance(source, str | os.PathLike):
        cells = read_cells(Path(source), delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet)
        table, label, delimiter = from_cells(cells, named, ignore, covariates), Path(source).name, cells.delimiter
    else:
        raise DataError(f"read takes a path or a DataFrame, not {shown(source)}. For a list of times, use Sample.")
    try:
        codes = failed if failed is None or isinstance(failed, list | tuple) else [failed]
        others = {name: _covariate(cells, decimal) for name, cells in table.others.items()}
        sample = assemble(_numbers(table, decimal, delimiter, codes), design, removals, threshold, set_size, others)
    except RowError as error:
        raise DataError(f"Row {table.numbers[error.index]}: {error.fault}") from None
    if isinstance(sample.design, RankedSet) and (design, set_size, sample.design.cycles) == (None, None, 1):
        table.notes.append(
            "The rank column was read as a ranked set. If it only numbers the rows, pass it to --ignore."
        )
    sample.label, sample.notes = label, tuple(table.notes)
    return sample


def _numbers(
    table: Table, decimal: str | None, delimiter: str | None, failed: Sequence[Any] | None
) -> dict[str, Array]:
    numeric = {role: cells for role, cells in table.columns.items() if role not in ("status", "censored", "cause")}
    decimal = decimal or decimal_mark((c for c in numeric.values() if not isinstance(c, np.ndarray)), delimiter)
    parsed = {role: read_numbers(role, cells, decimal, plus=role == "time") for role, cells in numeric.items()}
    columns = {role: values for role, (values, _) in parsed.items()}
    if "cause" in table.columns:
        columns["cause"] = np.array(table.columns["cause"], dtype=object)
    for role in ("entry", "lower"):
        if role in columns and (empty := int(np.isnan(columns[role]).sum())):
            table.notes.append(f"An empty {role} was read as 0, in {empty:,} row{'s' * (empty > 1)}.")
    if "entry" in columns:
        columns["entry"] = np.where(np.isnan(columns["entry"]), 0.0, columns["entry"])
    statuses = [read_failed(r, table.columns[r], failed) for r in ("status", "censored") if r in table.columns]
    if failed is not None and not statuses:
        raise DataError("--failed is given, but there is no status column. Name it with --status-column.")
    if len(statuses) == 2:
        refuse(
            statuses[0] != statuses[1],
            statuses[0],
            "the status and censored columns disagree. Pass one to --ignore.",
        )
    if "time" in parsed and (plus := parsed["time"][1]).any():
        statuses.append(~plus)
        refuse(
            plus & statuses[0],
            columns["time"],
            "the time {}+ is marked as censored, but its status is failed.",
        )
    return columns | ({"status": statuses[0].astype(float)} if statuses else {})


def _covariate(cells: Sequence[Any], decimal: str | None) -> Array:
    try:
        return read_numbers("covariate", cells, decimal or decimal_mark([cells], None))[0]
    except RowError:
        return np.array(cells, dtype=object)


def as_sample(data: Any, covariates: Sequence[str] = ()) -> Sample:
    """A sample from a `Sample`, a path, a DataFrame, SciPy's `CensoredData` or a list of failure times."""
    if isinstance(data, Sample):
        return data
    return read(data, covariates=covariates) if isinstance(data, str | os.PathLike | pd.DataFrame) else Sample(data)
