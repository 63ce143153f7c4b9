"""A table's other columns, which are read only when a model asks for them."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import listed, option, shown
from lifetest.samples.columns import RowError
from lifetest.samples.reading.headers import role_of
from lifetest.samples.reading.roles import Roles
from lifetest.samples.reading.values import (
    decimal_mark,
    distinct,
    is_blank,
    is_error,
    is_missing,
    is_number,
    read_numbers,
    unguarded,
)
from lifetest.samples.rows import Array

# No one measures 001, so such a cell is a code.
_CODE = re.compile(r"0[0-9]+")

# These would be missing among numbers, but as labels they name something: no coating, or sodium.
_REAL_LABELS = {"none", "None", "NONE", "Na"}


@dataclass(frozen=True)
class Covariates:
    """Columns of cells by name, and the row of each record if they are not in turn. A call gives their values.

    `labelled` names the columns whose cells are labels as they stand, and `literal` lists such labels of any column.
    """

    cells: dict[str, Any]
    decimal: str | None
    delimiter: str | None
    rows: Array | None
    labelled: Collection[str]
    literal: Collection[str]

    def take(self, records: Array) -> "Covariates":
        """Return the covariates of some records, in that order."""
        return replace(self, rows=records if self.rows is None else self.rows[records])

    def without(self, names: Collection[str]) -> "Covariates":
        """Return the covariates but for some."""
        return replace(self, cells={name: cells for name, cells in self.cells.items() if name not in names})

    def __call__(self) -> dict[str, Any]:
        rows = slice(None) if self.rows is None else self.rows
        return {name: self._values(name)[rows] for name in self.cells}

    def _values(self, name: str) -> Any:
        if name in self.labelled:
            return pd.Categorical(list(self.cells[name]))
        return read_covariate(self.cells[name], self.decimal, self.delimiter, self.literal)


def covariates_of(roles: Roles, rows: Array | None) -> Covariates:
    """Gather the columns that have no role, and note the labels in them that count as missing."""
    table = roles.table
    ignored = {i for i in roles.ignored if not role_of(table.header[i])}
    places = [i for i in sorted({*roles.free, *roles.declared, *ignored}) if table.header[i]]
    for place in places:
        if place not in table.labelled and not isinstance(table.columns[place], np.ndarray):
            _note_missing_labels(roles, place)
    cells = {roles.name(i): table.columns[i] for i in places}
    # The mark that the times prove holds for the other columns too. A point is only the default.
    decimal = roles.options.decimal or ("," if vars(roles).get("decimal") == "," else None)
    labelled = {roles.name(i) for i in table.labelled}
    return Covariates(cells, decimal, table.delimiter, rows, labelled, roles.options.literal)


def _note_missing_labels(roles: Roles, place: int) -> None:
    marks = sorted({mark.strip() for mark in _missing_marks(roles.some(place), roles.options.literal)})
    if marks and not roles.holds(place, is_number) and not roles.holds_dates(place):
        roles.notes.append(
            f"In {shown(roles.name(place))}, {listed(map(shown, marks))} counted as missing. "
            f"For a real label, give {option('literal', marks[:1])}."
        )


def _missing_marks(cells: Sequence[Any], literal: Collection[str]) -> set[str]:
    """Find the cells, such as NA and null, that stand for a missing label."""
    texts = [cell for cell in cells if isinstance(cell, str) and not is_blank(cell)]
    real = {*_REAL_LABELS, *literal}
    if any(unguarded(text.strip()) == "+" for text in texts):  # the two levels of a factorial design
        real.add("-")
    return {text for text in texts if is_missing(text) and text.strip() not in real}


def read_covariate(
    cells: Sequence[Any], decimal: str | None, delimiter: str | None, literal: Collection[str] = ()
) -> Array:
    """Read a column as numbers if it plainly holds them, and otherwise as labels. A spreadsheet's error is missing."""
    if isinstance(cells, np.ndarray):
        return cells if cells.dtype.kind == "f" else pd.Series(cells).astype(object).to_numpy()
    places, found = distinct(cells)
    found = [None if is_error(cell) else cell for cell in found]
    texts = (cell.strip() for cell in found if isinstance(cell, str))
    has_labels = any(_CODE.fullmatch(text) for text in texts) or _are_all_literal(found, literal)
    if not has_labels:
        with suppress(RowError):
            return read_numbers("covariate", found, decimal or decimal_mark([found], delimiter))[0][places]
    missing = _missing_marks(found, literal)
    return np.array(["" if cell in missing else unguarded(cell) for cell in found], dtype=object)[places]


def _are_all_literal(cells: Sequence[Any], literal: Collection[str]) -> bool:
    return bool(literal) and all(is_blank(cell) or str(cell).strip() in literal for cell in cells)
