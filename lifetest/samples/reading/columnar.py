"""polars and Arrow frames, and Parquet files, as DataFrames. pyarrow does the work."""

import io
from typing import Any

import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_CELLS, MAX_ROWS, MAX_XLSX_BYTES


def is_other_frame(source: Any) -> bool:
    """Say whether something is a table, and not one column, of a library other than pandas."""
    kind = type(source)
    is_table = hasattr(kind, "__arrow_c_stream__") and (hasattr(kind, "schema") or hasattr(kind, "columns"))
    return (is_table or hasattr(kind, "collect_schema")) and not isinstance(source, pd.DataFrame)


def is_parquet(data: bytes) -> bool:
    """Say whether a file starts as Parquet does."""
    return data.startswith(b"PAR1") and b"\0" in data[:1000]


def from_other_frame(source: Any) -> pd.DataFrame:
    """Return a polars or Arrow frame as a DataFrame."""
    if not hasattr(source, "__arrow_c_stream__"):
        raise DataError("The frame is lazy, and has no rows yet. Call its collect() first.")
    return _to_pandas(_pyarrow().table(source))


def _to_pandas(table: Any) -> pd.DataFrame:
    pyarrow = _pyarrow()
    for place, field in enumerate(table.schema):
        # polars numbers its categories without a sign, which older releases of pyarrow cannot hand to pandas.
        if pyarrow.types.is_dictionary(field.type):
            signed = pyarrow.dictionary(pyarrow.int64(), field.type.value_type)
            table = table.set_column(place, field.name, table.column(place).cast(signed))
    return table.to_pandas(date_as_object=False, use_threads=False)


def from_parquet(data: bytes) -> pd.DataFrame:
    """Return a Parquet file as a DataFrame. It is compressed, so its size is checked before it is read."""
    pyarrow = _pyarrow()
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        _check_size(file.metadata)
        return _to_pandas(file.read(use_threads=False))
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"The file is not readable Parquet ({shown(str(error))}). Save it again, or as CSV.") from None


def _check_size(about: Any) -> None:
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    if about.num_rows > MAX_ROWS or about.num_rows * about.num_columns > MAX_CELLS or unpacked > MAX_XLSX_BYTES:
        raise DataError(
            f"The Parquet file is past the limit of {MAX_ROWS:,} rows, {MAX_CELLS:,} cells or "
            f"{MAX_XLSX_BYTES // 10**6} MB unpacked. Remove unused columns, or use a count column for ties."
        )


def _pyarrow() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError(
            "Parquet files, and polars and Arrow frames, need pyarrow. Install it with: pip install pyarrow."
        ) from None
    return pyarrow
