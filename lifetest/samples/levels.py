"""Several planned tests, each under its own conditions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, shown, whole
from lifetest.samples.columns import counts_column, covariates_table
from lifetest.samples.designs import PLANNED, Design, Lifetime, Progressive, as_design
from lifetest.samples.limits import MAX_DRAWS, check_length, limited_list
from lifetest.samples.plans import Plan
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows

_MOST_DESCRIBED = 4


class Levels(Design):
    """A planned test at each of several levels of stress.

    Parameters
    ----------
    designs : Design or list of Design
        The test at every level, or one for each.
    covariates : dict or DataFrame
        The conditions, with a row for each level.
    levels : list of int, optional
        The level of each of a sample's times, from 0. Without it the times come level by level, which only tests
        with a set number of failures allow.

    Examples
    --------
    >>> design = lt.Levels(lt.TypeI(10, stop=1000), {"celsius": [60, 90]}, levels=[0, 1, 1, 1])
    >>> lt.Sample([850, 120, 340, 610], design).n
    20
    """

    scheme = "levels"
    shares_parameters = True

    def __init__(
        self, designs: Design | Sequence[Design | Plan], covariates: Any, levels: Iterable[int] | None = None
    ) -> None:
        self.covariates = covariates_table(covariates, height(covariates))
        each = [designs] * len(self.covariates) if isinstance(designs, Design) else limited_list("designs", designs)
        if len(each) != len(self.covariates) or not each:
            raise DataError(f"There are {len(each)} designs for {len(self.covariates)} levels. Give one for each.")
        self.designs = [
            revived(design, PLANNED) if isinstance(design, Mapping) else as_design(design) for design in each
        ]
        unplanned = [design for design in self.designs if design.scheme not in PLANNED]
        if unplanned:
            raise DataError(f"Each level needs a planned design, not {shown(unplanned[0])}.")
        self._lay_out(levels)

    def _lay_out(self, levels: Iterable[int] | None) -> None:
        """Note the level of each of a sample's times, and of each time of a drawn test."""
        count = len(self.designs)
        self.n = sum(design.n for design in self.designs)
        widths = [design.width for design in self.designs]
        whole("The failures that all levels together can record", sum(widths), least=0, most=MAX_DRAWS)
        self.levels = np.repeat(np.arange(count), widths)
        if levels is not None:
            levels = limited_list("levels", levels)
            self.levels = counts_column("level", levels, len(levels)).astype(int)
        if self.levels.max(initial=0) >= count:
            raise DataError(f"The levels are numbered from 0 to {count - 1}, and a time has {self.levels.max()}.")
        self._seen = np.bincount(self.levels, minlength=count)
        # A drawn test has the sample's own times first, and then those that each level's design pads them with.
        padding = np.repeat(np.arange(count), np.maximum(widths - self._seen, 0))
        self._layout = np.concatenate([self.levels, padding])
        vars(self)["counts_units"] = all(design.counts_units for design in self.designs)

    def sources(self, level: int) -> Array:
        """Return the rows of `covariates` that hold the conditions of a level."""
        return np.array([level])

    def level_of(self, rows: Rows) -> Array:
        """Return the level of each row."""
        return rows.full(rows.conditions[SOURCE])[0].astype(int)

    def covariates_of_times(self) -> pd.DataFrame:
        """Return the conditions of each of a sample's times."""
        return self.covariates.iloc[self.levels]

    def with_own_covariates(self, given: pd.DataFrame) -> dict[Any, Any]:
        """Return the columns of a sample's covariates, together with those of the levels."""
        return dict(given.items()) | dict(self.covariates_of_times().items())

    def places(self, width: int | None = None) -> list[Array]:
        """Return the places of each level's times in a drawn test, or among the first `width` times."""
        layout = self._layout[:width]
        order = np.argsort(layout, kind="stable")
        counts = np.bincount(layout, minlength=len(self.designs))
        return np.split(order, np.cumsum(counts)[:-1])

    def _each(self, times: Array) -> list[tuple[Design, Array]]:
        return [(d, times[..., at]) for d, at in zip(self.designs, self.places(times.shape[-1]), strict=True)]

    def check(self, times: Array) -> None:
        self._check_length(times, len(self.levels), "Give the level of each time, with levels=.")
        for level, (design, own) in enumerate(self._each(times)):
            try:
                if len(own) or design.fewest_failures:
                    design.check(own)
            except DataError as error:
                raise DataError(f"At {self._name(level)}: {error}") from None

    def _name(self, level: int) -> str:
        values = self.covariates.iloc[level].items()
        return ", ".join(f"{name} = {x if isinstance(x, str) else f'{x:g}'}" for name, x in values)

    def _joined(self, parts: list[Rows]) -> Rows:
        return Rows.joined([replace(rows, conditions={SOURCE: self.sources(i)[None]}) for i, rows in enumerate(parts)])

    def rows(self, times: Array) -> Rows:
        parts = [design.rows(own) for design, own in self._each(times)]
        width = times.shape[1]
        # The row of each time stays in its place, and rows that only a design has come after them.
        places = [
            np.pad(at, (0, p.shape[1] - len(at)), constant_values=width)
            for at, p in zip(self.places(width), parts, strict=True)
        ]
        return self._joined(parts).columns(np.argsort(np.concatenate(places), kind="stable"))

    def run(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        lives = [of_source(lifetime, self.sources(level)) for level in range(len(self.designs))]
        return self._joined([design.run(own, size, rng) for design, own in zip(self.designs, lives, strict=True)])

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        times = np.empty((size, self.width))
        for level, (design, at) in enumerate(zip(self.designs, self.places(), strict=True)):
            times[:, at] = design.draw(of_source(lifetime, self.sources(level)), size, rng)
        return times

    def record(self, lifetime: Lifetime, rng: np.random.Generator) -> tuple[Array, Design]:
        return self._as_one([design.record(of_source(lifetime, i), rng) for i, design in enumerate(self.designs)])

    def records(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> list[tuple[Array, Design]]:
        each = [design.records(of_source(lifetime, i), size, rng) for i, design in enumerate(self.designs)]
        return [self._as_one(records) for records in zip(*each, strict=True)]

    def _as_one(self, records: Sequence[tuple[Array, Design]]) -> tuple[Array, Design]:
        """Return the times and the design of a test, from those at each of its levels."""
        times, designs = zip(*records, strict=True)
        levels = np.repeat(np.arange(len(times)), list(map(len, times)))
        return np.concatenate(times), Levels(designs, self.covariates, levels)

    def measured(self, rows: Rows) -> Rows:
        levels = self.level_of(rows)
        joined = Rows.joined([self._measured(level, rows.columns(levels == level)) for level in np.unique(levels)])
        # Turnbull's curve, which one level may need, takes each row to be of one kind.
        return joined if joined.only_right_censored else joined.one_kind_each()

    def _measured(self, level: int, rows: Rows) -> Rows:
        return measured(self.designs[level], rows)

    def on_test(self, rows: Rows) -> Rows:
        if self.counts_units:
            return rows
        counts_units = np.array([design.counts_units for design in self.designs])[self.level_of(rows)]
        return replace(rows, right=rows.right * counts_units, left=rows.left * counts_units)

    def failures_in(self, times: Array) -> int:
        return sum(design.failures_in(own) for design, own in self._each(times))

    @property
    def degrees_of_freedom(self) -> float:
        return sum(design.degrees_of_freedom for design in self.designs)

    @property
    def width(self) -> int:
        return len(self._layout)

    def padded(self, times: Array) -> Array:
        return np.concatenate([times, *(design.padded(own)[len(own) :] for design, own in self._each(times))])

    @property
    def fewest_failures(self) -> int:
        return sum(design.fewest_failures for design in self.designs)

    def removals_at(self, times: Array) -> Array:
        if not all(isinstance(design, Progressive) for design in self.designs):
            return super().removals_at(times)
        removals = np.concatenate([design.removals_at(own) for design, own in self._each(times)])
        return removals[np.argsort(np.concatenate(self.places(len(times))))]

    def table(self, times: Array) -> dict[str, Any]:
        rows = self.rows(times[None])
        if not self.counts_units:
            raise DataError("Ranked sets at several levels do not fit in one table. Use to_dict.")
        if is_regroupable(self):
            table = {"time": times, "removed": self.removals_at(times)}
            source = self.levels
        else:
            counts = np.concatenate([rows.full(rows.units - rows.right)[0], rows.full(rows.right)[0]])
            (lower,), (upper,) = replace(rows, right=0 * rows.right).bounds()
            ends = {"lower": [lower, rows.full(rows.time)[0]], "upper": [upper, np.full_like(upper, np.inf)]}
            table = {name: np.concatenate(pair)[counts > 0] for name, pair in ends.items()}
            table["count"] = counts[counts > 0].astype(int)
            source = np.tile(rows.conditions[SOURCE][0], 2)[counts > 0]
            if rows.entry.any():
                table["entry"] = np.tile(rows.full(rows.entry)[0], 2)[counts > 0]
        return table | {name: values.to_numpy()[source.astype(int)] for name, values in self.covariates.items()}

    def describe(self) -> str:
        words = [design.describe() for design in self.designs]
        if len(set(words)) == 1 or len(words) > _MOST_DESCRIBED:
            return f"{len(words)} levels" + f", each {words[0]}" * (len(set(words)) == 1)
        return "; ".join(f"at {self._name(level)}, {text}" for level, text in enumerate(words))

    def settings(self) -> dict[str, Any]:
        designs = [{"scheme": design.scheme, **design.settings()} for design in self.designs]
        return {"designs": designs, "covariates": self.covariates.to_dict("list"), "levels": self.levels.tolist()}

    def __repr__(self) -> str:
        if self.scheme == Levels.scheme and self == Levels(self.designs, self.covariates):
            return f"Levels({self.designs!r}, {self.covariates.to_dict('list')!r})"
        return super().__repr__()


def measured(design: Design, rows: Rows) -> Rows:
    """`design.measured` for all or some of a sample's rows, which keep the conditions of their lives."""
    stresses = {name: values for name, values in rows.conditions.items() if name != CAUSE}
    is_mixed = rows.shape[1] != design.n or any(np.ptp(values) for values in stresses.values())
    # The values of a ranked set under several conditions are not ranked among themselves.
    if design.takes_covariates and not design.counts_units and is_mixed:
        return Rows(time=rows.time, failed=rows.failed, conditions=rows.conditions)
    own = design.measured(rows)
    return own if own.conditions else replace(own, conditions={name: x[:, :1] for name, x in stresses.items()})


def height(covariates: Any) -> int:
    """The number of rows in a dict of columns and single values, or in a DataFrame."""
    columns = [values for _, values in covariates.items()] if isinstance(covariates, Mapping | pd.DataFrame) else []
    for values in columns:
        check_length("A covariate", values)
    return max((len(values) for values in columns if np.ndim(values)), default=1)


def revived(stored: Mapping[str, Any], known: Mapping[str, type[Design]]) -> Design:
    """Return the design that has a stored scheme and settings."""
    settings = dict(stored)
    return known[choose("scheme", settings.pop("scheme", None), known)](**settings)


def of_source(lifetime: Lifetime, source: Any) -> Lifetime:
    """The lives under the conditions of some levels or rows. A plain function has no conditions."""
    return lifetime.take(source) if hasattr(lifetime, "take") else lifetime


def is_regroupable(design: Design) -> bool:
    """Whether each failure of a design carries its own removals, so that any set of its rows is a progressive test."""
    each = design.designs if isinstance(design, Levels) else [design]
    return all(type(one) is Progressive and one.group_size == 1 for one in each)


def grouped(times: Array, removals: Array, covariates: pd.DataFrame) -> Levels | None:
    """A progressive test for each distinct row of the covariates, or None if its times would be out of order."""
    levels = covariates.groupby(list(covariates), sort=False, dropna=False).ngroup().to_numpy()
    order = np.argsort(levels, kind="stable")
    if ((np.diff(times[order]) < 0) & (np.diff(levels[order]) == 0)).any():
        return None
    places = np.split(order, np.cumsum(np.bincount(levels))[:-1])
    return Levels([Progressive(removals[at]) for at in places], covariates.iloc[[at[0] for at in places]], levels)


def split(times: Array, design: Design, covariates: pd.DataFrame) -> Design:
    """A plan whose times start again, as a test for each condition. If that explains nothing, the plan as it is."""
    if not isinstance(design, Progressive) or not is_regroupable(design) or design.m != len(times):
        return design
    counts = covariates.nunique()
    repeated = counts[(counts > 1) & (counts <= len(times) / 2) & covariates.notna().all()].sort_values().index
    for names in [*([name] for name in repeated), *[list(repeated)] * (len(repeated) > 1)]:
        levels = grouped(times, np.array(design.removals), covariates[names])
        if levels:
            return levels
    return design
