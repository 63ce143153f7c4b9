"""From a column of cells to numbers."""

import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lifetest.errors import shown
from lifetest.samples.columns import RowError
from lifetest.samples.rows import Array

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", ".", "<na>", "#n/a"}
_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_ORDINARY = str.maketrans("\xa0\u202f\u2009−０１２３４５６７８９．", "   -0123456789.")


def plain_text(cell: Any) -> str:
    """A cell in lower case, with ordinary spaces, signs and digits."""
    return "" if cell is None else str(cell).translate(_ORDINARY).strip().lower()


def _number(text: str, decimal: str) -> float | None:
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+0-9{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".").replace("∞", "inf")
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_mark(columns: Iterable[Sequence[Any]], delimiter: str | None) -> str:
    """The decimal mark that the cells prove. Refuses cells such as 1,234 when nothing settles them."""
    doubt = None
    for cells in columns:
        if delimiter != ";" and not any(isinstance(cell, str) and "," in cell for cell in cells):
            if any(isinstance(cell, str) and "." in cell and _number(plain_text(cell), ",") is None for cell in cells):
                return "."
            continue
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = (_number(plain_text(cell).rstrip("+ "), mark) for mark in ".,")
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if point is not None and doubt is None:
                    fix = "Give the decimal mark with --decimal '.' or --decimal ','."
                    doubt = RowError(index, f"{shown(cell)} may be {point:g} or {comma:g}. {fix}")
    if doubt:
        raise doubt
    return "."


def read_numbers(name: str, cells: Sequence[Any], decimal: str, *, plus: bool = False) -> tuple[Array, Array]:
    """A column's numbers, with NaN for an empty cell, and with `plus` which of them were written as 646+."""
    marked = np.zeros(len(cells), dtype=bool)
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return cells.astype(float), marked
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and decimal == "." and _PLAIN.fullmatch(cell):
            values[index] = float(cell)
            continue
        text = plain_text(cell)
        if plus and text.endswith("+") and len(text) > 1:
            marked[index], text = True, text[:-1].rstrip()
        is_numeric = isinstance(cell, numbers.Real) and not isinstance(cell, bool)
        value = np.nan if text in _MISSING else _number(text, "." if is_numeric else decimal)
        if value is None:
            other_mark = f" with the decimal mark {decimal!r}. See --decimal." if is_number(text) else ""
            raise RowError(index, f"the {name} {shown(str(cell))} is not a number{other_mark or '. Give a plain one.'}")
        values[index] = value
    return values, marked


def is_number(cell: Any) -> bool:
    """Whether a cell reads as a time under either decimal mark."""
    return any(_number(plain_text(cell).rstrip("+ "), mark) is not None for mark in ".,")


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or says that its value is missing."""
    return plain_text(cell) in _MISSING
