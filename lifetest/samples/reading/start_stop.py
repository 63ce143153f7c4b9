"""Start-stop rows: an id joins several rows into the life of one unit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.columns import RowError, covariates_table, labels_column, times_column
from lifetest.samples.histories import Histories
from lifetest.samples.reading.covariates import Covariates
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.rows import Array

# A start and the stop before it are one time if they differ by less than this share, as sums of durations can.
_ROUNDING = 1e-9

# The columns that describe a whole unit, and those that describe one of its rows.
_OF_A_UNIT = ("count", "weight", "right_truncation", "starts_in")
_OF_A_ROW = ("time", "entry", "status", "cause")


class Joined(NamedTuple):
    """A record for each unit: its `columns`, its steady `covariates`, and the last of its `rows` in the table."""

    columns: dict[str, Array]
    covariates: Covariates
    rows: Array
    histories: Histories | None


class _Pieces(NamedTuple):
    """The table's `rows`, unit after unit and in order of time, with the id, the start and the stop of each."""

    rows: Array
    ids: Array
    start: Array
    stop: Array

    @property
    def is_first(self) -> Array:
        return np.append(True, self.ids[1:] != self.ids[:-1])

    @property
    def is_last(self) -> Array:
        return np.roll(self.is_first, -1)

    def changes(self, values: Array) -> Array:
        """Tell in which pieces a column of the table differs from the unit's piece before."""
        codes = pd.factorize(values)[0][self.rows]
        return np.asarray((codes != np.roll(codes, 1)) & ~self.is_first)

    def refuse(self, is_bad: Array, fault: str) -> None:
        """Raise for the first bad piece. `fault` may name its {start}, its {stop} and the stop {before} it."""
        if is_bad.any():
            i = int(is_bad.argmax())
            times = {"start": self.start[i], "stop": self.stop[i], "before": self.stop[i - 1]}
            text = fault.format(**{name: f"{time:.12g}" for name, time in times.items()})
            raise RowError(int(self.rows[i]), f"the unit {shown(str(self.ids[i]))} {text}")


def join(roles: Roles, records: Records, columns: dict[str, Array], covariates: Covariates) -> Joined:
    """Return one record for each id. The covariates that change in some unit's life become its history."""
    if records.rows is not None or roles.options.planned or not set(columns) <= {*_OF_A_UNIT, *_OF_A_ROW}:
        raise DataError(
            "An id joins rows that each have a start, a stop and a status, and that have no planned design. Name them, "
            f"as in {naming(id=roles.name('id'), entry='start', time='stop')}, or leave out the id."
        )
    pieces = _pieces(roles, columns)
    _check(pieces, columns)
    last = pieces.rows[pieces.is_last]
    of_units = {role: values[last] for role, values in columns.items()}
    of_units["entry"] = pieces.start[pieces.is_first]

    table = covariates_table(covariates(), len(pieces.rows))
    changing = [name for name in table if pieces.changes(table[name].to_numpy()).any()]
    steady = covariates.without(changing).take(last)
    if not changing:
        return Joined(of_units, steady, last, None)
    _doubt_late_entries(roles, pieces)
    histories = Histories(
        ids=pieces.ids[pieces.is_first],
        unit=np.cumsum(pieces.is_first) - 1,
        start=np.where(pieces.is_first, 0.0, pieces.start),
        stresses=table[changing].iloc[pieces.rows].reset_index(drop=True),
    )
    return Joined(of_units, steady, last, histories)


def _pieces(roles: Roles, columns: dict[str, Array]) -> _Pieces:
    stop = times_column("time", columns["time"])
    start = times_column("entry", columns.get("entry", np.zeros(len(stop))))
    ids = labels_column("id", roles.cells("id"), len(stop))
    if (ids == "").any():
        raise RowError(int((ids == "").argmax()), "the id is missing. Fill it in.")
    rows = np.lexsort((stop, start, pd.factorize(ids)[0]))
    return _Pieces(rows, ids[rows], start[rows], stop[rows])


def _check(pieces: _Pieces, columns: dict[str, Array]) -> None:
    """Refuse the rows of a unit unless they follow one another, up to its only failure."""
    follows = ~pieces.is_first
    failed = columns.get("status", np.ones(len(pieces.rows)))[pieces.rows] != 0
    pause = pieces.start - np.roll(pieces.stop, 1)
    rounding = _ROUNDING * pieces.start
    pieces.refuse(pieces.stop < pieces.start, "stops at {stop}, before its start at {start}. Correct the two times.")
    pieces.refuse(
        follows & (pause < -rounding),
        "has rows that overlap: one starts at {start}, and another stops at {before}. Give each row a start, as the "
        "entry, where the one before it stops.",
    )
    pieces.refuse(
        follows & (pause > rounding),
        "has a gap from {before} to {start}. Add a row for it, or leave it out of the ages if the unit was not in use.",
    )
    pieces.refuse(
        follows & np.roll(failed, 1),
        "has a row after its failure at {before}. Only a unit's last row can have the status of a failure. If a repair "
        "made it as good as new, give it a new id and count its age from 0.",
    )
    for role in _OF_A_UNIT:
        if role in columns:
            pieces.refuse(pieces.changes(columns[role]), f"changes its {role} at {{start}}. Give all its rows one.")


def _doubt_late_entries(roles: Roles, pieces: _Pieces) -> None:
    late = pieces.ids[pieces.is_first & (pieces.start > 0)]
    if len(late):
        roles.warnings.append(
            f"The first row starts after age 0 for {len(late):,} of the units, such as {shown(str(late[0]))}. Each is "
            "taken to have entered late, and to have been under that row's conditions since it was new."
        )
