"""The signed roots that one value of a target has in a batch of resamples."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.newton import SPIKE
from lifetest.engine.penalty import Penalty, profile_point
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends
from lifetest.problems.life_test import Fits

# A resample's search may have missed a higher branch. That matters only if its root is above this, and so near a tail.
_NEAR_THE_TAIL = 1.2

# A search with its target held that takes more steps than this has next to nothing left to gain.
_MOST_STEPS = 50

# It ends at a step this short, since only its height is wanted, whose error is of the third order in that step.
_SHORT_STEP = 1e-2


def roots_in(fits: Fits, target: Target, held: Ends, central: Array, outwards: float, both_signs: bool) -> Array:
    """Return the signed root of the link `held` in each resample, times `outwards`. It is NaN where there is none.

    Unless `both_signs`, a negative root is given as −inf, which takes no search. `central` has a point for each
    resample that lies on no ridge.
    """
    problem = fits.problem
    sign = np.where(outwards * (held.link - _estimated_links(fits, target)) < 0, -1.0, 1.0)
    sizes = np.full(problem.size, np.inf)
    wanted = np.flatnonzero(both_signs | (sign > 0))
    if wanted.size:
        sizes[wanted] = _sizes(fits, target, held, wanted, held.point[wanted])

    may_have_missed = (not problem.has_one_peak) | ~fits.interior | np.isnan(sizes)
    doubtful = wanted[may_have_missed[wanted] & ~(sizes[wanted] < _NEAR_THE_TAIL)]
    if doubtful.size:
        starts = [fits.search.point]
        if problem.has_branches:
            starts += [central, *problem.boundary_starts]
        points = np.concatenate([start[doubtful] for start in starts])
        others = _sizes(fits, target, held, np.tile(doubtful, len(starts)), points).reshape(len(starts), -1)
        sizes[doubtful] = np.fmin.reduce([sizes[doubtful], *others])
    return np.where(np.isfinite(fits.value), sign * sizes, np.nan)


def _sizes(fits: Fits, target: Target, held: Ends, samples: Array, starts: Array) -> Array:
    """Return the root of the deviance at the link `held`, in some resamples."""
    penalty = Penalty(target, held.link[samples], held.stiffness[samples])
    found = profile_point(fits.problem, penalty, starts, samples, tolerance=_SHORT_STEP, steps=_MOST_STEPS)
    deviance = np.where(found.search.outcome == SPIKE, np.nan, 2 * np.maximum(fits.value[samples] - found.value, 0))
    # The search stops short of the centre. The root is nearly linear in the link, and goes the rest of the way.
    rest = penalty.stiffness * (penalty.centre - found.link) ** 2
    return np.sqrt(deviance + 2 * rest + np.where(rest < deviance, rest**2 / deviance, rest))


def _estimated_links(fits: Fits, target: Target) -> Array:
    """Return the link of each fit, or where it has none, that towards which its search was running."""
    links = target.link(fits.parameters, fits.search.point, 0).value
    if not fits.at_limit.any():
        return links
    direction = sum(boundary.direction_of(target) for boundary in fits.problem.boundaries)
    at_the_limit = direction * np.inf if direction else fits.link(target)[0]
    return np.where(fits.at_limit & ~np.isnan(at_the_limit), at_the_limit, links)
