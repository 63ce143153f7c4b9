"""Drawing a life test."""

from collections.abc import Sequence

import numpy as np

from lifetest.errors import DataError, generator
from lifetest.likelihoods import families
from lifetest.likelihoods.families.family import Family, Params
from lifetest.samples.designs import Design, as_design
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample


def draw(
    family: Family, params: tuple[float, ...] | Array, design: Design, size: int, rng: np.random.Generator
) -> Array:
    """The times of `size` tests, one in each row."""
    return design.draw(lambda hazard: family.lifetime(hazard, *params), size, rng)


def run(family: Family, params: tuple[float, ...] | Array, design: Design, size: int, rng: np.random.Generator) -> Rows:
    """All that `size` tests record, as a batch of rows."""
    return design.run(lambda hazard: family.lifetime(hazard, *params), size, rng)


@np.errstate(all="ignore")
def truncated_lives(family: Family, params: Sequence[Array], rows: Rows, exponentials: Array) -> Array:
    """A life for each row of one sample, given that it ends between the row's entry and its right truncation."""
    entry, cutoff = rows.entry[0], rows.cutoff[0]
    spent = np.where(entry > 0, -family.evaluate("log_survival", entry, *params), 0)
    if cutoff.any():
        seen = -np.expm1(family.evaluate("log_survival", cutoff, *params) + spent)
        exponentials = np.where(cutoff > 0, -np.log1p(seen * np.expm1(-exponentials)), exponentials)
    return family.lifetime(spent + exponentials, *params)


def simulate(
    family: str | Family, params: Params, design: Design | Plan, seed: int | np.random.Generator | None = None
) -> Sample:
    """Run one life test of a family under a design. The same seed gives the same sample."""
    family, design = families.get(family), as_design(design)
    values = family.values(params)
    times, design = design.record(lambda hazard: family.lifetime(hazard, *values), generator(seed))
    if not len(times):
        raise DataError(f"No unit failed in this simulated test ({design.describe()}). Use more units or a later stop.")
    if not np.isfinite(times).all():
        raise DataError(f"The {family.name} lifetimes under {dict(params)} are too long for floating point.")
    return Sample(times, design)
