"""Drawing samples that are observed as a given one was, whether it is of a planned test or of the field."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.drawn_lots import in_new_lots
from lifetest.likelihoods.families.covariates.lots import has_lots
from lifetest.likelihoods.simulate import Lives, rerun, truncated_lives
from lifetest.samples.combined import Combined
from lifetest.samples.designs import Design
from lifetest.samples.field import Field, rows_between
from lifetest.samples.rows import NEXT_TO_ZERO, SOURCE, Array, Rows

# Of more survivors than this that are alike, only those that fail in a new sample get a column of their own.
_CROWD = 4


class Columns(NamedTuple):
    """Columns of new samples: the row that each comes from, the times between which its units fail, and how many."""

    source: Array
    lower: Array
    upper: Array
    units: Array


class Rerun:
    """A source of a design's own resamples, which for a planned test run it again. One has about `width` rows."""

    def __init__(self, design: Design, rows: Rows) -> None:
        self.design = design
        self.rows = rows
        self.width = design.width
        self.degrees_of_freedom = design.degrees_of_freedom

    @staticmethod
    def of(design: Design, rows: Rows) -> "Rerun":
        """Return the way to run a sample with these rows again."""
        design.check_repeatable()
        if isinstance(design, Combined):
            of_units: Rerun = CombinedRerun(design, rows, Rerun.of)
        else:
            of_units = FieldRerun(design, rows) if isinstance(design, Field) else Rerun(design, rows)
        return LotRerun(of_units) if has_lots(rows.conditions) else of_units

    @staticmethod
    def for_bootstrap(design: Design, rows: Rows) -> "Rerun":
        """Return the bootstrap's way to resample, which draws the units of field data with replacement.

        Units in lots are not independent, so those are given new lives instead.
        """
        if has_lots(rows.conditions):
            return Rerun.of(design, rows)
        return CombinedRerun(design, rows, Rerun) if isinstance(design, Combined) else Rerun(design, rows)

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        """Draw `size` new samples. A parameter may be a column, with a value for each."""
        return rerun(family, params, self.design, self.rows, size, rng)


class LotRerun(Rerun):
    """Draws a new effect for each lot, and then resamples the units as `of_units` does."""

    def __init__(self, of_units: Rerun) -> None:
        super().__init__(of_units.design, of_units.rows)
        self.of_units = of_units
        self.width = of_units.width
        self.degrees_of_freedom = of_units.degrees_of_freedom

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        return self.of_units(in_new_lots(family, size, rng), params, size, rng)


class CombinedRerun(Rerun):
    """Resamples each part of a combined sample as `rerun_of` would if that part stood alone."""

    design: Combined

    def __init__(self, design: Combined, rows: Rows, rerun_of: Callable[[Design, Rows], Rerun]) -> None:
        super().__init__(design, rows)
        self.parts = [rerun_of(own, design.rows_of(level, rows)) for level, own in enumerate(design.designs)]
        self.width = sum(part.width for part in self.parts)
        self.degrees_of_freedom = sum(part.degrees_of_freedom for part in self.parts)

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        # Each part has a stream of its own, which the draws of another cannot shift.
        key = int(rng.integers(2**63))
        runs = [part(family, params, size, np.random.default_rng([key, i])) for i, part in enumerate(self.parts)]
        return Rows.joined([self.design.marked(level, rows) for level, rows in enumerate(runs)])


class FieldRerun(Rerun):
    """A source of new lives for the units of field data, recorded as `Watch` says. Each column has one source row.

    The random numbers of a unit do not depend on the parameters, so nearby parameters give nearby samples.
    """

    def __init__(self, design: Field, rows: Rows) -> None:
        super().__init__(design, rows)
        self.watch = design.watch(rows)
        count = design.count.astype(int)
        survivors = np.flatnonzero(self.watch.survived & (count > 0))
        keys = rows.groups(rows.time, rows.entry, rows.cutoff)[survivors]
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        group_sizes = np.bincount(group, count[survivors]).astype(int)
        is_crowd = group_sizes > _CROWD
        self.crowds = survivors[first][is_crowd]
        self.crowd_sizes = group_sizes[is_crowd]
        count[survivors[is_crowd[group]]] = 0
        self.singles = np.repeat(np.arange(len(count)), count)
        self.degrees_of_freedom = self.watch.known_times
        self.width = 2 * len(self.singles) + _CROWD * len(self.crowds)

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        parts = [self._of_singles(family, params, size, rng)]
        if self.crowds.size:
            parts += self._of_crowds(family, params, size, rng)
        source, lower, upper, units = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        conditions = {SOURCE: source[None]} if self.rows.conditions else {}
        like = replace(self.rows.columns(source), conditions=conditions)
        return Lives.like(self.rows, family, params).observed(rows_between(lower, upper, units, like), rng)

    def _of_singles(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Columns:
        """Return a column for each unit that is in no crowd."""
        exponentials = rng.standard_exponential((3, size, len(self.singles)))
        lives = truncated_lives(family, list(params), self.rows.columns(self.singles), exponentials[0])
        lower, upper = self.watch.seen(lives, self.singles, exponentials[1:])
        return Columns(self.singles, lower, upper, np.ones(lives.shape))

    @np.errstate(all="ignore")
    def _of_crowds(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> list[Columns]:
        """Return the columns of the crowds' failures, and those of their survivors."""
        from scipy.stats import binom

        shape = (size, len(self.crowds))
        chance = self._chance_of_failure(family, params)
        failures = np.maximum(binom.ppf(rng.random(shape), self.crowd_sizes, chance), 0)
        last_seen = np.broadcast_to(self.watch.last_seen[self.crowds], shape)
        cutoff = np.broadcast_to(self.watch.cutoff[self.crowds], shape)
        survivors = Columns(self.crowds, last_seen, cutoff, self.crowd_sizes - failures)
        return [self._crowd_failures(family, params, failures, rng), survivors]

    def _chance_of_failure(self, family: Family, params: Array) -> Array:
        """Return the chance that a unit of each crowd fails while it is watched, given that it is in the sample."""
        lives = Lives.like(self.rows, family, params).take(self.crowds)
        entry = self.rows.columns(self.crowds).entry
        at_entry = np.where(entry != 0, lives.log_survival(entry), 0)

        def failed_by(time: Array) -> Array:
            log_survival = np.where(time > family.time_range.low, lives.log_survival(time), 0)
            return np.where(np.isinf(time), 1, -np.expm1(log_survival - at_entry))

        chance = failed_by(self.watch.last_seen[self.crowds]) / failed_by(self.watch.cutoff[self.crowds])
        return np.clip(np.nan_to_num(chance), 0, 1)

    def _crowd_failures(self, family: Family, params: Array, failures: Array, rng: np.random.Generator) -> Columns:
        """Return a column for each failure in a crowd. A sample with fewer failures has no unit in the last ones."""
        most = failures.max(axis=0).astype(int)
        exponentials = _streams(most, len(failures), rng)
        crowd = np.repeat(np.arange(len(most)), most)
        source = self.crowds[crowd]
        last_seen = self.watch.last_seen[source]
        watched = replace(self.rows.columns(source), cutoff=np.where(last_seen == 0, NEXT_TO_ZERO, last_seen)[None])
        lives = truncated_lives(family, list(params), watched, exponentials[0])
        lower, upper = self.watch.seen(np.minimum(lives, last_seen), source, exponentials[1:])
        place_in_crowd = np.arange(len(crowd)) - np.repeat(np.cumsum(most) - most, most)
        return Columns(source, lower, upper, 1.0 * (place_in_crowd < failures[:, crowd]))


def _streams(lengths: Array, size: int, rng: np.random.Generator) -> Array:
    """Draw three exponentials for each sample and each failure of each crowd.

    Each crowd has a stream of its own, which another's number of failures cannot shift.
    """
    key = rng.integers(2**63)
    streams = [np.zeros((0, size, 3))]
    for crowd in np.flatnonzero(lengths):
        streams.append(np.random.default_rng([key, crowd]).standard_exponential((lengths[crowd], size, 3)))
    return np.concatenate(streams).T
