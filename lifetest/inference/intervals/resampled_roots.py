"""The signed roots that one value of a target has in a batch of resamples."""

from typing import NamedTuple

import numpy as np

from lifetest.engine.batch import Array, times
from lifetest.engine.newton import SPIKE
from lifetest.engine.penalty import Penalty, profile_point
from lifetest.engine.problem import Problem, Target
from lifetest.engine.profile import Ends
from lifetest.engine.steps import axes_at
from lifetest.problems.life_test import Fits

# A resample's search may have missed a higher branch. That matters only if its root is above this, and so near a tail.
_NEAR_THE_TAIL = 1.2

# A search with its target held that takes more steps than this has next to nothing left to gain.
_MOST_STEPS = 50

# It ends at a step this short, since only its height is wanted, whose error is of the third order in that step.
_SHORT_STEP = 3e-2

# A likelihood is close to its parabola within this distance of its peak, in each coordinate.
_NEAR = 0.4

# Where over this share of a sample's resamples are not so near, its likelihood bends, and the near ones are misled too.
_MOST_FAR = 0.02


class Forecast(NamedTuple):
    """The peak of each resample's parabola at the truth, and the root that it gives. That is NaN if in doubt."""

    peak: Array
    root: Array


def forecast(problem: Problem, target: Target, truth: Array, owner: Array) -> Forecast:
    """Take one step of Newton's method from each resample's truth, at which the target's link is held.

    The `owner` of a resample is the number of the sample that it was drawn for.
    """
    here = problem(truth, np.arange(problem.size))
    is_finite = here.is_finite
    axes = axes_at(truth, here.gradient, np.where(is_finite[:, None, None], here.hessian, 0), None)
    move = times(axes.directions, axes.newton)
    slopes = times(axes.directions.mT, target.link(problem.parameters, truth, 1).gradient)
    root = -np.vecdot(slopes, axes.newton) / np.sqrt(np.vecdot(slopes, slopes / axes.curvature))
    is_near = is_finite & (axes.curvature[:, 0] > 0) & (np.abs(move).max(axis=1) < _NEAR)
    share_far = np.bincount(owner, ~is_near)[owner] / np.bincount(owner)[owner]
    is_trusted = is_near & (share_far <= _MOST_FAR)
    return Forecast(np.where(is_near[:, None], truth + move, truth), np.where(is_trusted, root, np.nan))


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
        sizes[wanted] = _sizes(fits, target, held, wanted, _starts(fits, target, held)[wanted])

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


def _starts(fits: Fits, target: Target, held: Ends) -> Array:
    """Return a point with the link `held` for each resample: its own parabola's forecast if near, or else the truth."""
    link, gradient, _ = target.link(fits.parameters, fits.search.point, 1)
    direction = times(fits.inverse_information, gradient)
    move = direction * ((held.link - link) / np.vecdot(gradient, direction))[:, None]
    is_near = fits.interior & (np.abs(move).max(axis=1) < _NEAR)
    return np.where(is_near[:, None], fits.search.point + move, held.point)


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
