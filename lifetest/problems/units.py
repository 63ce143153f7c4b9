"""A sample as the units that leave-one-out leaves out, each with its own term of the log-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lifetest.errors import DataError
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.simulate import Lives, truncated_lives
from lifetest.problems.parameters import FamilyParameters, as_columns
from lifetest.problems.terms.likelihood import pointwise
from lifetest.samples.combined import Combined
from lifetest.samples.combining import separated
from lifetest.samples.designs import Design, TypeI
from lifetest.samples.designs.design import Dependent
from lifetest.samples.field import Field
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample

# The most values that one array of draws by units may hold: 800 MB.
_MOST_VALUES = 10**8
_KINDS = ("failed", "right", "left", "within")


@dataclass(frozen=True, eq=False)
class Units:
    """The units of a sample of some design: each of `rows` is the likelihood of one, and `count` units are like it."""

    rows: Rows
    count: Array
    design: Design

    @property
    def are_the_times(self) -> bool:
        """Whether the units are the times that the design draws, in their order."""
        is_in_order = self.count.max() == 1 or isinstance(self.design, TypeI)
        return bool(self.design.width == self.count.sum() and is_in_order)

    def with_rows(self, change: Callable[[Rows], Rows]) -> "Units":
        """Return the units with a change made to their rows."""
        return replace(self, rows=change(self.rows))

    def log_likelihood(self, family: Family, params: Array) -> Array:
        """Return the term of each of `rows`, with a row for each draw."""
        check_size(self.rows.shape[1], len(params))
        return pointwise(FamilyParameters.natural(family), self.rows, params)

    def replicates(self, family: Family, params: Array, rng: np.random.Generator) -> Array:
        """Draw a life of each unit at each draw. One that would have been recorded as the unit was takes its time."""
        rows = self.rows.columns(np.repeat(np.arange(len(self.count)), self.count))
        hazards = rng.standard_exponential((len(params), rows.shape[1]))
        lives = truncated_lives(family, list(as_columns(params)), rows, hazards)
        low, high = rows.bounds()
        return np.where((low < lives) & (lives <= high), rows.time, lives)


class _RankedUnits(Units):
    """The measured units of a design whose other units were only ranked."""

    def replicates(self, family: Family, params: Array, rng: np.random.Generator) -> Array:
        return self.design.draw(Lives.like(self.rows, family, list(as_columns(params))), len(params), rng)


@dataclass(frozen=True, eq=False)
class _DependentUnits(Units):
    """Times that depend on each other. The term of each is its log density given all the others."""

    design: Dependent

    def log_likelihood(self, family: Family, params: Array) -> Array:
        log_hazard = family.evaluate("log_hazard", self.rows.time, *as_columns(params), **self.rows.conditions)
        return np.asarray(log_hazard + self.design.left_out(self._hazards(family, params)))

    def replicates(self, family: Family, params: Array, rng: np.random.Generator) -> Array:
        hazards = self.design.redrawn(self._hazards(family, params), rng)
        return family.lifetime(hazards, *as_columns(params), **self.rows.covariates)

    @np.errstate(all="ignore")
    def _hazards(self, family: Family, params: Array) -> Array:
        """Return the cumulative hazard at each time, with a row for each draw."""
        time = self.rows.time
        log_survival = family.evaluate("log_survival", time, *as_columns(params), **self.rows.covariates)
        return np.where(time > self.rows.origin, -log_survival, 0)


@dataclass(frozen=True, eq=False)
class _CombinedUnits(Units):
    """The units of a combined sample, part by part."""

    parts: list[Units]

    @property
    def are_the_times(self) -> bool:
        return False

    def with_rows(self, change: Callable[[Rows], Rows]) -> Units:
        return replace(self, parts=[part.with_rows(change) for part in self.parts])

    def log_likelihood(self, family: Family, params: Array) -> Array:
        check_size(self.rows.shape[1], len(params))
        return np.hstack([part.log_likelihood(family, params) for part in self.parts if len(part.count)])

    def replicates(self, family: Family, params: Array, rng: np.random.Generator) -> Array:
        return np.hstack([part.replicates(family, params, rng) for part in self.parts if len(part.count)])


def units_of(sample: Sample, basis: str) -> Units:
    """Return a sample's units. Field data keep their order, and a planned test has its failures first."""
    rows = sample.rows
    design = sample.design
    if basis != "likelihood":
        raise DataError("Spacings belong to pairs of rows, so no row can be left out. Use basis='likelihood'.")
    if rows.weight.any():
        raise DataError(
            "With sampling weights a unit's term is not the log of its probability, so leave-one-out has no "
            "meaning. Compare the families' curves with lt.nonparametric, which allows for the weights."
        )
    if isinstance(design, Combined):
        parts = [units_of(part, basis) for part in separated(sample)]
        count = np.concatenate([part.count for part in parts])
        return _CombinedUnits(Rows.joined([part.rows for part in parts]), count, design, parts)
    if isinstance(design, Dependent):
        return _DependentUnits(rows, np.ones(sample.n, dtype=int), design)
    if not design.counts_units:
        return _RankedUnits(rows, np.ones(sample.n, dtype=int), design)
    return _counted(rows, design)


def _counted(rows: Rows, design: Design) -> Units:
    """Return the units of rows that hold counts, with one row for each kind of unit."""
    counts = np.concatenate([rows.full(getattr(rows, kind)) for kind in _KINDS])
    is_by_row = isinstance(design, Field) or not rows.only_right_censored
    kind, row = np.nonzero(counts.T)[::-1] if is_by_row else np.nonzero(counts)
    single = replace(rows.columns(row), **{name: 1.0 * (kind == i)[None] for i, name in enumerate(_KINDS)})
    # A unit that was certain to be seen as it was, such as a survivor at its entry, is no observation.
    low, high = single.bounds()
    is_observed = ((low > single.seen_from) | (high < single.seen_until) | (low == high))[0]
    return Units(single.columns(is_observed), counts[kind, row][is_observed].astype(int), design)


def check_size(units: int, draws: int) -> None:
    """Refuse a table of draws by units that would take too much memory."""
    if units * draws > _MOST_VALUES:
        raise DataError(
            f"Leave-one-out of {units:,} units at {draws:,} draws needs more than {_MOST_VALUES:,} values. Use fewer "
            "draws, or give like units one row with a count, which lt.compare_posteriors takes together."
        )
