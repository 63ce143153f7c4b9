"""Columns that were left over. One that could change which units failed, or when, is refused or doubted."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetest.errors import DataError, listed, option, shown
from lifetest.samples.reading import clues, flags, outcomes
from lifetest.samples.reading.headers import LABELS, role_of, stem
from lifetest.samples.reading.layouts.side_by_side import twins
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.statuses import (
    FAILED,
    FAILURES,
    INTERVAL,
    SURVIVED,
    are_answers,
    code_of,
    records_censoring,
    says_survived,
    word_meanings,
)
from lifetest.samples.reading.units import known_unit
from lifetest.samples.reading.values import (
    Uncalculated,
    are_counts,
    distinct,
    is_blank,
    is_time,
    numbers_if_any,
    plain_text,
)
from lifetest.samples.rows import Array

# The roles that say which units survived.
_NOT_USED = "Columns not used: "
_RECORDS = (*STATUSES, "upper", "survivor_time", "survivor_count", "cause_flags", "tested")

# Names that hint at a role without settling it, each with the roles that would explain it away.
_SUSPECTS = {
    r"cens|inspect(?!or)": (),
    r"remov|withdr|survivors|^r$": ("removed", "survivor_count"),
    r"trunc|^l?trun(time|age)?$|^start$": ("entry", "right_truncation"),
    r"^(n|weights?|number(of|in)\w+)$": ("count", "weight"),
    r"^(?!.*(mode|cause|reason|date|id$)).*(status|suspen|event|fail|surviv|outcome|^c$)": _RECORDS,
}
# Weaker hints, which give a warning.
_FATE = re.compile(
    r"result|reason|flag|indicator|state$|broke|fault|defect|damage|fail|runout|fractur|crack|ausfall|zustand|zens"
)
_FAILURES = re.compile(r"fail|crack|dead|death|broke|defect|^[rd]$")
_PART = re.compile(r"component|^part$|symptom|problem|finding|origin|diagnos")
_NUMBERS = re.compile(r"^n$|weight|^wt|^r$|remov|number|failures|^n(um|o)?fail|freq|count|qty")
_CUTOFF = re.compile(r"trunc|^r?trun|^tr$|cutoff|observ|window|limit")
_COUNT = re.compile(r"(freq|count|qty|quantity)(?!ry|er|y)|^(n|num|units|anzahl|pcs|pieces)\d*$|^(no|num|number|n)of")
_WEIGHT = re.compile(r"(sample|case|design|ip)?(weights?|wts?|wgt|w)\d*")
_ENTRY = re.compile(r"entry|enter|enrol|trunc|^l?trun|initial|start|begin|(prior|previous).|already|atinstall|^t[0l]$")
_OTHERS = re.compile(
    r"atrisk|tested|ontest$|samplesize|^(n|no|num|number)?pass(ed|es)?$|suspen|surviv|exclu|invalid|^(un)?failed|^failures"
)
_REMARK = re.compile(
    r"surviv|suspend|censor|run.?out|^ro$|still (run|work|in |op)|\b(no|not|without) (fail|break|broke|fractur|crack)"
    r"|unfailed|unbroken|(removed|withdrawn|taken) (from|off) (the )?test"
)
_WORKING = re.compile(r"operating|inservice|good|active|remov|withdr|current|ok$")
_END = re.compile(r"end|stop|limit|max|plan|test|cutoff|duration")
_TITLE = re.compile(r"surviv(ed|ors)|suspen(ded|sions)|(?<!un)censored|run.?outs|still run|unfailed|stopped a(t|fter)")

TITLE_DOUBT = (
    "The title speaks of survivors or of a test that was stopped, but every row counts as a failure. "
    "Give any survivors rows of their own, with a status, or give the design of the test."
)

_REPEATS = {
    "pieces": "Each row starts where another stops. The number of units is then too high, and a change of conditions "
    "does not carry over a unit's exposure. Join each unit's rows, and give any steps that all share as steps.",
    "events": "If units were repaired, keep each one's first row, or give the times between its failures if a repair "
    "makes it as good as new.",
}

# In a column of grades or remarks, these need not mean that a unit survived.
_PRAISE = ("ok", "okay", "good", "active")


@dataclass
class _Column:
    """A column that has no role, beside the time and the fate that the others give each of its rows."""

    roles: Roles
    place: int
    time: Array | None
    survived: Array | None

    def __post_init__(self) -> None:
        self.name, self.key = self.roles.name(self.place), self.roles.keys[self.place]
        self.some = self.roles.some(self.place)
        self.codes = set(map(code_of, self.some))
        self.has_survivors = self.survived is None or bool(self.survived.any())
        self.is_dated = self.roles.holds_dates(self.place)
        self.is_numeric = self.roles.holds(self.place, is_time) and not self.is_dated

    @cached_property
    def repeats_the_status(self) -> bool:
        """Whether each of its few codes belongs to the survivors alone, or to the failures alone."""
        if self.survived is None or not self.survived.any() or len(self.codes) > 5:
            return False
        is_flag = self.codes <= {"0", "1"} or (self.codes == {"1", "2"} and re.search("cens|status", self.key))
        if (self.is_numeric and not is_flag) or re.search("left|interval", self.key):
            return False
        column = self.roles.table.columns[self.place]
        # The first rows settle it for most columns, and spare the reading of the rest.
        return all(clues.tells_apart(cells, self.survived) for cells in (clues.first_cells(column), column))

    def calls_a_failure_a_survivor(self) -> bool:
        """Whether it says in words that a unit survived which counts as a failure."""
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

    def is_a_second_list(self) -> bool:
        """Whether it stops short of the times or is named for units that work, and has numbers of their size."""
        values = self.roles.peek(self.place) if self.is_numeric else None
        if values is None or self.time is None or self.has_survivors or "time" not in self.roles:
            return False
        given = values[~np.isnan(values)]
        is_short = 0 < len(given) < len(values) and not np.isnan(values[: len(given)]).any()
        is_named = "fail" in self.roles.keys[self.roles.places["time"]] and bool(_WORKING.search(self.key))
        return (is_short or is_named) and bool(given.max() >= np.median(self.time))

    def caps_the_times(self) -> bool:
        """Whether some times reach its numbers and none passes them, as where each unit's test has a planned end."""
        is_possible = self.is_numeric and self.time is not None and not self.has_survivors
        if not is_possible or not _END.search(self.key) or (values := self.roles.peek(self.place)) is None:
            return False
        return bool((self.time <= values).all() and 0 < np.sum(self.time == values) < len(values))

    def is_named_as_an_age(self) -> bool:
        """Say whether its header could be that of an age at which a watch starts or ends."""
        return bool(_ENTRY.search(self.key) or _CUTOFF.search(self.key)) or role_of(self.name) == "time"

    def tested_once_advice(self) -> str | None:
        """Return the advice for a column that may be one of a pair: the units tested once, and those that failed."""
        roles = self.roles
        if not self.is_numeric or "time" not in roles or roles.has(*_RECORDS) or not are_counts(roles.peek(self.place)):
            return None
        counted = [i for role, i in roles.places.items() if role == "count"]
        for failures in (i for i in (*counted, *roles.free) if _FAILURES.search(roles.keys[i])):
            for total in outcomes.totals_beside(roles, failures):
                if self.place in (failures, total):
                    return f"If {outcomes.tested_once(roles, failures, total)}."
        return None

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
        if flags.CAUSE.search(self.key):
            return True
        # Where the user has picked one flag as the status, the others were as much in question.
        if "status" in roles.options.named and flags.is_flag(roles, roles.places["status"]):
            return not (is_raised & ~self.survived).any()
        return not self.repeats_the_status and clues.falls_on_survivors(is_raised, self.survived)

    def flag_advice(self) -> str | None:
        """Return the advice for a flag that cannot be the status, or cannot be all of it."""
        roles = self.roles
        if not flags.is_flag(roles, self.place):
            return None
        if re.search("left|below|before|^lcens", self.key):
            return f"If it marks failures before their time, give {naming(left_censored=self.name)}."
        if "interval" in self.key:
            return "If it marks failures between inspections, give lower and upper columns."
        places = [self.place]
        if "status" in roles and flags.is_flag(roles, roles.places["status"]):
            places.append(roles.places["status"])
        elif roles.has(*STATUSES):
            return (
                "If it marks failures from another cause, give those a failure's status." * self.may_be_a_cause()
                or None
            )
        others = [i for i in flags.possible_causes(roles) if i != self.place]
        places += roles.cause_flags
        for other in others:
            are_named = all(flags.CAUSE.search(roles.keys[i]) for i in (self.place, other))
            if are_named or flags.are_exclusive(roles, [*places, other]):
                places.append(other)
        if len(places) == 1 or flags.NO_CAUSE.search(self.key) or (roles.has(*_RECORDS) and not self.may_be_a_cause()):
            return None
        names = [roles.name(i) for i in sorted(places)]
        return f"If {listed(map(shown, names))} each mark a cause of failure, give {option('cause_flags', names)}."

    def possible_roles(self) -> dict[str, str]:
        """The roles that its numbers could have, each with what the column would then be."""
        values, found = self.roles.peek(self.place), {}
        if values is None:
            return {}
        if self.is_a_second_list():
            found["survivor_time"] = "a separate list of the survivors' times"
        if re.search("inspect", self.key):
            found["lower"] = "the last time at which a unit was seen working"
        elif self.time is not None and (self.is_named_as_an_age() or self.bounds_the_times()):
            if not ((values > self.time) & (self.time > 0)).any() and (values < self.time)[values > 0].any():
                found["entry"] = "the age at which a unit came under observation"
            if not (values < self.time).any() and (_CUTOFF.search(self.key) or self.bounds_the_times()):
                found["right_truncation"] = "the age by which a unit had to fail to be seen"
        elif re.search("remov|withdr|^r$", self.key) and are_counts(values):
            found["removed"] = "the units withdrawn at each failure"
        elif re.search("cens|suspen|surviv", self.key):
            found["survivor_time"] = "a separate list of the survivors' times"
            if are_counts(values):
                found["survivor_count"] = "the number withdrawn at the row's time (not the number still on test)"
        elif not (found or re.search("atrisk|tested|ontest|samplesize|exclu|invalid|cum", self.key)):
            if are_counts(values):
                found["count"] = f"the number of units {'that failed ' * ('fail' in self.key)}in each row"
            if _WEIGHT.fullmatch(self.key):
                found["weight"] = "a sampling weight"
        return {role: what for role, what in found.items() if role not in self.roles}

    def advice(self) -> str:
        """The options that would give it a role, each with when it is right."""
        name, given = self.name, self.codes - {""}
        set_aside = f"If it says nothing of which units failed or when, give {option('ignore', [name])}."
        is_coded = not self.is_dated and (not self.is_numeric or given <= {"-1", "0", "1", "2"})
        if self.caps_the_times():
            return f"If the units that reached it survived, add a status that is 0 for them. {set_aside}"
        # Advice for one column alone would leave the other of a pair, or of a set of flags, unexplained.
        together = self.tested_once_advice() or self.flag_advice()
        if together:
            return f"{together} {set_aside}"
        if is_coded and not self.roles.has(*STATUSES) and not (self.is_numeric and _NUMBERS.search(self.key)):
            as_status = naming(status=name)
            if given <= word_meanings(self.codes).keys() and self.codes != {"", "f"}:
                return f"Give {as_status}." + f" {set_aside}" * (max(map(len, given), default=0) == 1)
            if "" in self.codes and len(given) > 1 and "cause" not in self.roles:
                choice = f"If it holds failure modes, with none for a survivor, give {naming(cause=name)}."
            elif not are_answers(self.codes):
                choice = f"Give {as_status}, and every code that means a failure with {option('failed')}."
                choice += f" For an empty cell that is {option('failed', [''])}." * ("" in self.codes)
            else:
                yes = shown(next((code for code in sorted(given) if code in ("1", "true", "t", "yes", "y", "x")), "1"))
                choice = f"If {yes} means failed, give {as_status}; if it means survived, {naming(censored=name)}."
            return choice if re.search("cens|status|suspen", self.key) else f"{choice} {set_aside}"
        if self.is_dated:
            return f"If it is the date of failure, empty for a survivor, give {naming(failure_date=name)}. {set_aside}"
        choices = [f"If it is {what}, give {naming(**{role: name})}." for role, what in self.possible_roles().items()]
        return f"{' '.join(choices) or 'If it matters, work it into the times and the status.'} {set_aside}"

    def fault(self) -> str | None:
        """Why the table cannot be read while this column has no role."""
        roles = self.roles
        is_mass = re.search(r"[(\[] *(k?g|mg|lbs?|oz|t)\b", roles.title(self.place).lower())
        # Beside a status, the dates of removals and inspections add nothing.
        if is_mass or self.repeats_the_status or (self.is_dated and roles.has(*_RECORDS, "failure_date")):
            return None
        if any(re.search(name, self.key) and not roles.has(*known) for name, known in _SUSPECTS.items()):
            return "may hold censoring or counts, but its name does not settle how"
        is_recorded = roles.has(*_RECORDS, "removed") or self.has_survivors
        return "looks like a record of censoring" if records_censoring(self.codes) and not is_recorded else None

    def doubt(self) -> str | None:
        """Why the fit may be wrong while this column has no role."""
        roles, key = self.roles, self.key
        is_recorded = roles.has(*_RECORDS, "removed", "rank") or roles.options.planned or self.has_survivors
        if self.calls_a_failure_a_survivor():
            return "says that units survived which count as failures"
        if not is_recorded and any(isinstance(cell, Uncalculated) for cell in self.some):
            return "has formulas that were never calculated"
        if self.may_be_a_cause():
            return "may mark failures that count as survivors"
        if self.repeats_the_status or (len(self.codes) == 1 and not self.is_numeric):
            return None
        if self.is_dated:
            is_unexplained = "" in self.codes and (not is_recorded or "start_date" in roles)
            is_entry = "start_date" in roles and re.search("entry|enrol|observ|monitor", key)
            return "has dates that may start or end a unit's record" if is_unexplained or is_entry else None
        if (
            self.codes & FAILURES - {"f", "exact", "observed"}
            and len(self.codes - {""}) > 1
            and not roles.has(*_RECORDS)
        ):
            return "may say which units failed"
        if not is_recorded and _FATE.search(key) and ("" in self.codes or 1 < len(self.codes) <= 5):
            return "may say which units failed"
        if not is_recorded and _PART.search(key) and "" in self.codes and not self.is_numeric:
            return "may say which units failed"
        if not is_recorded and self.caps_the_times():
            return "may say when each unit's test was stopped"
        is_chosen = "time" in roles.options.named  # one of several samples, side by side
        if not is_recorded and (not is_chosen or _WORKING.search(key)) and self.is_a_second_list():
            return "may list other units"
        if self.tested_once_advice() or (
            _OTHERS.search(key) and (self.is_numeric or "exclu" in key or "invalid" in key)
        ):
            return "may speak of other units than those that were read"
        if not self.is_numeric or self.codes <= {"1", ""} or (LABELS.fullmatch(key) and key != "number"):
            return None
        is_bare = not re.search(r"[(\[]|hz", roles.title(self.place).lower())
        is_an_age = _ENTRY.search(key) or (_CUTOFF.search(key) and not self.has_survivors)
        is_an_age = is_an_age or ("upper" in roles and role_of(self.name) == "time") or self.bounds_the_times()
        if is_an_age and {"entry", "right_truncation"} & set(self.possible_roles()):
            return "may say when units could be seen"
        if is_bare and (_COUNT.search(key) or _WEIGHT.fullmatch(key) or key == "number") and self.possible_roles():
            is_serial = len(self.codes) == min(len(roles.table), 200) > 2 and key in ("number", "num", "units")
            return None if is_serial else "may hold counts or weights"
        return None


def check(roles: Roles, records: Records, entry: Array | None) -> None:
    """Refuse or doubt each column that was left over, and note the rest."""
    given, time, survived = records.columns, None, None
    if records.rows is None:
        time = np.nan_to_num(given["time"] if "time" in given else given["lower"])
        survived = given.get("status", np.ones(len(time))) == 0 if "time" in given else ~np.isfinite(given["upper"])
    lives = None
    if time is not None and survived is not None:
        lives = clues.Lives(time, survived, entry, is_counted=roles.has("count", "removed", "rank"))
    main = min(roles.places.get("time", np.inf), roles.places.get("lower", np.inf), len(roles.keys))
    used = [i for i in roles.free if not all(map(is_blank, roles.some(i)))]
    named = {role: place for role, place in roles.places.items() if role in roles.options.named}
    others = _of_other_samples(roles, named)
    for i in sorted(set(used) - others, key=lambda i: (i < main, abs(i - main))):
        column = _Column(roles, i, time, survived)
        if fault := column.fault():
            raise DataError(f"The column {shown(column.name)} {fault}. {column.advice()}")
        if doubt := column.doubt():
            roles.warnings.append(f"The column {shown(column.name)} was not used, but {doubt}. {column.advice()}")
        _check_units(roles, column)
        if lives is not None:
            _doubt_repeats(column, lives)
    for i in roles.ignored - set(roles.places.values()):
        if (column := _Column(roles, i, time, survived)).calls_a_failure_a_survivor():
            roles.warnings.append(
                f"The column {shown(column.name)} was ignored, but says that units survived which count as failures. "
                f"If they did survive, give {naming(status=column.name)} instead."
            )
    is_guessed = "time" in roles and "time" not in named
    if is_guessed and (more := [i for i in twins(roles, roles.places["time"]) if i in used]):
        name = roles.name("time")
        roles.warnings.append(
            f"The column {shown(roles.name(more[0]))} may be another sample, or the other end of an interval, but only "
            f"{shown(name)} was read. Confirm that with {naming(time=name)}, or name the columns that are wanted."
        )
    has_all_failed = survived is not None and not survived.any() and not roles.has(*_RECORDS, "removed", "rank")
    if has_all_failed and not roles.options.planned and _TITLE.search(roles.table.remarks.title.lower()):
        roles.warnings.append(TITLE_DOUBT)
    if used:
        roles.notes.append(f"{_NOT_USED}{', '.join(shown(roles.name(i)) for i in used)}.")


def _doubt_repeats(column: _Column, lives: clues.Lives) -> None:
    """Warn if a column shows that several rows are of one unit."""
    kind = clues.repetition(column.key, column.roles.table.columns[column.place], lives)
    if kind is not None:
        column.roles.warnings.append(
            f"The column {shown(column.name)} repeats, so several rows may be of one unit, but each was read as a unit "
            f"of its own. {_REPEATS[kind]} If the rows are separate units, give {option('ignore', [column.name])}."
        )


def after_using(notes: tuple[str, ...], columns: list[str]) -> tuple[str, ...]:
    """The notes of a reading, without the claim that some columns were not used."""

    def mended(note: str) -> str:
        rest = f", {note.removeprefix(_NOT_USED).removesuffix('.')}, "
        for column in columns:
            rest = rest.replace(f", {shown(column)}, ", ", ")
        return f"{_NOT_USED}{rest[2:-2]}." if rest[2:-2] else ""

    return tuple(filter(None, (mended(note) if note.startswith(_NOT_USED) else note for note in notes)))


def _of_other_samples(roles: Roles, named: dict[str, int]) -> set[int]:
    """Find the columns of other samples: once the user has named one sample's columns, their like are not its own."""
    if not {"time", "lower"} & set(named):
        return set()
    others = {i for role, place in named.items() if role != "cause" for i in twins(roles, place)}
    if "time" not in named:
        return others
    times = set(twins(roles, named["time"]))
    if not roles.has(*STATUSES):  # another sample's times are no ones and zeros
        others -= {i for i in times if records_censoring(roles.codes(i))}
    if not times:  # flags such as FM1 and FM2 beside one time are causes
        others -= set(flags.possible_causes(roles))

    def ending(place: int) -> str:
        return roles.keys[place].removeprefix(stem(roles.table.header[place]))

    endings = {ending(i) for i in times} - {"", ending(named["time"])}
    return others | {i for i in roles.free if ending(i) in endings}


def _check_units(roles: Roles, column: _Column) -> None:
    """Take the unit of time from a column of units, and refuse times that are in several."""
    units = {known_unit(str(cell)) for cell in column.some if not is_blank(cell)}
    if re.fullmatch(r"(time)?units?(oftime)?|uom", column.key) and "" not in units:
        if len(units) > 1:
            raise DataError(f"The column {shown(column.name)} gives several units of time. Give all times in one.")
        roles.unit = roles.unit or units.pop()
