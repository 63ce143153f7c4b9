"""What became of each row's units, and of what: from the status, the censoring mark and the failure mode."""

import re

import numpy as np

from lifetest.errors import DataError, listed, option, shown
from lifetest.samples.columns import label, refuse
from lifetest.samples.reading import flags
from lifetest.samples.reading.headers import role_in_legend
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES, Roles
from lifetest.samples.reading.statuses import (
    FAILED,
    FAILURES,
    SURVIVED,
    code_of,
    read_outcomes,
    says_survived,
    word_meanings,
)
from lifetest.samples.reading.values import are_counts, distinct, is_error, is_missing, refuse_error, unguarded
from lifetest.samples.rows import Array

# Modes that may well be reasons for taking a sound unit away.
_DOUBTFUL = re.compile(
    r"remov|retir|schedul|prevent|planned|lost|stop|terminat|normal|still|complet|^end|working|sound|surviv|susp|cens"
    r"|run|^no.*(found|fail|fault|damage)|^n[ft]f$|^ro$|^inf?(ield|stock)|healthy|intact|withdr"
)
_TOTAL = re.compile(
    r"tested|inspected|examined|exposed|trials|total|size|units|items|devices|specimens|samples|qty|quantity"
    r"|^(n|num|number|count)$"
)
_CONDITION = re.compile(r"(?i)temp|celsius|kelvin|volt|^kv$|stress|load|humid|pressure|year|lot|batch|[(\[]")


def from_statuses(roles: Roles, known: dict[str, int] | None = None) -> Array | None:
    """Return the outcomes in the status and censored columns and the flags of causes, or None if there are none."""
    flags.find_causes(roles)
    read = [_from_status(roles, role, known or {}) for role in STATUSES if role in roles]
    if len(read) == 2:
        refuse(read[0] != read[1], read[0], "the status and censored columns disagree. Correct the one that is wrong.")
    outcome = read[0] if read else None
    return flags.with_causes(roles, outcome) if roles.cause_flags else outcome


def _from_status(roles: Roles, role: str, known: dict[str, int]) -> Array:
    place = roles.places[role]
    name = roles.name(role)
    failed = roles.options.failed
    codes = roles.codes(place)
    legend = role_in_legend(roles.title(place))
    is_named = role in roles.options.named
    if failed is None and legend not in (None, role) and (legend or not is_named) and not word_meanings(codes):
        raise DataError(
            f"The legend of the column {shown(roles.title(place))} does not settle it as the {role}. Give the code "
            f"for a failure with {option('failed')}."
        )
    if "cens" in roles.keys[place]:
        known = known | {"r": SURVIVED}
    marks = codes - {""}
    # Survivors alone are often marked. Failures alone are too, but an empty cell may then be a status not yet known.
    in_words = bool(marks) and [*word_meanings(marks).values()] == [SURVIVED] * len(marks)
    is_ticked = role == "censored" and (marks == {"x"} or (is_named and marks in ({"1"}, {"yes"}, {"y"}, {"true"})))
    if "" in codes and failed is None and (in_words or is_ticked):
        known = known | {"": FAILED, "x": SURVIVED}
        roles.notes.append(f"{shown(name)} marks only survivors, so an empty cell was read as a failure.")
    advice = ""
    if role == "status" and SURVIVED in word_meanings(marks).values():
        advice = f"If all the other words are modes of failure, give {naming(cause=name)}. "
    if not marks <= {"0", "1", "2"} and are_counts(roles.peek(place)):
        what, as_count = ("failures", "count") if role == "status" else ("survivors", "survivor_count")
        advice = f"If they are numbers of {what}, give {naming(**{as_count: name})}. "
        totals = totals_beside(roles, place) if role == "status" else []
        if totals:
            advice = f"{tested_once(roles, place, totals[0])} "
    return read_outcomes(role, roles.cells(role), failed, known=known, advice=advice)


def totals_beside(roles: Roles, place: int) -> list[int]:
    """Find the columns that could count the units of which another counts the failures."""
    failures = roles.peek(place)
    if failures is None:
        return []

    def could_be_total(other: int) -> bool:
        units = roles.peek(other)
        return units is not None and are_counts(units) and not (failures > units).any()

    counted = [i for role, i in roles.places.items() if role == "count"]
    others = [i for i in (*roles.free, *counted) if i != place]
    named = [i for i in others if _TOTAL.search(roles.keys[i]) and could_be_total(i)]
    # A tally of failures has no need of a row with none, so beside such rows any larger count may be the total.
    has_empty_rows = (failures == 0).any() and (failures > 1).any()
    if named or not has_empty_rows:
        return named
    return [i for i in others if not _CONDITION.search(roles.title(i)) and could_be_total(i)]


def tested_once(roles: Roles, failures: int, total: int) -> str:
    """Return the advice for two columns that may count units tested once, and those that had failed."""
    names = {"count": roles.name(failures), "tested": roles.name(total)}
    part = shown(names["count"])
    whole = shown(names["tested"])
    advice = f"If {part} of {whole} had failed when tested once, give {naming(**names)}."
    if "count" in roles or roles.codes(failures) <= {"0", "1"}:
        return advice
    return f"{advice} If {whole} counts no units, give {naming(count=names['count'])}."


def from_modes(roles: Roles, *, by_word_only: bool = False) -> Array | None:
    """The outcomes in a column of failure modes, which marks a survivor by a word or by an empty cell."""
    if "cause" not in roles:
        return None
    if roles.options.failed is not None:
        return read_outcomes("cause", roles.cells("cause"), roles.options.failed, known={"": SURVIVED})
    places, cells = distinct(roles.cells("cause"))
    codes = [code_of(cell) for cell in cells]
    name = shown(roles.name("cause"))
    modes = set(codes) - {""}
    survivors = {code for code in modes if says_survived(code) or code in ("0", "no", "right", "rc")}
    if not survivors:
        survivors = {letter for letter in modes & {"s", "c"} if _stands_apart(letter, modes - {letter})}
        survivors |= modes & {"removed"} if "" not in codes else set()
    settle = f"To settle it, give every mode that is a failure with {option('failed')}."
    if "" in codes and modes and not by_word_only:
        if survivors:
            roles.warnings.append(
                f"{name} marks survivors by a word, so its empty cells were read as failures of unknown cause. "
                "If they are survivors too, fill them in with that word."
            )
        else:
            survivors = {""}
    doubts = {code for code in modes - survivors if _DOUBTFUL.search(code)}
    if not survivors:
        doubts |= _only_at_the_end(roles, np.array(codes, dtype=object)[places])
        doubts |= modes & ({"s"} if "b" in modes else {"s", "c"})
    if modes & FAILURES - {"f"}:  # beside a plain "failure", any other word is another fate
        doubts |= modes - survivors - FAILURES
    if doubts:
        words = listed(shown(cell) for cell, code in zip(cells, codes, strict=True) if code in doubts)
        roles.warnings.append(f"In {name}, {words} may mark survivors, but counted as failures. {settle}")
    if not survivors:
        return None
    marks = [shown(label(cell)) if code_of(cell) else "an empty cell" for cell in cells if code_of(cell) in survivors]
    roles.notes.append(f"In {name}, {listed(dict.fromkeys(marks))} marked the survivors.")
    return np.array([SURVIVED if code in survivors else FAILED for code in codes])[places]


def _only_at_the_end(roles: Roles, codes: Array) -> set[str]:
    """The mode, if any, that several units have and that all of them have at the longest time."""
    times = roles.peek(roles.places["time"]) if "time" in roles else None
    if times is None:
        return set()
    is_last = times == np.nan_to_num(times).max()
    return {code for code in set(codes[is_last]) - {""} if 1 < (codes == code).sum() == (codes[is_last] == code).sum()}


def _stands_apart(letter: str, others: set[str]) -> bool:
    """Whether S or C is unlike the other modes: among words or numbers, beside F, or an S after A, B and C."""
    letters = {mode for mode in others if len(mode) == 1 and mode.isalpha()}
    return bool(others) and letters <= ({"f"} if letter == "c" else set("abcdef"))


def causes(roles: Roles, failed: Array | None) -> Array | None:
    """The cause of each row: its mode, or its status where several codes mean a failure."""
    if roles.cause_flags:
        return flags.cause_labels(roles)
    several = len(roles.options.failed or ()) > 1 and "status" in roles
    if "cause" not in roles and not several:
        return None
    places, cells = distinct(roles.cells("cause" if "cause" in roles else "status"))
    for place, cell in enumerate(cells):
        is_survivor = says_survived(cell) and re.search("cens|susp|surv|run", code_of(cell))
        if is_survivor and failed is not None and failed[places == place].any():
            first = (failed & (places == place)).argmax()
            roles.warnings.append(
                f"Row {roles.table.numbers[first]} counted as a failure, but its cause is {shown(cell)}. "
                "If the unit survived, correct its status."
            )
        if is_error(cell) and not roles.has(*STATUSES):
            refuse_error("cause", int((places == place).argmax()), cell)
    labels = ["" if is_missing(cell) or is_error(cell) else label(unguarded(cell)) for cell in cells]
    return np.array(labels, dtype=object)[places]


def has_mode(roles: Roles) -> Array:
    """Which rows name a mode of failure."""
    places, cells = distinct(roles.cells("cause"))
    return np.array([code_of(cell) not in ("", "0", "s") and not says_survived(cell) for cell in cells])[places]
