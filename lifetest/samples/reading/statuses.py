"""From a column of codes to what became of each unit."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from lifetest.errors import option, shown
from lifetest.samples.columns import RowError
from lifetest.samples.reading.values import distinct, is_error, is_missing, plain_text, refuse_error, unguarded
from lifetest.samples.rows import Array

# A unit survived to its time, or failed at it, before it, or in an interval. The numbers are those of R's Surv.
SURVIVED, FAILED, LEFT, INTERVAL = range(4)

# Words that say what happened, and words that only answer the header's question.
FAILURES = {"f", "failed", "failure", "fail", "event", "dead", "died", "death", "observed", "exact", "uncensored"}
_PLAINLY_CENSORED = {"suspended", "suspension", "censored", "rightcensored", "alive", "survived", "running", "runout"}
_CENSORED = _PLAINLY_CENSORED | {"s", "c", "right", "removed", "withdrawn", "pass", "passed", "+"}
_ANSWERS = dict.fromkeys(["1", "true", "t", "yes", "y"], True) | dict.fromkeys(["0", "false", "no", "n"], False)
YES = {"x", *(code for code, answer in _ANSWERS.items() if answer)}
_INEXACT = dict.fromkeys(["left", "leftcensored", "l", "lc"], LEFT) | dict.fromkeys(
    ["interval", "intervalcensored", "i", "ic"], INTERVAL
)
_SURVIVAL = re.compile(
    r"(right)?cens(or(ed|ing)?)?|susp(end(ed)?|ensions?)?|surviv(ed|ors?|ing|al)|runouts?|alive|intact|ok(ay)?|good"
    r"|(unit|item)?(still)?(running|working|operating|operational|active|in(service|use|operation)|ontest|ok|good|alive"
    r"|function(ing|al)|healthy)|nf|dnf|pass(ed)?|withdrawn"
    r"|(no|non|not|un|didnot|hasnot)(yet)?(fail(ed|ures?)?|broken?|break|fault|defect|event)(yet|observed|seen)?"
    r"|eot|endof(test|study)|test(end(ed)?|stopped|terminated)"
)
_BREAKAGE = {"broken", "broke", "failures", "fracture", "fractured", "defective", "nok", "notok", "notcensored"}


def code_of(cell: Any) -> str:
    """A cell without its case and spacing, and 1 for 1.0."""
    text = "" if is_missing(cell) else plain_text(unguarded(cell))
    return re.sub(r"[.,]0*$", "", text) if text.lstrip("-")[:1].isdigit() else re.sub(r"[ _-]|\.$", "", text)


def says_survived(cell: Any) -> bool:
    """Whether a cell says in words that its unit did not fail."""
    return bool(_SURVIVAL.fullmatch(re.sub(r"\(.*\)|[.!]", "", code_of(cell)[:200])))


def are_answers(codes: Collection[str]) -> bool:
    """Whether codes are only ones and zeros, yes and no, or true and false."""
    return set(codes) <= {*_ANSWERS, "f", "x", ""}


def records_censoring(codes: set[str]) -> bool:
    """Whether a column's codes look like statuses, or like a flag."""
    given = codes - {""}
    is_flag = bool(given) and len(codes) > 1 and are_answers(codes)
    return is_flag or bool(codes & _PLAINLY_CENSORED) or (given <= FAILURES | _CENSORED and bool(codes & _CENSORED))


def word_meanings(codes: set[str]) -> dict[str, int]:
    """What those codes mean that are words and say by themselves what happened."""
    if codes & {"t", "true"}:  # F is "false" beside T, and otherwise "failed"
        return {}
    meanings = dict.fromkeys(FAILURES | _BREAKAGE, FAILED) | dict.fromkeys(_CENSORED | {"rc"}, SURVIVED)
    # Alone, "left" may be a unit that left the test, and R one that was repaired.
    if len(codes & {*_INEXACT, "right", "r"}) > 1 or codes & {"leftcensored", "interval", "intervalcensored"}:
        meanings |= _INEXACT | {"r": SURVIVED, "e": FAILED}
    return {code: meanings.get(code, SURVIVED) for code in codes if code in meanings or says_survived(code)}


def read_outcomes(
    role: str, cells: Sequence[Any], failed: Sequence[Any] | None, *, known: dict[str, int], advice: str = ""
) -> Array:
    """What became of each row's units, from a column of codes with the role "status", "censored" or "cause".

    `failed` lists the codes that mean a failure, and `known` holds any meanings that the layout gives to codes.
    `advice` ends the message about a code that has no meaning.
    """
    places, found_cells = distinct(cells)
    codes = [code_of(cell) for cell in found_cells]
    found = set(codes)
    listing = ", ".join(sorted(found - {""})[:10])
    for place in (place for place, cell in enumerate(found_cells) if is_error(cell)):
        refuse_error(role, int((places == place).argmax()), found_cells[place])

    def refuse(among: Collection[str], fault: str) -> None:
        for place in (place for place, code in enumerate(codes) if code in among):
            value = found_cells[place]
            text = f"{value:g}" if isinstance(value, float) else shown(value)
            raise RowError(int((places == place).argmax()), f"the {role} " + fault.replace("{}", text, 1))

    meaning = known | word_meanings(found)
    if "" not in known and not (failed is not None and len(found) == 2):
        others = f" If every empty cell is a survivor, give the other code with {option('failed')}." * (len(found) == 2)
        refuse([""], f"is missing. Fill it in: an empty cell could mean failed or censored.{others}")
    way_out = "Give such data as lower and upper columns."
    if role != "cause":
        refuse(set(_INEXACT) - set(meaning), f"{{}} may be left- or interval-censored. {way_out}")
    if failed is None or len(found) > 2:
        survivor = f" If it marks a survivor, give the other code with {option('failed')}." * (len(found) == 2)
        refuse(["-1"], f"{{}} may be left- or interval-censored. {way_out}{survivor}")
    if failed is not None:
        wanted = set(map(code_of, failed))
        unused = wanted - found
        if unused:
            raise RowError(0, f"no {role} is {shown(unused.pop())}. The codes for {option('failed')} are: {listing}.")
        left_out = (FAILURES - {"f"} | {code for code in meaning if meaning[code] > FAILED}) - wanted
        refuse(left_out, f"{{}} reads as a failure, but {option('failed')} leaves it out. Give it too.")
        meaning = {code: max(meaning.get(code, FAILED), FAILED) if code in wanted else SURVIVED for code in found}
    else:
        answers = _ANSWERS | {"f": False} if found & {"t", "true"} else _ANSWERS
        meaning = {code: int(answer == (role == "status")) for code, answer in answers.items()} | meaning
        fault = f"{{}} does not say whether the unit failed (the codes are {listing})."
        give = f"{advice}If not, give" if advice else "Give"
        refuse(found - set(meaning), f"{fault} {give} every code that means a failure with {option('failed')}.")
    return np.array([meaning[code] for code in codes], dtype=np.int8)[places]
