"""Giving a table's columns their roles, and reading each as its role needs."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, option, shown
from lifetest.samples.columns import refuse
from lifetest.samples.durations import DEFAULT_UNIT, SECONDS, seconds_in
from lifetest.samples.reading import values
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import LABELS, LONGER_NAMES, NAMES, find_column, key, role_in_legend, role_of
from lifetest.samples.reading.options import Options, naming
from lifetest.samples.reading.statuses import SURVIVED, code_of, says_survived, word_meanings
from lifetest.samples.reading.table import Table
from lifetest.samples.reading.units import known_unit, unit_of
from lifetest.samples.rows import Array

STATUSES = ("status", "censored")

# So many different cells of a column are enough to tell its codes, and so few its kind.
_DISTINCT = 200
_FEW = 20

# Headers that make a column the status, if its cells are words that say what happened.
_STATUS = re.compile(r"cens|state|status|^f(or)?s$|^failedorsusp")
_KIND = re.compile(r"(event|observation|data|record)?(type|kind|category)")
_RESULT = re.compile(r"(test)?(result|outcome)|condition|fate|pass(or)?fail|fail(or)?pass")
_WEIGHT = re.compile(r"(sample|case)?weights?")
_NOT_NUMBERS = (*STATUSES, "id", "left_censored", "cause", "cause_flags", "start_date", "failure_date", "end_date")


@dataclass
class Records:
    """What a layout makes of a table: columns that `Sample` takes, and the table's row for each, if not in turn."""

    columns: dict[str, Array]
    rows: Array | None = None


class Roles:
    """A table, with the place of the column that has each role. `role in roles` says whether one has."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        self.options = options
        self.unit = options.unit
        self.notes = table.remarks.notes
        self.warnings = table.remarks.warnings
        self.keys = [key(name) for name in table.header]
        self._by_name = [role_of(name) for name in table.header]
        self.places = {role: find_column(table.header, name) for role, name in options.named.items()}
        self.ignored = {find_column(table.header, name) for name in options.ignore}
        self.declared = {find_column(table.header, name) for name in options.covariates}
        # What a layout makes of columns that have no role, such as a chart's periods.
        self.spoken_for: dict[int, str] = {}
        # The columns that each mark the failures from one cause. The first also has the role "cause_flags".
        self.cause_flags: list[int] = []
        self._some: dict[int, list[Any]] = {}

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def has(self, *roles: str) -> bool:
        """Whether a column has one of these roles."""
        return any(role in self.places for role in roles)

    @property
    def free(self) -> list[int]:
        """The columns that have no role, and that the user has not set aside."""
        taken = {*self.places.values(), *self.ignored, *self.declared, *self.spoken_for}
        return [i for i in range(len(self.keys)) if i not in taken]

    def name(self, place: int | str) -> str:
        """What the user can call the column at a place, or with a role."""
        place = self.places[place] if isinstance(place, str) else place
        name = self.table.header[place]
        return name if name and self.table.header.count(name) == 1 else f"column {place + 1}"

    def title(self, place: int) -> str:
        """A column's header, with what a row of units adds to it."""
        unit = self.table.units.get(place)
        return self.table.header[place] + (f" ({unit})" if unit else "")

    def cells(self, role: str) -> Any:
        """The cells of a role."""
        cells = self.table.columns[self.places[role]]
        return cells if isinstance(cells, np.ndarray | list) else list(cells)

    def some(self, place: int) -> list[Any]:
        """The first different cells of a column."""
        if place not in self._some:
            self._some[place] = _first_distinct(self.table.columns[place])
        return self._some[place]

    def codes(self, place: int) -> set[str]:
        """The first different codes of a column."""
        return set(map(code_of, self.some(place)))

    def peek(self, place: int) -> Array | None:
        """A column's numbers, for judging what it is, or None if it holds anything else."""
        return values.numbers_if_any(self.table.columns[place], self.options.decimal)

    def holds(self, place: int, is_kind: Callable[[Any], bool]) -> bool:
        """Whether most of what a column holds is of a kind."""
        cells = (cell for cell in self.some(place) if not values.is_missing(cell) and not says_survived(cell))
        given = list(islice(cells, _FEW))
        return 2 * sum(map(is_kind, given)) >= max(len(given), 1)

    def holds_dates(self, place: int) -> bool:
        """Whether a column holds dates. Numbers can be dates only under a header that says so."""
        column = self.table.columns[place]
        if isinstance(column, np.ndarray) and "date" not in self.keys[place]:
            return column.dtype.kind == "M"
        return self.holds(place, lambda cell: is_date(cell, or_number="date" in self.keys[place]))

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        """The free columns whose headers match."""
        return [i for i in self.free if pattern.fullmatch(self.keys[i])]

    def only(self, role: str, found: Iterable[int]) -> int | None:
        """The column that has a role already, or else the only one of those found for it."""
        if role in self.places:
            return self.places[role]
        places = list(found)
        if len(places) > 1:
            names = [self.name(i) for i in places]
            raise DataError(
                f"The columns {listed(map(shown, names))} could each be the {spoken(role)}. Name the right one, as in "
                f"{naming(**{role: names[0]})}."
            )
        return places[0] if places else None

    def give(self, role: str, found: Iterable[int]) -> None:
        """Give a role that no column has to the only column found for it, if there is one."""
        place = self.only(role, found)
        if place is not None:
            self.places[role] = place

    def candidates(self, role: str) -> list[int]:
        """The free columns whose headers give them a role."""
        found = [i for i in self.free if self._by_name[i] == role]
        if not found and role in LONGER_NAMES:
            found = self.matching(LONGER_NAMES[role])
        if role == "time":  # beside the time, other time-like columns (age, cycles) are covariates
            found = [i for i in found if not self.holds_dates(i)]
            return [i for i in found if self.keys[i] == "time"] or found
        if role == "cause":  # a "mode" may be one of operation, so a fuller name comes first
            return sorted(found, key=lambda i: ("fail" not in self.keys[i], "cause" not in self.keys[i]))[:1]
        return found

    def complete(self, *, but: Iterable[str] = ()) -> None:
        """Give the roles that are still open to the columns whose headers name them."""
        closed = {*but, *self.places, *STATUSES * self.has(*STATUSES)}
        if self.cause_flags:
            closed.add("cause")
        for role in (role for role in NAMES if role not in closed):
            self.give(role, self.candidates(role))
        if "count" in self and "count" not in self.options.named and "hz" in self.title(self.places["count"]).lower():
            name = self.name("count")
            raise DataError(
                f"The column {shown(name)} may hold counts, but its unit says otherwise. If it counts units, give "
                f"{naming(count=name)}; if not, {option('ignore', [name])}."
            )
        if not self.has(*STATUSES) and "status" not in closed:
            self._find_status()
        if not self.has("weight", "count", "removed", "rank") and not self.options.planned:
            self._find_weight()

    def _find_status(self) -> None:
        is_planned = self.options.planned or self.has("removed", "rank", "upper", "failure_date")
        for i in self.free:
            is_result = _RESULT.fullmatch(self.keys[i]) and not is_planned
            if not (_STATUS.search(self.keys[i]) or _KIND.fullmatch(self.keys[i]) or is_result):
                continue
            codes = self.codes(i) - {""}
            meanings = word_meanings(codes | {"right"} if "upper" in self else codes)
            kinds = {meanings.get(code) for code in codes}
            if codes and None not in kinds and (len(kinds) > 1 or _STATUS.search(self.keys[i])):
                is_flag = kinds == {SURVIVED} and "cens" in self.keys[i]
                found = [j for j in self.free if self.keys[j] == self.keys[i]]
                return self.give("censored" if is_flag else "status", found)
            role = role_in_legend(self.title(i)) if codes <= {"0", "1"} and "cens" in self.keys[i] else None
            if role:
                return self.give(role, [i])
        return None

    def _find_weight(self) -> None:
        for i in self.matching(_WEIGHT):
            weights = self.peek(i)
            has_unit = re.search(r"[(\[]", self.title(i))
            if weights is not None and (weights > 0).all() and not values.are_counts(weights) and not has_unit:
                self.places["weight"] = i
                name = self.name(i)
                self.warnings.append(
                    f"The column {shown(name)} was read as sampling weights. Confirm that with {naming(weight=name)}. "
                    f"If it is how heavy the units are, give {option('covariates', [name])}."
                )
                return

    def need_time(self) -> None:
        """Refuse a table in which no column is plainly the time."""
        is_alone = len(self.free) == 1 and len(self.keys) == 1 + len(self.declared)
        if is_alone and not (self.declared and ("time" in self.keys or LABELS.fullmatch(self.keys[self.free[0]]))):
            self.places["time"] = self.free[0]
        # An age is as often a covariate as a time, so it is the time only where nothing else could be.
        is_age = "time" in self and "time" not in self.options.named and self.keys[self.places["time"]] == "age"
        if "time" not in self or (is_age and not all(LABELS.fullmatch(self.keys[i]) for i in self.free)):
            hidden = [self.name(i) for i in sorted(self.declared) if self._by_name[i] == "time"]
            if hidden:
                raise DataError(
                    f"{shown(hidden[0])} is given as a covariate, which leaves no column for the time. Take it out "
                    f"of the covariates, or name the time with {naming(time='NAME')}."
                )
            there = ", ".join(shown(name) for name in self.table.header[:20] if name)
            other = f"the ends of intervals with {naming(lower='NAME', upper='NAME')}"
            if sum(map(self.holds_dates, self.free)) > 1:
                other = f"two dates with {naming(start_date='NAME', failure_date='NAME')}"
            raise DataError(
                f"No column is called time (there are: {there}). Name the right one with {naming(time='NAME')}, "
                f"or {other}. If the survivors have a list of their own, add {naming(survivor_time='NAME')}."
            )

    @cached_property
    def decimal(self) -> str:
        """The decimal mark of the columns that hold numbers. Ask only once they all have their roles."""
        columns = (self.cells(role) for role in self.places if role not in _NOT_NUMBERS)
        texts = (cells for cells in columns if not isinstance(cells, np.ndarray))
        return self.options.decimal or values.decimal_mark(texts, self.table.delimiter)

    def numbers(self, role: str) -> Array:
        """The numbers of a role, with NaN for an empty cell."""
        return values.read_numbers(spoken(role), self.cells(role), self.decimal)[0]

    def times(self, role: str, *, plus: bool = False) -> tuple[Array, Array]:
        """The times of a role, with NaN for an empty cell, and with `plus` their marks, as in 646+ and <646."""
        place = self.places[role]
        cells = self.cells(role)
        stated = unit_of(self.title(place))
        name = shown(self.name(role))
        is_plain = isinstance(cells, np.ndarray) and cells.dtype.kind == "f"
        durations = [] if is_plain else list(filter(values.is_duration, self.some(place)))
        if not durations:
            self._agree(stated, name)
            if not (is_plain or self.options.decimal) and self.decimal == "." and values.may_group(self.some(place)):
                self.warnings.append(
                    f"The points in {name} may group thousands, but were read as decimal points. "
                    f"Settle it with {option('decimal', ',')} or {option('decimal', '.')}."
                )
            return values.read_numbers(spoken(role), cells, self.decimal, plus=plus)
        seconds, marked = values.read_seconds(spoken(role), cells)
        if not plus:
            refuse(marked != 0, marked, f"the {spoken(role)} has a mark of censoring. Give a plain duration.")
        if all(isinstance(cell, str) and re.fullmatch(r"\d+:\d\d", cell.strip(" +")) for cell in durations):
            if "minutes" in (stated, self.unit) and stated != "hours":
                seconds /= 60
            elif stated != "hours":
                self.notes.append(f"{name} was read as h:mm. If it is m:ss, put (m:ss) in its header.")
        self.unit = self.unit or (stated if stated in SECONDS else DEFAULT_UNIT)
        self.notes.append(f"The durations in {name} were read as {self.unit}.")
        return np.where(seconds == -1, -1, seconds / seconds_in(self.unit)), marked

    def _agree(self, stated: str, name: str) -> None:
        if stated and self.unit and stated != (known_unit(self.unit) or self.unit):
            raise DataError(f"{name} is in {stated}, but the times are in {self.unit}. Convert all to one unit.")
        self.unit = self.unit or stated

    def keep(self, rows: Array) -> None:
        """Leave out the rows of the table that are not marked."""
        self.table.keep(rows)
        self._some.clear()

    def note_empty(self, role: str, column: Array) -> Array:
        """A column with 0 for each empty cell, and a note if there are any."""
        if (column < 0).any():  # among negative values, 0 would be a true end
            return np.where(np.isnan(column), -np.inf, column)
        empty = int(np.isnan(column).sum())
        if empty:
            self.notes.append(f"An empty {spoken(role)} was read as 0, in {empty:,} row{'s' * (empty > 1)}.")
        return np.where(np.isnan(column), 0.0, column)

    def describe(self) -> str:
        """Which column is what."""
        nouns = {"lower": "lower end", "upper": "upper end", "censored": "mark of a survivor", "removed": "removals"}
        nouns["left_censored"] = "mark of a failure before its time"
        said = {place: f"the {nouns.get(role) or spoken(role)}" for role, place in self.places.items()}
        parts = []
        for what, group in groupby(sorted((said | self.spoken_for).items()), key=lambda pair: pair[1]):
            first, *rest = (shown(self.name(place)) for place, _ in group)
            parts.append(f"{' to '.join([first, *rest[-1:]])} as {what}")
        return listed(parts)


def _first_distinct(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray):
        return list(pd.unique(column)[:_DISTINCT])
    cells = iter(column)
    found = dict[Any, None]()
    while len(found) < _DISTINCT and (more := dict.fromkeys(islice(cells, 10 * _DISTINCT))):
        found |= more
    return list(found)[:_DISTINCT]


def spoken(role: str) -> str:
    """A role as a sentence names it."""
    names = {"survivor_time": "survivors' time", "survivor_count": "survivors' count", "weight": "sampling weight"}
    return names.get(role, role.replace("_", " "))
