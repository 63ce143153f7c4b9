"""A column that has no role, and what its name and its cells show."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetest.samples.reading import flags
from lifetest.samples.reading.headers import role_of
from lifetest.samples.reading.roles import STATUSES, Roles
from lifetest.samples.reading.statuses import FAILED, INTERVAL, SURVIVED, code_of, says_survived, word_meanings
from lifetest.samples.reading.unused import clues
from lifetest.samples.reading.values import distinct, is_time, numbers_if_any, plain_text
from lifetest.samples.rows import Array

# The roles that say which units survived.
RECORDS = (*STATUSES, "upper", "survivor_time", "survivor_count", "cause_flags", "tested")

CUTOFF = re.compile(r"trunc|^r?trun|^tr$|cutoff|observ|window|limit")
ENTRY = re.compile(r"entry|enter|enrol|trunc|^l?trun|initial|start|begin|(prior|previous).|already|atinstall|^t[0l]$")
WORKING = re.compile(r"operating|inservice|good|active|remov|withdr|current|ok$")
_SIGNS = {"<", "<=", "≤", ">", ">=", "≥"}
_INEXACT = re.compile(r"(is)?(left|interval|below\w*)")
_END = re.compile(r"end|stop|limit|max|plan|test|cutoff|duration")
_REMARK = re.compile(
    r"surviv|suspend|censor|run.?out|^ro$|still (run|work|in |op)|\b(no|not|without) (fail|break|broke|fractur|crack)"
    r"|unfailed|unbroken|(removed|withdrawn|taken) (from|off) (the )?test"
)

# In a column of grades or remarks, these need not mean that a unit survived.
_PRAISE = ("ok", "okay", "good", "active")


@dataclass
class Column:
    """A column that has no role, beside the time and the fate that the others give each of its rows."""

    roles: Roles
    place: int
    time: Array | None
    survived: Array | None

    def __post_init__(self) -> None:
        self.name = self.roles.name(self.place)
        self.key = self.roles.keys[self.place]
        self.some = self.roles.some(self.place)
        self.codes = set(map(code_of, self.some))
        self.has_survivors = self.survived is None or bool(self.survived.any())
        self.is_dated = self.roles.holds_dates(self.place)
        self.is_numeric = self.roles.holds(self.place, is_time) and not self.is_dated

    @cached_property
    def repeats_the_status(self) -> bool:
        """Say whether each of its few codes belongs to the survivors alone, or to the failures alone."""
        if self.survived is None or not self.survived.any() or len(self.codes) > 5:
            return False
        is_flag = self.codes <= {"0", "1"} or (self.codes == {"1", "2"} and re.search("cens|status", self.key))
        if (self.is_numeric and not is_flag) or re.search("left|interval", self.key):
            return False
        column = self.roles.table.columns[self.place]
        # The first rows settle it for most columns, and spare the reading of the rest.
        return all(clues.tells_apart(cells, self.survived) for cells in (clues.first_cells(column), column))

    def calls_a_failure_a_survivor(self) -> bool:
        """Say whether it says in words that a unit survived which counts as a failure."""
        if self.is_numeric:
            return False
        meanings = word_meanings(self.codes)
        is_status = bool({FAILED, INTERVAL} & {*meanings.values()}) and len(meanings) == len(self.codes - {""})

        def says_so(cell: object) -> bool:
            if is_status:
                return meanings.get(code_of(cell)) == SURVIVED
            is_plain = says_survived(cell) and code_of(cell) not in _PRAISE
            return bool(_REMARK.search(plain_text(cell))) or (is_plain and not self.has_survivors)

        if self.survived is None or not any(map(says_so, self.some)):
            return False
        places, cells = distinct(self.roles.table.columns[self.place])
        return bool((np.array(list(map(says_so, cells)))[places] & ~self.survived).any())

    def holds_signs(self) -> bool:
        """Say whether it holds signs such as < and =, which say on which side of its time a unit failed."""
        signs = self.codes - {"", "="}
        is_explained = signs == {">"} and self.repeats_the_status
        return bool(signs) and signs <= _SIGNS and not is_explained

    def is_a_second_list(self) -> bool:
        """Say whether it stops short of the times or is named for units that work, and has numbers of their size."""
        values = self.roles.peek(self.place) if self.is_numeric else None
        if values is None or self.time is None or self.has_survivors or "time" not in self.roles:
            return False
        given = values[~np.isnan(values)]
        is_short = 0 < len(given) < len(values) and not np.isnan(values[: len(given)]).any()
        is_named = "fail" in self.roles.keys[self.roles.places["time"]] and bool(WORKING.search(self.key))
        return (is_short or is_named) and bool(given.max() >= np.median(self.time))

    def caps_the_times(self) -> bool:
        """Say whether some times reach its numbers and none passes them, as where each test has a planned end."""
        is_possible = self.is_numeric and self.time is not None and not self.has_survivors
        values = self.roles.peek(self.place) if is_possible and _END.search(self.key) else None
        if values is None:
            return False
        return bool((self.time <= values).all() and 0 < np.sum(self.time == values) < len(values))

    def is_named_as_an_age(self) -> bool:
        """Say whether its header could be that of an age at which a watch starts or ends."""
        return bool(ENTRY.search(self.key) or CUTOFF.search(self.key)) or role_of(self.name) == "time"

    def bounds_the_times(self) -> bool:
        """Say whether its numbers keep just below the times, or just above times that are all failures."""
        if not self.is_numeric or self.time is None or self.roles.options.planned or self.roles.has("removed", "rank"):
            return False
        values = numbers_if_any(clues.first_cells(self.roles.table.columns[self.place]), self.roles.options.decimal)
        if values is None or (values < 0).any():
            return False
        time = np.where(self.time > 0, self.time, np.nan)[: len(values)]
        return clues.stays_below(values, time) or (not self.has_survivors and clues.stays_below(time, values))

    def may_be_a_cause(self) -> bool:
        """Say whether it is a flag that marks, as failures of another cause would, units that count as survivors."""
        roles = self.roles
        if self.survived is None or flags.NO_CAUSE.search(self.key) or not flags.is_flag(roles, self.place):
            return False
        is_raised = flags.raised(roles, self.place)
        if not (is_raised & self.survived).any():
            return False
        if flags.CAUSE.search(self.key) or (_INEXACT.fullmatch(self.key) and not (is_raised & ~self.survived).any()):
            return True
        # Where the user has picked one flag as the status, the others were as much in question.
        if "status" in roles.options.named and flags.is_flag(roles, roles.places["status"]):
            return not (is_raised & ~self.survived).any()
        return not self.repeats_the_status and clues.falls_on_survivors(is_raised, self.survived)
