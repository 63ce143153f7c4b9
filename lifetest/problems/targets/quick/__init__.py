"""Quicker forms of the targets that have no formula. A sampler needs a target that has a prior at each of its steps."""

from typing import Any

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.priors import Flat, Prior
from lifetest.problems.targets.base import LifeTarget
from lifetest.problems.targets.curves import Quantile
from lifetest.problems.targets.own import OwnTarget
from lifetest.problems.targets.quick.near import QuantileNear
from lifetest.problems.targets.quick.table import tabulated
from lifetest.ranges import POSITIVE


def quickest(family: Family, target: LifeTarget, prior: object, linear_in: str | None) -> LifeTarget:
    """Return a target with the same values. `linear_in` is any parameter in whose link the target's is linear."""
    is_solved_for = isinstance(target, Quantile) and not family.has_closed_lifetime
    if linear_in and len(family.parameters) == 2 and (is_solved_for or isinstance(target, OwnTarget)):
        return tabulated(family, target, linear_in)
    has_median = isinstance(prior, Prior) and not isinstance(prior, Flat)
    has_log_time = family.time_range == POSITIVE and not effects_of(family)
    return _near_the_median(target, prior) if is_solved_for and has_median and has_log_time else target


@np.errstate(divide="ignore")
def _near_the_median(quantile: Any, prior: Any) -> QuantileNear:
    guess = np.log(prior.quantile_within(0.5, POSITIVE))
    return QuantileNear(quantile.name, quantile.p, float(guess), given=quantile.given)
