"""A sheet, as each kind of workbook gives it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple, Protocol

from lifetest.errors import DataError, shown
from lifetest.samples.limits import MAX_CELLS
from lifetest.samples.reading.values import Uncalculated


class Merge(NamedTuple):
    """A merged cell covers these rows and columns. They count from 0, and the last ones are included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """A sheet's values, and what the values alone do not show. Rows and columns count from 0.

    `faults` has the errors and the formulas with no result, by row and then by column. They would otherwise pass for
    empty cells, and an empty cell often means a survivor.
    """

    name: str
    values: Iterator[Sequence[Any]] = field(default_factory=lambda: iter(()))
    faults: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    height: int = 0
    width: int = 0

    def reach(self, height: int, width: int) -> None:
        """Extend the sheet to a cell with a value. calamine holds the whole rectangle, so that must be in the limit."""
        self.height = max(self.height, height)
        self.width = max(self.width, width)
        if self.height * self.width > MAX_CELLS:
            raise DataError(
                f"The sheet {shown(self.name)} reaches row {self.height:,} and column {self.width:,}, which is more "
                f"than the limit of {MAX_CELLS:,} cells. Delete the cells that lie outside the table."
            )

    def mark_uncalculated(self, row: int, column: int) -> None:
        """Record a formula that has no result."""
        self.faults[row][column] = Uncalculated(f"{_letters(column)}{row + 1}")


def _letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


class Workbook(Protocol):
    """A workbook has the names of its sheets, and says whether its dates count from 1904."""

    names: list[str]
    is_1904: bool

    def sheet(self, name: str) -> Sheet:
        """Read one sheet."""


def calamine_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    """Yield the rows of a sheet that calamine has read, from the cell A1."""
    if sheet.end is None:
        return
    width = sheet.end[1] + 1
    for row in sheet.iter_rows():
        yield [""] * (width - len(row)) + [as_typed(cell) for cell in row]


def as_typed(cell: Any) -> Any:
    """Return a whole number as an integer, so that a header or a label reads 3 and not 3.0, and a date as a moment."""
    if type(cell) is float and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    if type(cell) is date:
        return datetime(cell.year, cell.month, cell.day)
    return cell
