"""From a column of cells to numbers."""

import numbers
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import option, shown
from lifetest.samples.columns import RowError
from lifetest.samples.rows import Array

# The marks of a life that ended above its time, as in 646+ and >646, or below it, as in <646.
ABOVE = 1
BELOW = -1

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", ".", "<na>", "nat", "*", "–", "—", "--"}
_ERROR = re.compile(r"#(n/a|nv|[\w/]+[!?]|#+)|err:\d+")
_ONLY_DIGITS = {mark: re.compile(rf"[-+0-9{mark}eE ]*") for mark in ".,"}
_CLOCK = re.compile(
    r"(?:(\d+)(?: days?,? |d |[.:](?=\d+:\d+:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|(\d+) days?"
)
_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_GUARDED = re.compile(r"'\s*[-+=@]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_ORDINARY = str.maketrans("\xa0\u202f\u2009−", "   -") | _FULL_WIDTH


class Uncalculated(str):
    """The address of a spreadsheet's cell whose formula has no result."""


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty."""
    return not cell.strip() if isinstance(cell, str) else cell is None or bool(cell != cell)


def not_blank(row: Iterable[Any]) -> list[Any]:
    """Return the cells of a row that are not empty."""
    return [cell for cell in row if not is_blank(cell)]


def distinct(cells: Sequence[Any]) -> tuple[Array, list[Any]]:
    """The place of each cell among a column's different cells, and those cells in order of appearance."""
    array = cells if isinstance(cells, np.ndarray) else np.fromiter(cells, dtype=object, count=len(cells))
    places, found = pd.factorize(array, use_na_sentinel=False)
    return places, list(found)


def filled(cells: Sequence[Any]) -> Array:
    """Which cells hold something other than a mark for a missing value."""
    if isinstance(cells, np.ndarray):
        return np.asarray(pd.notna(cells))
    return np.fromiter((not is_missing(cell) for cell in cells), dtype=bool, count=len(cells))


def is_error(cell: Any) -> bool:
    """Whether a cell is one that a spreadsheet failed to work out, such as #N/A."""
    return isinstance(cell, Uncalculated) or bool(_ERROR.fullmatch(plain_text(cell)))


def refuse_error(name: str, index: int, cell: Any) -> None:
    """Refuse a spreadsheet's error, which must not pass for an empty one."""
    if isinstance(cell, Uncalculated):
        way_out = "Open the workbook in a spreadsheet, recalculate it and save it again."
        raise RowError(index, f"the cell {cell} has a formula that was never calculated. {way_out}")
    if is_error(cell):
        raise RowError(index, f"the {name} is the spreadsheet error {shown(cell)}. Put the true value in its place.")


def plain_text(cell: Any) -> str:
    """A cell in lower case, with ordinary spaces, signs, digits and letters."""
    text = "" if cell is None else str(cell)
    return (text if text.isascii() else text.translate(_ORDINARY)).strip().lower()


def unguarded(cell: Any) -> Any:
    """Return a cell without the apostrophe that keeps a spreadsheet from running text such as -40C as a formula."""
    return cell[1:] if isinstance(cell, str) and _GUARDED.match(cell) else cell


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
            if any(isinstance(cell, str) and cell.count(".") > 1 and _number(cell, ",") for cell in cells):
                return ","
            continue
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = (_number(_unmarked(cell)[0], mark) for mark in ".,")
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if point is not None and doubt is None:
                    fix = f"Give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
                    doubt = RowError(index, f"{shown(cell)} may be {point:g} or {comma:g}. {fix}")
    if doubt:
        raise doubt
    return "."


def may_group(cells: Sequence[Any]) -> bool:
    """Whether the few cells with a point look like thousands among whole numbers, as in 397, 1.058 and 640."""
    texts = [plain_text(cell).removesuffix(".0") for cell in cells if not is_missing(cell)]
    whole = [int(text) for text in texts if re.fullmatch(r"\d{1,3}", text)]
    grouped = [float(text) for text in texts if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)]
    is_all = len(whole) + len(grouped) == len(texts)
    return is_all and bool(whole and grouped) and max(grouped) < min(filter(None, whole), default=0)


def _unmarked(cell: Any) -> tuple[str, int]:
    """Return a cell's text without its mark of censoring, and the mark: ABOVE for 646+, BELOW for <646, or 0."""
    text = plain_text(cell)
    if text.startswith(("<", "≤")) and text not in _MISSING:
        return text[1:].lstrip("= ") or text, BELOW
    bare = text[1:].lstrip("=") if text.startswith((">", "≥")) else text
    bare = bare.removesuffix("+").strip()
    return (bare, ABOVE) if bare and bare != text else (text, 0)


def read_numbers(name: str, cells: Sequence[Any], decimal: str, *, plus: bool = False) -> tuple[Array, Array]:
    """A column's numbers, with NaN for an empty cell, and with `plus` the mark of censoring of each."""
    marked = np.zeros(len(cells), dtype=np.int8)
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return cells.astype(float), marked
    with suppress(TypeError, ValueError):  # a clean column is read at once
        if _ONLY_DIGITS[decimal].fullmatch("".join(cells)):
            texts = (cell.replace(",", ".") or "nan" for cell in cells)
            return np.fromiter(map(float, texts), dtype=float, count=len(cells)), marked
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and decimal == "." and _PLAIN.fullmatch(cell):
            values[index] = float(cell)
            continue
        text, marked[index] = _unmarked(cell) if plus else (plain_text(cell), 0)
        is_numeric = isinstance(cell, numbers.Real) and not isinstance(cell, bool)
        value = np.nan if text in _MISSING else _number(text, "." if is_numeric else decimal)
        if value is None:
            refuse_error(name, index, cell)
            way_out = ". Give a plain one."
            if is_number(text) and not _unmarked(text)[1]:
                way_out = f" with the decimal mark {decimal!r}. Check {option('decimal')}."
            elif plus and re.search(r"\d", text):
                way_out += " Mark a survivor as in 646+, and a failure before a time as in <646."
            raise RowError(index, f"the {name} {shown(str(cell))} is not a number{way_out}")
        values[index] = value
    return values, marked


def _seconds(cell: Any) -> float | None:
    if isinstance(cell, timedelta | np.timedelta64):
        return float(cell / np.timedelta64(1, "s") if isinstance(cell, np.timedelta64) else cell.total_seconds())
    if isinstance(cell, datetime) and cell.year == 1900:
        # Excel keeps a clock time past 24 hours as a date of 1900, a year to which it adds a 29 February.
        return (cell.replace(tzinfo=None) - datetime(1899, 12, 31 if cell.month < 3 else 30)).total_seconds()
    clock = _CLOCK.fullmatch(_unmarked(cell)[0]) if isinstance(cell, str | time) else None
    if not clock:
        return None
    days, hours, minutes, seconds, days_alone = (float((part or "0").replace(",", ".")) for part in clock.groups())
    return (((days + days_alone) * 24 + hours) * 60 + minutes) * 60 + seconds


def read_seconds(name: str, cells: Sequence[Any]) -> tuple[Array, Array]:
    """A column of durations in seconds, with NaN for an empty cell, and the mark of censoring of each."""
    values = np.empty(len(cells))
    marked = np.zeros(len(cells), dtype=np.int8)
    if isinstance(cells, np.ndarray):
        return cells / np.timedelta64(1, "s"), marked
    for index, cell in enumerate(cells):
        text, marked[index] = _unmarked(cell)
        value = np.nan if text in _MISSING else float(text) if text in ("0", "inf", "-1") else _seconds(cell)
        if value is None:
            refuse_error(name, index, cell)
            raise RowError(index, f"the {name} {shown(str(cell))} is not a duration, as others are. Write h:mm:ss.")
        values[index] = value
    return values, marked


def is_duration(cell: Any) -> bool:
    """Whether a cell is a timedelta, or a clock's reading such as 25:10:10."""
    return not is_blank(cell) and _seconds(cell) is not None


def is_number(cell: Any) -> bool:
    """Whether a cell reads as a number under either decimal mark."""
    text = _unmarked(cell)[0]
    return any(_number(text, mark) is not None for mark in ".,")


def is_time(cell: Any) -> bool:
    """Whether a cell is a number or a duration."""
    return is_number(cell) or is_duration(cell)


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or says that its value is missing."""
    return plain_text(cell) in _MISSING


def numbers_if_any(cells: Sequence[Any] | Array, decimal: str | None) -> Array | None:
    """A column's numbers, or None if it holds anything else. Where no cell settles the decimal mark it is a point."""
    if isinstance(cells, np.ndarray):
        return cells if cells.dtype.kind == "f" else None
    cells = list(cells)
    for mark in decimal or ".,":
        with suppress(RowError):
            return read_numbers("cell", cells, mark)[0]
    return None


def are_counts(values: Array | None) -> bool:
    """Whether there are values, and all that are not missing are whole and not negative."""
    return values is not None and bool((np.isnan(values) | ((values >= 0) & (values == np.floor(values)))).all())
