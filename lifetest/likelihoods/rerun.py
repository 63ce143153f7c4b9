"""Drawing samples that are observed as a given one was, whether it is of a planned test or of the field."""

from dataclasses import replace

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.simulate import Lives, rerun, truncated_lives
from lifetest.samples.designs import Design
from lifetest.samples.field import Field, rows_between
from lifetest.samples.rows import SOURCE, Array, Rows

# Of more survivors than this that are alike, only those that fail in a new sample get a column of their own.
_CROWD = 4


class Rerun:
    """Draws a design's own resamples, which for a planned test run it again. One has about `width` rows."""

    def __init__(self, design: Design, rows: Rows) -> None:
        self.design, self.rows, self.width = design, rows, design.width
        self.degrees_of_freedom = design.degrees_of_freedom

    @staticmethod
    def of(design: Design, rows: Rows) -> "Rerun":
        """The way to run a sample with these rows again."""
        design.check_repeatable()
        return FieldRerun(design, rows) if isinstance(design, Field) else Rerun(design, rows)

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        """`size` new samples. A parameter may be a column, with a value for each."""
        return rerun(family, params, self.design, self.rows, size, rng)


class FieldRerun(Rerun):
    """Gives the units of field data new lives, and records them as `Watch` says. Each column has one source row.

    The random numbers of a unit do not depend on the parameters, so nearby parameters give nearby samples.
    """

    def __init__(self, design: Field, rows: Rows) -> None:
        super().__init__(design, rows)
        self.watch, count = design.watch(rows), design.count.astype(int)
        survivors = np.flatnonzero(self.watch.survived & (count > 0))
        _, first, group = np.unique(
            rows.groups(rows.time, rows.entry, rows.cutoff)[survivors], return_index=True, return_inverse=True
        )
        alike = np.bincount(group, count[survivors]).astype(int)
        self.crowds, self.crowd_sizes = survivors[first][alike > _CROWD], alike[alike > _CROWD]
        count[survivors[(alike > _CROWD)[group]]] = 0
        self.singles = np.repeat(np.arange(len(count)), count)
        self.degrees_of_freedom = self.watch.known_times
        self.width = 2 * len(self.singles) + _CROWD * len(self.crowds)

    def __call__(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> Rows:
        chances = rng.standard_exponential((3, size, len(self.singles)))
        lives = truncated_lives(family, list(params), self.rows.columns(self.singles), chances[0])
        parts: list[tuple[Array, ...]] = [
            (self.singles, *self.watch.seen(lives, self.singles, chances[1:]), np.ones(lives.shape))
        ]
        if self.crowds.size:
            parts += self._of_crowds(family, params, size, rng)
        source, lower, upper, count = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        like = replace(self.rows.columns(source), conditions={SOURCE: source[None]} if self.rows.conditions else {})
        return Lives.like(self.rows, family, params).observed(rows_between(lower, upper, count, like), rng)

    @np.errstate(all="ignore")
    def _of_crowds(self, family: Family, params: Array, size: int, rng: np.random.Generator) -> list[tuple[Array, ...]]:
        """The columns of the crowds' failures, and of their survivors: the source, the two times and the count."""
        from scipy.stats import binom

        crowds, shape = self.rows.columns(self.crowds), (size, len(self.crowds))
        end, cutoff = self.watch.last_seen[self.crowds], self.watch.cutoff[self.crowds]

        law = Lives.like(self.rows, family, params).take(self.crowds)

        def failed_by(time: Array) -> Array:
            log_s, at_entry = (np.where(t > 0, law.log_survival(t), 0) for t in (time, crowds.entry))
            return np.where(np.isinf(time), 1, -np.expm1(log_s - at_entry))

        chance = np.clip(np.nan_to_num(failed_by(end) / failed_by(cutoff)), 0, 1)
        failures = np.maximum(binom.ppf(rng.random(shape), self.crowd_sizes, chance), 0)
        most, key = failures.max(axis=0).astype(int), rng.integers(2**63)
        crowd = np.repeat(np.arange(len(most)), most)
        # Each crowd has a stream of its own, which another's number of failures cannot shift.
        streams = [
            np.random.default_rng([key, i]).standard_exponential((most[i], size, 3)) for i in np.flatnonzero(most)
        ]
        chances, source = np.concatenate([np.zeros((0, size, 3)), *streams]).T, self.crowds[crowd]
        lives = truncated_lives(
            family, list(params), replace(self.rows.columns(source), cutoff=end[None, crowd]), chances[0]
        )
        has_failed = np.arange(len(crowd)) - np.repeat(np.cumsum(most) - most, most) < failures[:, crowd]
        return [
            (source, *self.watch.seen(np.minimum(lives, end[crowd]), source, chances[1:]), 1.0 * has_failed),
            (self.crowds, np.broadcast_to(end, shape), np.broadcast_to(cutoff, shape), self.crowd_sizes - failures),
        ]
