"""Drawing a life test."""

import numpy as np

from lifetest.errors import DataError, generator
from lifetest.likelihoods import families
from lifetest.likelihoods.families.family import Family, Params
from lifetest.samples.designs import Design, as_design
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


def draw(
    family: Family, params: tuple[float, ...] | Array, design: Design, size: int, rng: np.random.Generator
) -> Array:
    """The times of `size` tests, one in each row."""
    return design.draw(lambda hazard: family.lifetime(hazard, *params), size, rng)


def simulate(
    family: str | Family, params: Params, design: Design | Plan, seed: int | np.random.Generator | None = None
) -> Sample:
    """Run one life test of a family under a design. The same seed gives the same sample."""
    family, design = families.get(family), as_design(design)
    times = design.trimmed(draw(family, family.values(params), design, 1, generator(seed))[0])
    if not len(times):
        raise DataError(f"No unit failed in this simulated test ({design.describe()}). Use more units or a later stop.")
    if not np.isfinite(times).all():
        raise DataError(f"The {family.name} lifetimes under {dict(params)} are too long for floating point.")
    return Sample(times, design)
