"""Stresses that change at each unit's own times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, shown
from lifetest.samples.columns import covariates_table, stored_table
from lifetest.samples.rows import Array
from lifetest.samples.steps import MAX_STEPS


class Schedule(NamedTuple):
    """The `starts` of steps, and the `values` of some variables in them. The first axis of each runs over the steps.

    Where the units have their own steps, a second axis runs over the units.
    """

    starts: Array
    values: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Histories:
    """The steps of a sample's units, unit after unit and in order of time.

    `ids` has the label of each of the sample's rows. Each step has the number of its `unit` among those, its `start`,
    and a row of `stresses`. A unit's first step starts at 0, and its last one does not end.
    """

    ids: Array
    unit: Array
    start: Array
    stresses: pd.DataFrame

    def schedule(self, columns: Mapping[str, str]) -> Schedule:
        """Return the steps in which some variables change, from the column of each.

        A unit that has fewer steps than another repeats its last one, which adds steps of no length.
        """
        values = {name: self._filled(column) for name, column in columns.items()}
        is_new = np.diff(self.unit, prepend=-1) > 0
        for each in values.values():
            is_new[1:] |= each[1:] != each[:-1]
        steps = np.flatnonzero(is_new)
        counts = np.bincount(self.unit[steps])
        if counts.max() > MAX_STEPS:
            raise DataError(
                f"The unit {shown(str(self.ids[counts.argmax()]))} has {counts.max():,} steps of {listed(columns)}, "
                f"and the limit is {MAX_STEPS}. Round the values or average them over longer periods."
            )
        first = np.cumsum(counts) - counts
        places = steps[first + np.minimum(np.arange(counts.max())[:, None], counts - 1)]
        return Schedule(self.start[places], {name: each[places] for name, each in values.items()})

    def _filled(self, column: str) -> Array:
        values = self.stresses[column]
        is_missing = (values.isna() | values.eq("")).to_numpy()
        if is_missing.any():
            unit = str(self.ids[self.unit[is_missing.argmax()]])
            raise DataError(f"The unit {shown(unit)} has a row with no {column}. Fill it in.")
        return np.asarray(values.to_numpy())

    def spread(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return start-stop rows, from a sample's table with one row for each unit."""
        is_reached = (self.start < table["time"].to_numpy()[self.unit]) | (self.start == 0)
        unit = self.unit[is_reached]
        start = self.start[is_reached]
        is_last = np.diff(unit, append=-1) != 0
        rows = table.iloc[unit].reset_index(drop=True)
        entry = np.maximum(start, rows.pop("entry") if "entry" in rows else 0)
        rows["time"] = np.where(is_last, rows["time"], np.roll(start, -1))
        rows["status"] = rows.get("status", 1) * is_last
        if "cause" in rows:
            rows["cause"] = rows["cause"].where(is_last, "")
        own = pd.DataFrame({"id": self.ids[unit], "entry": entry})
        stresses = self.stresses[is_reached].reset_index(drop=True)
        others = pd.concat([rows, stresses], axis=1).rename(columns={name: f"{name}_covariate" for name in own})
        spread = pd.concat([own, others], axis=1)
        covariates = [*table.attrs.get("covariates", ()), *stresses]
        spread.attrs = {**table.attrs, "covariates": covariates, "id_column": "id"}
        return spread

    def describe(self) -> str:
        """Say in a sentence which stresses change."""
        return f"Each unit has its own steps of {listed(self.stresses)}, from {len(self.unit):,} rows."

    def same_as(self, other: "Histories") -> bool:
        """Tell whether other histories have the same steps, and agree on the stresses of both."""
        if not (np.array_equal(self.unit, other.unit) and np.array_equal(self.start, other.start)):
            return False
        return all(self.stresses[name].equals(other.stresses[name]) for name in self.stresses if name in other.stresses)

    def to_dict(self) -> dict[str, Any]:
        """Return the histories as JSON can hold them."""
        arrays = {"ids": self.ids.tolist(), "unit": self.unit.tolist(), "start": self.start.tolist()}
        return arrays | {"stresses": stored_table(self.stresses)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Histories":
        """Return the histories that `to_dict` stored."""
        stresses = covariates_table(stored["stresses"], len(stored["unit"]))
        return cls(np.array(stored["ids"]), np.array(stored["unit"]), np.array(stored["start"], dtype=float), stresses)
