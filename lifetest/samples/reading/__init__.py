"""Reading a life test from a file or a DataFrame.

A source becomes a `Table` of cells. A layout gives its columns their `Roles` and turns them into `Records`. The
columns that are left over are checked, and the records are assembled into a sample.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, number, option, shown
from lifetest.files import PathLike
from lifetest.samples.columns import RowError
from lifetest.samples.designs import Design, RankedSet
from lifetest.samples.plans import Plan
from lifetest.samples.reading import columnar, layouts, margins, start_stop, unused
from lifetest.samples.reading.assemble import assemble
from lifetest.samples.reading.cells import file_bytes, read_cells
from lifetest.samples.reading.common import common_columns
from lifetest.samples.reading.covariates import covariates_of
from lifetest.samples.reading.dates import ORDERS
from lifetest.samples.reading.finding import from_cells
from lifetest.samples.reading.frames import from_frame, from_series, is_plain
from lifetest.samples.reading.headers import NAMES
from lifetest.samples.reading.layouts.nevada_ages import RETURNS, RULES
from lifetest.samples.reading.layouts.tallies import READ_AS_EXACT
from lifetest.samples.reading.options import Options, codes, headers, headers_by_role
from lifetest.samples.reading.roles import Roles
from lifetest.samples.reading.steps import read_steps
from lifetest.samples.reading.table import Table, rows_named
from lifetest.samples.reading.units import known_unit, unit_of
from lifetest.samples.reading.warranty import end_watch
from lifetest.samples.sample import Sample

ROLES = tuple(NAMES)


def read(
    source: PathLike | pd.DataFrame | pd.Series,
    design: Design | Plan | Mapping[str, Any] | None = None,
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
    as_of: Any = None,
    date_order: str | None = None,
    unit: str | None = None,
    steps: Any = None,
    literal: Sequence[str] = (),
    cause_flags: Sequence[str] = (),
    ages: str | None = None,
    warranty: float | None = None,
) -> Sample:
    """Read a sample from a text file, a workbook, a Parquet file, a DataFrame or a Series.

    The layout is found from the headers: times with a status or a failure mode, the ends of intervals, two lists,
    a life table, units tested once, dates, or a warranty Nevada chart. What is ambiguous is refused with the argument
    that settles it.

    Parameters
    ----------
    source : path, DataFrame or Series
        A polars or Arrow frame serves too. Those and Parquet need the package pyarrow.
    design, removals, threshold, set_size : optional
        A design that the table does not give. It may be a dict of settings, such as `{"n": 20, "p": 0.3}`, which the
        table completes.
    columns : dict, optional
        The header of each role, as in `{"time": "km driven"}`. "column 2" names one by its place. An "id"
        joins a unit's start-stop rows, whose start is the "entry", and the stresses in them become its own steps.
    ignore : list of str, optional
        Headers to pass over.
    failed : optional
        The status code, or list of codes, of a failure.
    decimal, delimiter, encoding, sheet : str, optional
        The decimal mark, the separator, the text encoding and the sheet of a workbook.
    covariates : list of str, optional
        Headers that are conditions, whatever they are called. Other unused columns are covariates too.
    as_of : date or str, optional
        The date on which the records end, for units that have no date of failure.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024.
    unit : str, optional
        The unit of time. Dates are otherwise turned into days, and durations into hours.
    steps : dict, DataFrame or path, optional
        Step stress: a `start` for each step, from 0, and the value of each stress from then on.
    literal : list of str, optional
        Labels of a covariate that would otherwise mean a missing value, such as "NA" for North America.
    cause_flags : list of str, optional
        Headers of 0/1 columns that each mark the failures from one cause.
    ages : {"start", "middle", "end", "exact"}, optional
        When in its period a Nevada chart's shipment starts, or "exact" for returns at the age of their column.
    warranty : float, optional
        The age after which a failure would not have been recorded. Every older unit is a survivor to that age.

    Returns
    -------
    Sample
        Its `reading` says which column was what, its `notes` what was assumed, and its `warnings` what is in doubt.

    Examples
    --------
    >>> import pandas as pd
    >>> fleet = pd.DataFrame({"installed": ["2025-01-01", "2025-03-01"], "failed on": ["2025-01-31", None]})
    >>> lt.read(fleet, as_of="2025-12-31").times
    array([ 30., 305.])
    """
    if not all(isinstance(text, str | None) for text in (delimiter, encoding, unit)):
        raise DataError("delimiter, encoding and unit must be text, such as ';', 'cp1252' and 'hours'.")
    label = Path(source).name if isinstance(source, str | os.PathLike) else ""
    source = _opened(source)
    stored = source.attrs if isinstance(source, pd.DataFrame | pd.Series) else {}
    unit = unit or str(stored.get("unit", ""))
    kept = [name for name in stored.get("covariates", ()) if name in getattr(source, "columns", ())]
    options = Options(
        named=_stored_roles(source, stored) | headers_by_role(columns),
        ignore=headers("ignore", ignore),
        covariates=[*headers("covariates", covariates), *kept],
        failed=codes(failed),
        decimal=decimal and choose("decimal mark", decimal, ".,"),
        as_of=as_of,
        date_order=date_order and choose("date order", date_order, ORDERS),
        unit=known_unit(unit) or unit,
        planned=any(given is not None for given in (design, removals, threshold, set_size)),
        literal=headers("literal", literal),
        cause_flags=headers("cause_flags", cause_flags),
        ages=None if ages is None else choose("rule for ages", ages, RULES),
        warranty=None if warranty is None else number("warranty", warranty, above=0),
    )
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, options)
    elif isinstance(source, pd.Series):
        table = from_series(source, options)
    else:
        cells = read_cells(source, delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet)
        table = from_cells(cells, options)
    margins.trim(table)
    _doubt_hidden_rows(table)
    roles = Roles(table, options)
    rows = None
    histories = None
    try:
        records = layouts.read(roles)
        given = records.columns | common_columns(roles, records)
        unused.check(roles, records, given.get("entry"))
        conditions = covariates_of(roles, records.rows)
        if "id" in roles:
            given, conditions, rows, histories = start_stop.join(roles, records, given, conditions)
        else:
            rows = records.rows
        # From here on, a fault is that of a record and not of a row.
        if options.warranty is not None:
            given = end_watch(roles, given, options.warranty)
        is_negative = given.get("time", given.get("lower", np.zeros(0))) < 0
        sample = assemble(given, design, removals, threshold, set_size, conditions)
    except RowError as error:
        row = error.index if rows is None else rows[error.index]
        raise DataError(f"Row {table.numbers[row]}: {error.fault}") from None
    if is_negative.any():
        first = is_negative.argmax()
        sample.negative_row = int(table.numbers[first if rows is None else rows[first]])
        roles.notes.append(f"Row {sample.negative_row} has a negative value, so only a family such as normal can fit.")
    if isinstance(sample.design, RankedSet) and design is None and set_size is None and sample.design.cycles == 1:
        way_out = f"If it only numbers the rows, give {option('ignore', [roles.name('rank')])}."
        roles.notes.append(f"The rank column was read as a ranked set. {way_out}")
    steps = stored.get("steps") if steps is None else steps
    if steps is not None:
        sample.steps = read_steps(steps)
    sample.histories = histories
    sample.label = label
    _note_unused_options(roles)
    _record_reading(sample, roles)
    return sample


def _stored_roles(source: Any, stored: Mapping[Any, Any]) -> dict[str, str]:
    """Return the roles that `Sample.to_frame` gave to columns which a table still has."""
    name = stored.get("id_column")
    return {"id": name} if isinstance(name, str) and name in getattr(source, "columns", ()) else {}


def _note_unused_options(roles: Roles) -> None:
    if roles.options.as_of is not None and "start_date" not in roles:
        roles.notes.append(f"{option('as_of')} was not used, since the times are not worked out from dates.")
    if roles.options.ages is not None and not any(what.startswith(RETURNS) for what in roles.spoken_for.values()):
        roles.notes.append(f"{option('ages')} was not used, since the table is no Nevada chart.")


def _record_reading(sample: Sample, roles: Roles) -> None:
    """Give a sample its unit, and the account of how its table was read."""
    if READ_AS_EXACT in roles.notes and (sample.rows.left + sample.rows.within).any():
        roles.notes.remove(READ_AS_EXACT)  # the design has put them between its inspections
    sample.unit = roles.unit
    sample.reading = f"Read {roles.describe()}: {sample.failures:,} failed and {sample.n - sample.failures:,} survived."
    sample.notes = tuple(dict.fromkeys(roles.notes))
    sample.warnings = (*roles.warnings, *sample.warnings)


def _opened(source: Any) -> Any:
    """Return a source as a DataFrame or a Series, or else as the bytes of a text file or a workbook."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    if columnar.is_other_frame(source):
        return columnar.from_other_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"read takes a path or a DataFrame, not {shown(source)}. For a list of times, use Sample.")
    data = file_bytes(Path(source))
    return columnar.from_parquet(data) if columnar.is_parquet(data) else data


def _doubt_hidden_rows(table: Table) -> None:
    if not table.remarks.hidden:
        return
    hidden = np.intersect1d(list(table.remarks.hidden), table.numbers)
    if len(hidden):
        table.remarks.warnings.append(
            f"The sheet hides or filters out {rows_named(hidden.tolist())}, but all its rows were read. "
            "Delete those that are not of the sample, and show the others."
        )


def as_sample(data: Any, covariates: Sequence[str] = ()) -> Sample:
    """A sample from a `Sample`, a path, a DataFrame, a Series, SciPy's `CensoredData` or a list of failure times."""
    if isinstance(data, Sample):
        return data
    if isinstance(data, pd.Series) and is_plain(data):
        return Sample(data, unit=unit_of(str(data.name)))
    is_table = isinstance(data, str | os.PathLike | pd.DataFrame | pd.Series) or columnar.is_other_frame(data)
    stepped = getattr(data, "attrs", {}).get("steps", ())
    return read(data, covariates=[name for name in covariates if name not in stepped]) if is_table else Sample(data)
