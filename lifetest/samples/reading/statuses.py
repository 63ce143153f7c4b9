"""From a column of codes to failed and censored."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from lifetest.errors import shown
from lifetest.samples.columns import RowError
from lifetest.samples.reading.values import is_missing, plain_text
from lifetest.samples.rows import Array

# Words that say what happened, and words that only answer the header's question.
_FAILED = {"f", "failed", "failure", "fail", "event", "dead", "died", "death", "observed", "exact", "uncensored"}
_PLAINLY_CENSORED = {"suspended", "suspension", "censored", "rightcensored", "alive", "survived", "running", "runout"}
_CENSORED = _PLAINLY_CENSORED | {"s", "c", "right", "removed", "withdrawn", "pass", "passed", "+"}
_ANSWERS = dict.fromkeys(["1", "true", "t", "yes", "y"], True) | dict.fromkeys(["0", "false", "no", "n"], False)
_INEXACT = {"left", "leftcensored", "interval", "intervalcensored", "l", "i", "-1"}


def _code(cell: Any) -> str:
    text = "" if is_missing(cell) else plain_text(cell)
    return re.sub(r"[.,]0*$", "", text) if text.lstrip("-")[:1].isdigit() else re.sub(r"[ _-]", "", text)


def records_censoring(cells: Collection[Any]) -> bool:
    """Whether a column's distinct cells look like statuses, or like a flag."""
    codes = set(map(_code, cells))
    filled = codes - {""}
    is_flag = bool(filled) and len(codes) > 1 and filled <= {*_ANSWERS, "f", "x"}
    return is_flag or bool(codes & _PLAINLY_CENSORED) or (filled <= _FAILED | _CENSORED and bool(codes & _CENSORED))


def read_failed(name: str, cells: Sequence[Any], failed: Sequence[Any] | None) -> Array:
    """Which rows failed, from a "status" or a "censored" column. `failed` lists the codes that mean so."""
    codes = {cell: _code(cell) for cell in dict.fromkeys(cell if cell == cell else None for cell in cells)}
    found = set(codes.values())
    listing = ", ".join(sorted(found)[:10])

    def refuse(among: Collection[str], fault: str) -> None:
        if found & set(among):
            index = next(i for i, cell in enumerate(cells) if _code(cell) in among)
            raise RowError(index, f"the {name} " + fault.replace("{}", shown(cells[index]), 1))

    refuse([""], "is missing. Fill it in: an empty cell could mean failed or censored.")
    refuse(_INEXACT, "{} may be left- or interval-censored. Give such data as lower and upper columns.")
    if failed is not None:
        wanted = set(map(_code, failed))
        if unused := wanted - found:
            raise RowError(0, f"no {name} is {shown(unused.pop())}. --failed takes one of: {listing}.")
        refuse(_FAILED - wanted - {"f"}, "{} reads as a failure, but --failed leaves it out. Give it too.")
        meaning = {code: code in wanted for code in found}
    else:
        # F is "false" beside T, and otherwise "failed". With T and S both there, nothing settles it.
        is_answer = bool(found & {"t", "true"})
        answers = _ANSWERS | {"f": False} if is_answer else _ANSWERS
        meaning = {} if is_answer else dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)
        meaning |= {code: answer == (name == "status") for code, answer in answers.items()}
        fault = f"{{}} does not say whether the unit failed (the codes are {listing})."
        refuse(found - set(meaning), f"{fault} Give the code for a failure with --failed.")
    lookup = {cell: meaning[code] for cell, code in codes.items()}
    return np.fromiter((lookup[cell] for cell in cells), dtype=bool, count=len(cells))
