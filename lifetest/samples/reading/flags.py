"""Columns of ones and zeros that say more than a status does: one for each cause, or one for left censoring."""

import re
from collections.abc import Sequence

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.columns import RowError, refuse
from lifetest.samples.reading.headers import find_column
from lifetest.samples.reading.roles import STATUSES, Roles
from lifetest.samples.reading.statuses import FAILED, SURVIVED, YES, are_answers, code_of
from lifetest.samples.reading.values import distinct
from lifetest.samples.rows import Array

LEFT_CENSORED = re.compile(r"(is)?(left|l)cens(or(ed|ing)?)?(flag|indicator)?")
CAUSE = re.compile(r"cause|mechanism|fail|^fm\d|^mode\w$")
NO_CAUSE = re.compile(r"cens|susp|surv|run|alive|pass|^ok$|good|work|remov|withdr|trunc|^(no|un)\w*fail")


def is_flag(roles: Roles, place: int) -> bool:
    """Say whether a column holds only ones and zeros, yes and no, or ticks."""
    codes = roles.codes(place)
    return are_answers(codes) and ("f" not in codes or "t" in codes) and codes != {""}


def raised(roles: Roles, place: int) -> Array:
    """Return the rows in which a flag says yes."""
    places, cells = distinct(roles.table.columns[place])
    for index, cell in enumerate(cells):
        if not are_answers([code_of(cell)]):
            fault = f"{shown(roles.name(place))} has {shown(cell)}, which is neither 1 nor 0. Correct it."
            raise RowError(int((places == index).argmax()), fault)
    return np.array([code_of(cell) in YES for cell in cells])[places]


def possible_causes(roles: Roles) -> list[int]:
    """Find the free flags that could each mark the failures from one cause."""
    return [i for i in roles.free if not NO_CAUSE.search(roles.keys[i]) and is_flag(roles, i)]


def are_exclusive(roles: Roles, places: Sequence[int]) -> bool:
    """Say whether no row has more than one of several flags."""
    return len(places) > 1 and bool(np.sum([raised(roles, place) for place in places], axis=0).max() == 1)


def take_named_causes(roles: Roles) -> None:
    """Give their role to the flags that the user named."""
    places = list(dict.fromkeys(find_column(roles.table.header, name) for name in roles.options.cause_flags))
    if places and ("cause" in roles or roles.options.failed is not None):
        raise DataError(f"{option('cause_flags')} says which units failed, and of what. Leave out the other options.")
    roles.places = {role: place for role, place in roles.places.items() if place not in places}
    _take_causes(roles, places)


def find_causes(roles: Roles) -> None:
    """Take flags that are named for causes, if nothing else says which units failed."""
    if not roles.has(*STATUSES, "cause", "cause_flags", "failure_date", "upper", "survivor_count"):
        places = [i for i in possible_causes(roles) if CAUSE.search(roles.keys[i])]
        if are_exclusive(roles, places):
            _take_causes(roles, places)


def _take_causes(roles: Roles, places: list[int]) -> None:
    if places:
        roles.cause_flags = places
        roles.places["cause_flags"] = places[0]
        roles.spoken_for |= dict.fromkeys(places, "the marks of causes of failure")


def with_causes(roles: Roles, outcome: Array | None) -> Array:
    """Return the outcomes under which a unit with any cause has failed. A status must agree."""
    has_cause = np.any([raised(roles, place) for place in roles.cause_flags], axis=0)
    if outcome is None:
        return np.where(has_cause, FAILED, SURVIVED)
    way_out = f"If the status marks one of the causes, add it to {option('cause_flags')}."
    refuse(has_cause & (outcome == SURVIVED), outcome, f"the unit survived, but has a cause of failure. {way_out}")
    return outcome


def cause_labels(roles: Roles) -> Array:
    """Return each row's cause: the header of its flag, without the words with which all of them start."""
    names = [roles.name(place) for place in roles.cause_flags]
    starts = {re.sub(r"[^\W_]*$", "", name) for name in names}
    shared = starts.pop() if len(starts) == 1 else ""
    labels = np.array([name.removeprefix(shared) or name for name in names], dtype=object)
    marks = np.array([raised(roles, place) for place in roles.cause_flags])
    several = np.count_nonzero(marks.sum(axis=0) > 1)
    if several:
        roles.notes.append(f"A row with several causes was read as a failure of unknown cause, in {several:,} of them.")
    return np.where(marks.sum(axis=0) == 1, labels[marks.argmax(axis=0)], "")
