"""Quicker forms of the targets that have no formula. A sampler needs a target that has a prior at each of its steps."""

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.priors import Flat, Prior
from lifetest.problems.targets.base import LifeTarget
from lifetest.problems.targets.curves import Quantile
from lifetest.problems.targets.own import OwnTarget
from lifetest.problems.targets.quick.near import QuantileNear
from lifetest.problems.targets.quick.table import tabulated


def quickest(family: Family, target: LifeTarget, prior: object, linear_in: str | None) -> LifeTarget:
    """Return a target with the same values. `linear_in` is any parameter in whose link the target's is linear."""
    is_solved_for = isinstance(target, Quantile) and not family.has_closed_lifetime
    if linear_in and len(family.parameters) == 2 and (is_solved_for or isinstance(target, OwnTarget)):
        return tabulated(family, target, linear_in)
    if isinstance(target, Quantile) and is_solved_for and isinstance(prior, Prior) and not isinstance(prior, Flat):
        with np.errstate(divide="ignore"):
            guess = np.log(prior.quantile_within(0.5, target.range))
        return QuantileNear(target.name, target.p, float(guess), given=target.given)
    return target
