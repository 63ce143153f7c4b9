"""The edges of a target's prior, such as the ends of a uniform one. No transform of the parameters removes them."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.priors.quantities import TargetName, with_conditions
from lifetest.problems.life_test import Fits
from lifetest.problems.prior_draws import narrowed
from lifetest.problems.terms.target_priors import edges_of

# A posterior has next to no mass this many standard errors from its mode.
_REACH = 3.5


def edges_reached(found: Fits) -> list[str]:
    """For a batch of one, name the targets whose mode lies on an edge of their prior."""
    return [with_conditions(name) for name in narrowed(found.problem.priors) if _room(found, name)[0] <= 0]


def edges_within_reach(mode: Fits) -> list[str]:
    """For a batch of one, name the targets whose posterior may be cut off by an edge of their prior."""
    return [
        with_conditions(name)
        for name in narrowed(mode.problem.priors)
        if not mode.interior[0] or not _room(mode, name)[0] > _REACH * mode.link(name.target)[1][0]
    ]


@np.errstate(all="ignore")
def _room(found: Fits, name: TargetName) -> Array:
    """Return how far a target's link is inside the nearer edge of its prior."""
    assert found.problem.priors
    low, high = edges_of(name.target, found.problem.priors[name])
    link = name.target.link(found.parameters, found.search.point, 0).value
    return np.asarray(np.minimum(link - low, high - link))
