"""From a column of cells to numbers, or to failed and censored."""

import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lifetest.errors import shown
from lifetest.samples.columns import RowError
from lifetest.samples.rows import Array

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", ".", "<na>"}
_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_SPACES = str.maketrans("\xa0\u202f\u2009−", "   -")

# Words that say what happened, and words that only answer the header's question.
_FAILED = {
    "f",
    "failed",
    "failure",
    "fail",
    "event",
    "dead",
    "died",
    "death",
    "observed",
    "exact",
    "broken",
    "uncensored",
}
_CENSORED = {
    "s",
    "c",
    "suspended",
    "suspension",
    "censored",
    "right",
    "rightcensored",
    "alive",
    "survived",
    "running",
    "withdrawn",
    "removed",
    "+",
}
_ANSWERS = {"true": True, "t": True, "yes": True, "y": True, "false": False, "no": False, "n": False}


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell).translate(_SPACES).strip().lower()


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
            if any(isinstance(cell, str) and "." in cell and _number(_text(cell), ",") is None for cell in cells):
                return "."
            continue
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = (_number(_text(cell).rstrip("+ "), mark) for mark in ".,")
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if point is not None and doubt is None:
                    fault = f"{shown(cell)} may be {point:g} or {comma:g}. Give the decimal mark with --decimal '.' or --decimal ','."
                    doubt = RowError(index, fault)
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
        text = _text(cell)
        if plus and text.endswith("+") and len(text) > 1:
            marked[index], text = True, text[:-1].rstrip()
        is_number = isinstance(cell, numbers.Real) and not isinstance(cell, bool)
        value = np.nan if text in _MISSING else _number(text, "." if is_number else decimal)
        if value is None:
            raise RowError(
                index,
                f"the {name} {shown(cell)} is not a number with the decimal mark {decimal!r}. "
                "Correct it, or see --decimal.",
            )
        values[index] = value
    return values, marked


def is_number(cell: Any) -> bool:
    """Whether a cell reads as a time under either decimal mark."""
    return any(_number(_text(cell).rstrip("+ "), mark) is not None for mark in ".,")


def _code(cell: Any) -> str:
    text = _text(cell)
    return re.sub(r"[.,]0*$", "", text) if text[:1].isdigit() else re.sub(r"[ _-](?=\D)", "", text)


def looks_like_status(cells: Sequence[Any]) -> bool:
    """Whether a column holds only words for failed and censored, with some unit censored."""
    codes = {_code(cell) for cell in cells[:1000]}
    return codes <= _FAILED | _CENSORED and bool(codes & _CENSORED)


def is_binary(cells: Sequence[Any]) -> bool:
    """Whether a column holds both of 0 and 1, or of true and false, and nothing else."""
    return {_ANSWERS.get(code, {"0": False, "1": True}.get(code)) for code in map(_code, set(cells))} == {
        True,
        False,
    }


def read_failed(name: str, cells: Sequence[Any], failed: Sequence[Any] | None) -> Array:
    """Which rows failed, from a "status" or a "censored" column. `failed` lists the codes that mean so."""
    codes = {cell: _code(cell) for cell in dict.fromkeys(cell if cell == cell else None for cell in cells)}
    found = set(codes.values())

    def refuse(code: str, fault: str) -> RowError:
        return RowError(next(i for i, cell in enumerate(cells) if _code(cell) == code or cell != cell), fault)

    if blank := found & _MISSING:
        raise refuse(blank.pop(), f"the {name} is missing. Fill it in: an empty cell could mean failed or censored.")
    if failed is not None:
        wanted = {_code(code) for code in failed}
        if unused := wanted - found:
            raise RowError(
                0,
                f"no {name} is {shown(unused.pop())}. --failed takes one of: {', '.join(sorted(found)[:10])}.",
            )
        meaning = {code: code in wanted for code in found}
    else:
        answers = _ANSWERS | {"1": True, "0": False}
        # F is "false" beside T, or alone under "censored"; either way the header then decides.
        answers |= {"f": False} if found & {"t", "true"} else {}
        meaning = dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)
        meaning |= {code: answer == (name == "status") for code, answer in answers.items()}
        for cell, code in codes.items():
            if code not in meaning:
                raise refuse(
                    code,
                    f"the {name} {shown(cell)} does not say whether the unit failed (the codes are "
                    f"{', '.join(sorted(found)[:10])}). Give the code for a failure with --failed.",
                )
    lookup = {cell: meaning[code] for cell, code in codes.items()}
    return np.fromiter((lookup[cell] for cell in cells), dtype=bool, count=len(cells))
