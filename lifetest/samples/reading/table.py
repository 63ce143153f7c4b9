"""A table: a header, and the columns of cells under it."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from typing import Any

import numpy as np

from lifetest.errors import DataError, option
from lifetest.samples.reading.cells import Row
from lifetest.samples.reading.packed import PIECE, Packed
from lifetest.samples.reading.remarks import Remarks
from lifetest.samples.reading.values import is_blank, unguarded
from lifetest.samples.rows import Array


@dataclass
class Table:
    """The columns of a file or a DataFrame. `numbers` has the file's number for each row, and `units` any units.

    `labelled` has the places of the columns that a DataFrame's types say are categories, whatever their cells spell.
    """

    header: list[str]
    columns: list[Any]
    numbers: Array
    delimiter: str | None = None
    remarks: Remarks = field(default_factory=Remarks)
    units: dict[int, str] = field(default_factory=dict)
    labelled: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, index: int) -> list[Any]:
        """The cells of one row."""
        return [column[index] for column in self.columns]

    def keep(self, rows: Array) -> None:
        """Leave out the rows that are not marked."""
        self.numbers = self.numbers[rows]
        self.columns = [c[rows] if isinstance(c, np.ndarray) else Packed(compress(c, rows)) for c in self.columns]


def header_of(cells: Iterable[Any]) -> list[str]:
    """A row of cells as the names of columns."""
    return ["" if is_blank(cell) else str(unguarded(cell)).strip() for cell in cells]


def rows_named(numbers: Sequence[Any]) -> str:
    """Row numbers as a note gives them: "row 3", or "rows 3, 4"."""
    more = f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"


def from_rows(header: Sequence[Any], rows: Iterable[Row], delimiter: str | None, remarks: Remarks) -> Table:
    """The table of the rows under a header."""
    width = len(header)
    rows = iter(rows)
    columns = [Packed() for _ in header]
    numbers = array("q")

    def fitted(number: int, row: Sequence[Any]) -> Sequence[Any]:
        if not all(map(is_blank, row[width:])):
            raise DataError(
                f"Row {number}: there are {len(row)} cells under {width} headers. If a comma is a decimal mark or "
                f"groups thousands, quote the number; or name the separator with {option('delimiter')}. "
                "If a column has no header, give it one."
            )
        return list(islice(chain(row, [""] * width), width))

    while some := list(islice(rows, PIECE)):
        numbers.extend(number for number, _ in some)
        even = [row if len(row) == width else fitted(number, row) for number, row in some]
        for column, piece in zip(columns, zip(*even, strict=True), strict=True):
            column.add(piece)
    if not numbers:
        raise DataError("The file has a header but no rows of data.")
    return Table(header_of(header), columns, np.asarray(numbers), delimiter, remarks)
