"""A table's other columns, which are read only when a model asks for them."""

from dataclasses import dataclass, replace
from typing import Any

from lifetest.samples.reading.values import read_covariate
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class Covariates:
    """Columns of cells by name, and the row of each record if they are not in turn. A call gives their values."""

    cells: dict[str, Any]
    decimal: str | None
    delimiter: str | None
    rows: Array | None

    def take(self, records: Array) -> "Covariates":
        """The covariates of some records, in that order."""
        return replace(self, rows=records if self.rows is None else self.rows[records])

    def __call__(self) -> dict[str, Array]:
        rows = slice(None) if self.rows is None else self.rows
        return {name: read_covariate(cells, self.decimal, self.delimiter)[rows] for name, cells in self.cells.items()}
