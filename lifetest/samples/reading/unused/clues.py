"""What the cells of an unused column suggest, whatever it is called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lifetest.samples.reading.statuses import code_of
from lifetest.samples.reading.values import distinct, is_missing
from lifetest.samples.rows import Array

# Patterns are looked for in this many first rows, so that a large file's other columns need not be parsed.
FIRST_ROWS = 2000

# A pattern counts if an unrelated column would show it more rarely than this.
_RARELY = 0.02
# A cause has few failures, and so cannot show its pattern as surely.
_SELDOM = 0.1

_THING = r"(unit|system|engine|machine|vehicle|asset|device|equipment|pump|subject|patient)"
_ID = re.compile(rf"id|sn|vin|subject|patient|serial(no|number)?|({_THING}|item|specimen)(id|no|nr|number|serial|tag)")
_PLACE_IN_GROUP = re.compile(r"(unit|device|item|specimen)(no|nr|number)?")


@dataclass(frozen=True)
class Lives:
    """What the used columns say of each row: its `time`, whether it `survived`, and any `entry`."""

    time: Array
    survived: Array
    entry: Array | None
    is_counted: bool


def first_cells(column: Sequence[Any]) -> Any:
    """Return the cells of a column in which patterns are looked for."""
    return column[:FIRST_ROWS] if isinstance(column, np.ndarray) else list(islice(column, FIRST_ROWS))


def tells_apart(cells: Sequence[Any], survived: Array) -> bool:
    """Say whether no cell is shared by a survivor and a failure. The cells may be those of the first rows."""
    places = distinct(cells)[0]
    survived = survived[: len(places)]
    return set(np.unique(places[survived])).isdisjoint(np.unique(places[~survived]))


def stays_below(low: Array, high: Array) -> bool:
    """Say whether one column is below another in every row, more surely than chance or a formula would put it."""
    is_given = ~np.isnan(low) & ~np.isnan(high)
    low = low[is_given]
    high = high[is_given]
    if (low > high).any() or 2 * np.count_nonzero(low < high) <= len(low):
        return False
    if (np.diff(low[np.lexsort((low, high))]) >= 0).all():  # the same time in another unit, or its rank
        return False
    # The high values are dealt out at random, first to the largest of the low ones.
    dealt = np.arange(len(low))
    large_enough = len(high) - np.searchsorted(np.sort(high), np.sort(low)[::-1])
    return bool(np.prod((large_enough - dealt) / (len(low) - dealt)) < _RARELY)


def falls_on_survivors(is_raised: Array, survived: Array) -> bool:
    """Say whether a flag is raised for survivors alone, more often than chance would have it."""
    if (is_raised & ~survived).any():
        return False
    dealt = np.arange(np.count_nonzero(is_raised))
    return bool(np.prod((survived.sum() - dealt) / (len(survived) - dealt)) < _SELDOM)


def repetition(name: str, column: Sequence[Any], lives: Lives) -> str | None:
    """Say whether a column's repeats are "pieces" of one life, or other "events" of one unit, or return None."""
    is_an_id = bool(_ID.fullmatch(name))
    places, cells = distinct(first_cells(column))
    if len(cells) == len(places) or len(cells) == 1:
        return "events" if is_an_id and len(cells) > 1 and _has_repeats(column) else None
    if _PLACE_IN_GROUP.fullmatch(name) and _counts_each_group(places, cells):
        return None
    size = len(places)
    if not is_an_id and lives.entry is None and lives.survived[:size].sum() > len(cells):
        return None  # some value has several survivors, so it names a group
    table = pd.DataFrame({"id": places, "time": lives.time[:size], "survived": lives.survived[:size]})
    table["entry"] = np.nan if lives.entry is None else lives.entry[:size]
    is_named = ~np.array([is_missing(cell) for cell in cells])[places]
    table = table[is_named & table["id"].duplicated(keep=False)].sort_values(["id", "time", "survived"])
    if table.empty:
        return None
    goes_on = table["id"].duplicated(keep="last")
    if (table["entry"].shift(-1) == table["time"])[goes_on].all() and table["survived"][goes_on].all():
        return "pieces"
    # A unit that is repaired has failures, and then at most one record of the end of its watch.
    could_be_repairs = not lives.is_counted and not table["survived"][goes_on].any()
    are_repairs = table["id"].nunique() > 2 and table["survived"][~goes_on].all()
    return "events" if is_an_id or (could_be_repairs and (are_repairs or re.fullmatch(_THING, name))) else None


def _counts_each_group(places: Array, cells: Sequence[Any]) -> bool:
    """Say whether a column runs 1, 2, 3 and so on, and starts again from 1, as it does for the units of each group."""
    is_from_one = list(map(code_of, cells)) == [str(i + 1) for i in range(len(cells))]
    return is_from_one and len(cells) > 2 and bool(((np.diff(places) == 1) | (places[1:] == 0)).all())


def _has_repeats(column: Sequence[Any]) -> bool:
    if not isinstance(column, np.ndarray):
        hashes = np.sort(np.fromiter(map(hash, column), dtype=np.int64, count=len(column)))
        if np.diff(hashes).all():  # this spares a long column of different ids from being held at once
            return False
    cells = pd.Series(column if isinstance(column, np.ndarray) else list(column), dtype=object)
    return not all(map(is_missing, cells[cells.duplicated()].unique()))
