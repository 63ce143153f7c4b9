"""The log-likelihood of each unit at each draw, for leave-one-out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, generator
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.lots.draws import Scores, scores_in, with_scores
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.likelihoods.simulate import Lives, truncated_lives
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.terms.likelihood import pointwise
from lifetest.samples.combined import Combined
from lifetest.samples.combining import separated
from lifetest.samples.designs import TypeI
from lifetest.samples.designs.design import Dependent
from lifetest.samples.field import Field
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample

# The most values that one array of draws by units may hold: 800 MB.
_MOST_VALUES = 10**8
_KINDS = ("failed", "right", "left", "within")


@dataclass(frozen=True, eq=False)
class Units:
    """A sample's units: each of `rows` is the likelihood of one unit, and `count` units are like it."""

    rows: Rows
    count: Array

    @classmethod
    def of(cls, sample: Sample, basis: str) -> "Units":
        """Return a sample's units. Field data keep their order, and a planned test has its failures first."""
        rows = sample.rows
        if basis != "likelihood":
            raise DataError("Spacings belong to pairs of rows, so no row can be left out. Use basis='likelihood'.")
        if rows.weight.any():
            raise DataError(
                "With sampling weights a unit's term is not the log of its probability, so leave-one-out has no "
                "meaning. Compare the families' curves with lt.nonparametric, which allows for the weights."
            )
        if isinstance(sample.design, Combined):
            parts = [Units.of(part, basis) for part in separated(sample)]
            count = np.concatenate([part.count for part in parts])
            return CombinedUnits(Rows.joined([part.rows for part in parts]), count, parts)
        if isinstance(sample.design, Dependent):
            return DependentUnits(rows, np.ones(sample.n, dtype=int), sample.design)
        if not sample.design.counts_units:
            return cls(rows, np.ones(sample.n, dtype=int))
        return cls._counted(sample)

    @classmethod
    def _counted(cls, sample: Sample) -> "Units":
        """Return the units of rows that hold counts, with one row for each kind of unit."""
        rows = sample.rows
        counts = np.concatenate([rows.full(getattr(rows, kind)) for kind in _KINDS])
        is_by_row = isinstance(sample.design, Field) or not rows.only_right_censored
        kind, row = np.nonzero(counts.T)[::-1] if is_by_row else np.nonzero(counts)
        single = replace(rows.columns(row), **{name: 1.0 * (kind == i)[None] for i, name in enumerate(_KINDS)})
        # A unit that was certain to be seen as it was, such as a survivor at its entry, is no observation.
        low, high = single.bounds()
        end = single.seen_until
        is_observed = ((low > single.seen_from) | (high < end) | (low == high))[0]
        return cls(single.columns(is_observed), counts[kind, row][is_observed].astype(int))

    def in_lots(self, scores: Scores) -> "Units":
        """Return the units with their lots' scores at each draw, so that each term is given its lot's effect."""
        for table in scores.values():
            _check_size(self.rows.shape[1], len(table))
        return replace(self, rows=with_scores(self.rows, scores))

    def log_likelihood(self, family: Family, params: Array) -> Array:
        """Return the term of each of `rows`, with a row for each draw."""
        _check_size(self.rows.shape[1], len(params))
        return pointwise(FamilyParameters.natural(family), self.rows, params)


@dataclass(frozen=True, eq=False)
class DependentUnits(Units):
    """Times that depend on each other. The term of each is its log density given all the others."""

    design: Dependent

    @np.errstate(all="ignore")
    def hazards(self, family: Family, params: Array) -> Array:
        """Return the cumulative hazard at each time, with a row for each draw."""
        time = self.rows.time
        return np.where(
            time > self.rows.origin,
            -family.evaluate("log_survival", time, *params.T[:, :, None], **self.rows.covariates),
            0,
        )

    def log_likelihood(self, family: Family, params: Array) -> Array:
        log_hazard = family.evaluate("log_hazard", self.rows.time, *params.T[:, :, None], **self.rows.conditions)
        return np.asarray(log_hazard + self.design.left_out(self.hazards(family, params)))


@dataclass(frozen=True, eq=False)
class CombinedUnits(Units):
    """The units of a combined sample, part by part."""

    parts: list[Units]

    def in_lots(self, scores: Scores) -> Units:
        return replace(self, parts=[part.in_lots(scores) for part in self.parts])

    def log_likelihood(self, family: Family, params: Array) -> Array:
        _check_size(self.rows.shape[1], len(params))
        return np.hstack([part.log_likelihood(family, params) for part in self.parts if len(part.count)])


def _check_size(units: int, draws: int) -> None:
    if units * draws > _MOST_VALUES:
        raise DataError(
            f"Leave-one-out of {units:,} units at {draws:,} draws needs more than {_MOST_VALUES:,} values. Use fewer "
            "draws, or give like units one row with a count, which lt.compare_posteriors takes together."
        )


def _per_unit(idata: Any, sample: Sample, units: Units, values: Array) -> Any:
    """Return the group of some values of `units.rows`, with any draws in their first axis."""
    # Where the units are the model's rows they share its dimension, so that its predictive draws line up.
    is_models = sample.design.width == units.count.sum() and (
        units.count.max() == 1 or isinstance(sample.design, TypeI)
    )
    is_models = is_models and not isinstance(units, CombinedUnits)
    dims = ("chain", "draw") if values.ndim > 1 else ()
    shape = [idata.posterior.sizes[dim] for dim in dims]
    repeated = np.repeat(values, units.count, axis=-1).reshape(*shape, -1)
    return stack.dataset({"times": repeated}, (*dims, "times_dim_0" if is_models else "unit"))


def with_log_likelihood(idata: Any, family: Family, sample: Sample, basis: str, params: Array) -> Any:
    """Return a copy of `idata` with the log-likelihood of each unit, from its draws `params`."""
    units = Units.of(sample, basis)
    _check_size(int(units.count.sum()), len(params))
    terms = units.in_lots(scores_in(idata, family)).log_likelihood(family, params)
    group = _per_unit(idata, sample, units, terms)
    return stack.from_groups(stack.to_groups(idata) | {"log_likelihood": group})


def by_unit(idata: Any, family: Family, sample: Sample, params: Array, seed: int | None) -> Any:
    """Make the units the observed data of a result of `with_log_likelihood`. With a `seed`, add draws of them."""
    units = Units.of(sample, "likelihood")
    groups = stack.to_groups(idata)
    observed = _per_unit(idata, sample, units, units.rows.time[0])
    if seed is not None:
        refuse_lots(family, "A new life of each unit", "Use pm.sample_posterior_predictive with lt.model.")
        lives = _replicates(family, sample, units, params, generator(seed))
        terms = groups["log_likelihood"]["times"]
        groups["posterior_predictive"] = terms.copy(data=lives.reshape(terms.shape)).to_dataset()
    elif "unit" not in observed.dims and "observed_data" in groups:
        return idata
    return stack.from_groups(groups | {"observed_data": observed})


def _replicates(family: Family, sample: Sample, units: Units, params: Array, rng: np.random.Generator) -> Array:
    """Draw a life of each unit at each draw. One that would have been recorded as the unit was takes its time."""
    columns = list(params.T[:, :, None])
    if isinstance(units, CombinedUnits):
        pairs = zip(separated(sample), units.parts, strict=True)
        return np.hstack([_replicates(family, part, own, params, rng) for part, own in pairs if len(own.count)])
    if isinstance(units, DependentUnits):
        hazards = units.design.redrawn(units.hazards(family, params), rng)
        return family.lifetime(hazards, *columns, **units.rows.covariates)
    if not sample.design.counts_units:
        return sample.design.draw(Lives.like(sample.rows, family, columns), len(params), rng)
    rows = units.rows.columns(np.repeat(np.arange(len(units.count)), units.count))
    lives = truncated_lives(family, columns, rows, rng.standard_exponential((len(params), rows.shape[1])))
    low, high = rows.bounds()
    return np.where((low < lives) & (lives <= high), rows.time, lives)
