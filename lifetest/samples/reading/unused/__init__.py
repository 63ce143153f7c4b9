"""Columns that were left over. One that could change which units failed, or when, is refused or doubted."""

import re

import numpy as np

from lifetest.errors import DataError, option, shown
from lifetest.samples.reading import flags
from lifetest.samples.reading.headers import stem
from lifetest.samples.reading.layouts.side_by_side import twins
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.statuses import records_censoring
from lifetest.samples.reading.units import known_unit
from lifetest.samples.reading.unused import clues
from lifetest.samples.reading.unused.advice import advice
from lifetest.samples.reading.unused.column import RECORDS, Column
from lifetest.samples.reading.unused.doubts import doubt, fault
from lifetest.samples.reading.values import is_blank
from lifetest.samples.rows import Array

_NOT_USED = "Columns not used: "
_TITLE = re.compile(r"surviv(ed|ors)|suspen(ded|sions)|(?<!un)censored|run.?outs|still run|unfailed|stopped a(t|fter)")

TITLE_DOUBT = (
    "The title speaks of survivors or of a test that was stopped, but every row counts as a failure. "
    "Give any survivors rows of their own, with a status, or give the design of the test."
)

_REPEATS = {
    "pieces": "Each row starts where another stops. The number of units is then too high, and a change of conditions "
    "does not carry over a unit's exposure. To join each unit's rows, with its own steps of stress, give {roles}.",
    "events": "If units were repaired, keep each one's first row, or give the times between its failures if a repair "
    "makes it as good as new.",
}


def check(roles: Roles, records: Records, entry: Array | None) -> None:
    """Refuse or doubt each column that was left over, and note the rest."""
    lives = _lives(roles, records, entry)
    time = lives.time if lives else None
    survived = lives.survived if lives else None
    main = min(roles.places.get("time", np.inf), roles.places.get("lower", np.inf), len(roles.keys))
    used = [i for i in roles.free if not all(map(is_blank, roles.some(i)))]
    named = {role: place for role, place in roles.places.items() if role in roles.options.named}
    for i in sorted(set(used) - _of_other_samples(roles, named), key=lambda i: (i < main, abs(i - main))):
        column = Column(roles, i, time, survived)
        _judge(column)
        _check_units(roles, column)
        if lives:
            _doubt_repeats(column, lives)
    for i in roles.ignored - set(roles.places.values()):
        _doubt_ignored(Column(roles, i, time, survived))
    if "time" in roles and "time" not in named:
        _doubt_twins(roles, used)
    has_all_failed = survived is not None and not survived.any() and not roles.has(*RECORDS, "removed", "rank")
    if has_all_failed and not roles.options.planned and _TITLE.search(roles.table.remarks.title.lower()):
        roles.warnings.append(TITLE_DOUBT)
    if used:
        roles.notes.append(f"{_NOT_USED}{', '.join(shown(roles.name(i)) for i in used)}.")


def _lives(roles: Roles, records: Records, entry: Array | None) -> clues.Lives | None:
    """Return each row's time and fate, or None if a row is not one record."""
    if records.rows is not None:
        return None
    given = records.columns
    time = np.nan_to_num(given["time"] if "time" in given else given["lower"])
    survived = given.get("status", np.ones(len(time))) == 0 if "time" in given else ~np.isfinite(given["upper"])
    return clues.Lives(time, survived, entry, is_counted=roles.has("count", "removed", "rank"))


def _judge(column: Column) -> None:
    name = shown(column.name)
    reason = fault(column)
    if reason:
        raise DataError(f"The column {name} {reason}. {advice(column)}")
    reason = doubt(column)
    if reason:
        column.roles.warnings.append(f"The column {name} was not used, but {reason}. {advice(column)}")


def _doubt_ignored(column: Column) -> None:
    if column.calls_a_failure_a_survivor():
        column.roles.warnings.append(
            f"The column {shown(column.name)} was ignored, but says that units survived which count as failures. "
            f"If they did survive, give {naming(status=column.name)} instead."
        )


def _doubt_twins(roles: Roles, used: list[int]) -> None:
    more = [i for i in twins(roles, roles.places["time"]) if i in used]
    if more:
        name = roles.name("time")
        roles.warnings.append(
            f"The column {shown(roles.name(more[0]))} may be another sample, or the other end of an interval, but only "
            f"{shown(name)} was read. Confirm that with {naming(time=name)}, or name the columns that are wanted."
        )


def _doubt_repeats(column: Column, lives: clues.Lives) -> None:
    """Warn if a column shows that several rows are of one unit."""
    name = f"{column.key}no" if column.name.endswith("#") else column.key
    kind = clues.repetition(name, column.roles.table.columns[column.place], lives)
    if kind is not None and "id" not in column.roles:
        starts = {} if "entry" in column.roles else {"entry": "START"}
        way_out = _REPEATS[kind].format(roles=naming(id=column.name, **starts))
        column.roles.warnings.append(
            f"The column {shown(column.name)} repeats, so several rows may be of one unit, but each was read as a unit "
            f"of its own. {way_out} If the rows are separate units, give {option('ignore', [column.name])}."
        )


def after_using(notes: tuple[str, ...], columns: list[str]) -> tuple[str, ...]:
    """The notes of a reading, without the claim that some columns were not used."""

    def mended(note: str) -> str:
        name, _, unused = note.partition(_NOT_USED)  # in a combined sample, a note starts with its sample's name
        rest = f", {unused.removesuffix('.')}, "
        for column in columns:
            rest = rest.replace(f", {shown(column)}, ", ", ")
        return f"{name}{_NOT_USED}{rest[2:-2]}." if rest[2:-2] else ""

    return tuple(filter(None, (mended(note) if _NOT_USED in note else note for note in notes)))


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


def _check_units(roles: Roles, column: Column) -> None:
    """Take the unit of time from a column of units, and refuse times that are in several."""
    units = {known_unit(str(cell)) for cell in column.some if not is_blank(cell)}
    if re.fullmatch(r"(time)?units?(oftime)?|uom", column.key) and "" not in units:
        if len(units) > 1:
            raise DataError(f"The column {shown(column.name)} gives several units of time. Give all times in one.")
        roles.unit = roles.unit or units.pop()
