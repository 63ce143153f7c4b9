"""The design of several samples that are taken as one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.columns import covariates_table, stored_table
from lifetest.samples.designs import PLANNED, Design, Lifetime, RankedSet
from lifetest.samples.field import Field
from lifetest.samples.levels import Levels, grouped, is_regroupable, of_source, revived
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows

_MOST_DESCRIBED = 4


class Part(NamedTuple):
    """One test in a combined sample. `places` are those of its times among the sample's.

    `covariates` has a row for each of its times if its design takes covariates, and otherwise one row.
    """

    name: str
    design: Design
    covariates: pd.DataFrame
    places: Array


def parts_of(name: str, design: Design, covariates: pd.DataFrame, places: Array) -> list[Part]:
    """Return the tests that make up a sample, whose times have these covariates and places."""
    if not isinstance(design, Levels):
        return [Part(name, design, covariates if design.takes_covariates else _shared(covariates), places)]
    parts = []
    for level, own in enumerate(design.designs):
        is_here = design.levels == level
        table = covariates[is_here]
        if not is_here.any():
            table = _shared(covariates).assign(**design.covariates.iloc[design.sources(level)[0]])
        parts += parts_of(name, own, table, places[is_here])
    return parts


def _shared(covariates: pd.DataFrame) -> pd.DataFrame:
    """Return one row with the values that all rows share. The other columns are missing."""
    first = covariates.head(1).reset_index(drop=True).reindex([0])
    return first.loc[:, covariates.nunique(dropna=False) == 1]


def _is_missing(values: pd.Series) -> bool:
    return bool((values.isna() | values.eq("")).any())


class Combined(Levels):
    """Tests that each keep their own design. `combine` makes it, and each level is one of its `parts`.

    The units of field data have conditions of their own, so a level can have many rows of `covariates`, which are
    its *sources*. A sample that has levels already gives a part for each, and those share one of the `names`.
    """

    scheme = "combined"

    def __init__(
        self, designs: Sequence[Design | Mapping[str, Any]], covariates: Any, levels: Iterable[int], names: list[str]
    ) -> None:
        known = PLANNED | {Field.scheme: Field}
        self.designs = [revived(design, known) if isinstance(design, Mapping) else design for design in designs]
        self.names = list(names)
        if len(self.names) != len(self.designs):
            raise DataError(f"There are {len(self.names)} names for {len(self.designs)} designs. Use lt.combine.")
        heights = [design.width if design.takes_covariates else 1 for design in self.designs]
        self._first_sources = np.cumsum([0, *heights])
        self.covariates = covariates_table(covariates, sum(heights))
        self._lay_out(levels)

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Combined":
        """Return the design of some tests, whose places together number the times from 0."""
        levels = np.empty(sum(len(part.places) for part in parts), dtype=int)
        for level, part in enumerate(parts):
            levels[part.places] = level
        covariates = stacked([part.covariates for part in parts])
        return cls([part.design for part in parts], covariates, levels, [part.name for part in parts])

    @property
    def parts(self) -> list[Part]:
        """The tests, in order."""
        places = self.places(len(self.levels))
        return [
            Part(self.names[level], design, self.covariates.iloc[self.sources(level)], places[level])
            for level, design in enumerate(self.designs)
        ]

    def sources(self, level: int) -> Array:
        return np.arange(self._first_sources[level], self._first_sources[level + 1])

    def level_of(self, rows: Rows) -> Array:
        return np.searchsorted(self._first_sources, super().level_of(rows), side="right") - 1

    def covariates_of_times(self) -> pd.DataFrame:
        sources = np.empty(len(self.levels), dtype=int)
        for level, places in enumerate(self.places(len(self.levels))):
            sources[places] = self.sources(level)
        return self.covariates.iloc[sources].reset_index(drop=True)

    def with_own_covariates(self, given: pd.DataFrame) -> dict[Any, Any]:
        # A covariate can differ between the failures of one planned test, and then only the sample has its values.
        return dict(self.covariates_of_times().items()) | dict(given.items())

    def split_by(self, times: Array, covariates: pd.DataFrame) -> "Combined":
        """Return the design in which every unit has a value of each of a sample's `covariates`, or refuse."""
        parts = [each for part in self.parts for each in _split_part(part, times, covariates)]
        return self if len(parts) == len(self.designs) else Combined.of(parts)

    def rows_of(self, level: int, rows: Rows) -> Rows:
        """Return those of a sample's rows that are of one level, as they would be in a sample of its own."""
        own = rows.columns(self.level_of(rows) == level)
        conditions = {name: x if np.ptp(x) else x[:, :1] for name, x in own.covariates.items()}
        if CAUSE in own.conditions:
            conditions[CAUSE] = own.conditions[CAUSE]
        return replace(own, conditions=conditions)

    def marked(self, level: int, rows: Rows) -> Rows:
        """Return rows that have all their conditions already, with a source that tells their level."""
        return replace(rows, conditions={**rows.conditions, SOURCE: np.full((1, 1), self._first_sources[level])})

    def _measured(self, level: int, rows: Rows) -> Rows:
        return super()._measured(level, self.marked(level, rows))

    def check_repeatable(self) -> None:
        for design in self.designs:
            design.check_repeatable()

    def record(self, lifetime: Lifetime, rng: np.random.Generator) -> tuple[Array, Design]:
        records = [design.record(of_source(lifetime, self.sources(i)), rng) for i, design in enumerate(self.designs)]
        times, designs = zip(*records, strict=True)
        levels = np.repeat(np.arange(len(times)), [len(own) for own in times])
        return np.concatenate(times), Combined(designs, self.covariates, levels, self.names)

    def table(self, times: Array) -> dict[str, Any]:
        if not self.counts_units:
            raise DataError("A ranked set does not fit in one table with other samples. Use to_dict.")
        return self.listing(times)

    def listing(self, times: Array) -> dict[str, Any]:
        """Return the columns of a table of all the units, with the rank of each that is of a ranked set."""
        rows = self.on_test(self.rows(times[None])).one_kind_each()
        rows = rows.columns((rows.full(rows.units)[0] > 0) | (np.arange(rows.shape[1]) < len(times)))
        lower, upper = rows.bounds()
        table = {"lower": lower[0], "upper": upper[0], "count": rows.units[0].astype(int)}
        if rows.entry.any():
            table["entry"] = rows.entry[0]
        if rows.cutoff.any():
            table["right_truncation"] = rows.seen_until[0]
        for part in self.parts:
            if isinstance(part.design, RankedSet):
                table.setdefault("rank", np.full(rows.shape[1], np.nan))[part.places] = part.design.ranks
        covariates = self.covariates.iloc[rows.conditions[SOURCE][0].astype(int)]
        return table | {name: values.to_numpy() for name, values in covariates.items()}

    def _name(self, level: int) -> str:
        return f"sample = {self.names[level]}"

    def describe(self) -> str:
        names = list(dict.fromkeys(self.names))
        if len(names) > _MOST_DESCRIBED:
            return f"{len(names):,} samples combined"
        return "combined from " + ", ".join(f"{name} ({self._in_words(name)})" for name in names)

    def _in_words(self, name: str) -> str:
        designs = [design for own, design in zip(self.names, self.designs, strict=True) if own == name]
        return designs[0].describe() if len(designs) == 1 else f"{len(designs):,} tests"

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"covariates": stored_table(self.covariates), "names": self.names}

    def __repr__(self) -> str:
        return f"<Combined: {self.describe()}>"


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return tables of covariates one under another. A column is missing in the rows of a table that lacks it."""
    names = dict.fromkeys(name for table in tables for name in table)
    columns = {name: np.concatenate([_column(table, name) for table in tables]) for name in names}
    return covariates_table(columns, sum(len(table) for table in tables))


def _column(table: pd.DataFrame, name: Any) -> Array:
    return table[name].to_numpy() if name in table else np.full(len(table), np.nan)


def _split_part(part: Part, times: Array, covariates: pd.DataFrame) -> list[Part]:
    """Return a part whose units all have a value of some covariates, or else a progressive test for each condition."""
    lacking = [name for name in covariates if _is_missing(part.covariates[name])]
    if not lacking:
        return [part]
    own = covariates.iloc[part.places].reset_index(drop=True)
    for name in lacking:
        if own.empty or _is_missing(own[name]):
            raise DataError(f"{name} is missing in the sample {shown(part.name)}. Give it among its covariates.")
    levels = None
    if is_regroupable(part.design):
        levels = grouped(times[part.places], part.design.removals_at(times[part.places]), own)
    if levels is None:
        raise DataError(
            f"{lacking[0]} differs between the failures of the sample {shown(part.name)} ({part.design.describe()}), "
            "so that of its survivors is not known. List every unit with its status, or use lt.Levels."
        )
    shared = part.covariates.iloc[[0] * len(own)].reset_index(drop=True)
    return parts_of(part.name, levels, shared.assign(**own), part.places)
