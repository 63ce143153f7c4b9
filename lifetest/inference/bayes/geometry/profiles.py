"""The profiles of a posterior: where it is highest as each coordinate in turn moves out from the mode.

They show what draws cannot: how the posterior bends, and how much of it lies where no sampler goes.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import Search, maximise
from lifetest.inference.bayes.problem import log_prior
from lifetest.priors.quantities import target_names
from lifetest.problems.life_test import Fits, LifeTest

# The first step is half a standard deviation, and each is this many times the last.
_GROWTH = 1.3
_STEPS = 48
# A log-parameter further out than this is beyond floating point.
_FARTHEST = 600.0
# A profile is left once it has fallen by this much. No plateau that a prior can stretch makes up for e^-30.
_DEEPEST = 30.0
# A profile that ends further out than this has met the end of floating point, and not of the family's support.
_FAR = 10.0
# The curvature across a profile is at least that of a direction which is flat for 10,000 units.
_LEAST_CURVATURE = 1e-8
# A prior is vague if its log falls by less than this over that distance, as a gamma's of shape below 0.25 does.
_VAGUE_FALL = 5.0
_VAGUE_DISTANCE = 20.0


@dataclass(frozen=True, eq=False)
class Profiles:
    """The `points` of the profiles, by sample, coordinate, side (down, then up) and step. They are NaN past the end.

    `heights` are the log-densities there, `widths` each coordinate's deviation across the profile, and `volumes`
    the log-volumes across it. `decays` are the rates at which the profiles fall at their ends.
    """

    points: Array
    heights: Array
    widths: Array
    volumes: Array
    decays: Array

    def of(self, sample: int) -> "Profiles":
        """Return one sample's profiles, without the axis of samples."""
        return Profiles(*(array[sample] for array in vars(self).values()))


class _Arms(NamedTuple):
    """An *arm* is one side of one profile. Each has a sample, a coordinate that it holds, and a side of −1 or 1."""

    sample: Array
    coordinate: Array
    side: Array
    is_held: Array


class _Trail(NamedTuple):
    """What each arm has found at each step."""

    points: Array
    heights: Array
    hessians: Array


@np.errstate(all="ignore")
def follow(mode: Fits) -> Profiles:
    """Return the profiles of each posterior of a batch."""
    size, count = mode.search.point.shape
    sample, coordinate, side = np.mgrid[:size, :count, -1:2:2].reshape(3, -1)
    arms = _Arms(sample, coordinate, side, np.eye(count, dtype=bool)[coordinate])
    trail = _walk(mode, arms)
    widths, volumes = _cross_sections(trail.hessians)
    arrays = (trail.points, trail.heights, widths, volumes, _decays(mode.problem, arms, trail))
    return Profiles(*(array.reshape(size, count, 2, *array.shape[1:]) for array in arrays))


def _walk(mode: Fits, arms: _Arms) -> _Trail:
    """Step out along every arm, until it has fallen far enough or can go no further."""
    trail = _empty_trail(*arms.is_held.shape)
    is_relative = mode.parameters.is_relative[arms.coordinate]
    heading, step = _first_steps(mode, arms)
    running = np.arange(len(arms.sample))
    starts = mode.search.point[arms.sample]
    for i in range(_STEPS):
        running = _record(trail, i, running, _climb_across(mode.problem, arms, running, starts))
        if i > 0:
            heading[running] = (trail.points[running, i] - trail.points[running, i - 1]) / step[running, None]
            step = step * _GROWTH
        reach = np.abs(trail.points[running, i, arms.coordinate[running]]) + step[running]
        running = running[is_relative[running] | (reach < _FARTHEST)]
        if not running.size:
            break
        starts = trail.points[running, i] + heading[running] * step[running, None]
    steps = max(i + 1, 2)
    return _Trail(*(array[:, :steps] for array in trail))


def _empty_trail(arms: int, count: int) -> _Trail:
    points = np.full((arms, _STEPS, count), np.nan)
    heights = np.full((arms, _STEPS), np.nan)
    return _Trail(points, heights, np.tile(-np.eye(count), (arms, _STEPS, 1, 1)))


def _first_steps(mode: Fits, arms: _Arms) -> tuple[Array, Array]:
    """Return the heading of each arm at the mode, and the length of its first step."""
    covariance = mode.covariance[arms.sample, arms.coordinate]
    variance = covariance[arms.is_held]
    is_usable = mode.interior[arms.sample] & (variance > 0)
    heading = np.where(is_usable[:, None], covariance / variance[:, None], arms.is_held)
    capped = np.where(mode.parameters.is_relative[arms.coordinate], variance, np.minimum(variance, 1))
    deviation = np.sqrt(np.where(is_usable, capped, 1))
    return heading * arms.side[:, None], deviation / 2


def _climb_across(problem: LifeTest, arms: _Arms, running: Array, starts: Array) -> Search:
    """Maximise over all the coordinates but the one that each running arm holds."""

    def function(points: Array, rows: Array) -> Derivatives:
        arm = running[rows]
        return problem(points, arms.sample[arm]).holding(arms.is_held[arm])

    return maximise(function, starts, tolerance=1e-3, steps=25, is_relative=problem.parameters.is_relative)


def _record(trail: _Trail, step: int, running: Array, search: Search) -> Array:
    """Write a step's search into the trail, and return the arms that are still high enough to go on."""
    is_finite = np.isfinite(search.value)
    running = running[is_finite]
    search = search.take(is_finite)
    trail.points[running, step] = search.point
    trail.heights[running, step] = search.value
    trail.hessians[running, step] = search.hessian
    return running[search.value > np.nanmax(trail.heights[running], axis=1) - _DEEPEST]


def _cross_sections(hessians: Array) -> tuple[Array, Array]:
    """Return each coordinate's standard deviation across a profile, and the log of the volume there."""
    curvatures, axes = np.linalg.eigh(-hessians)
    curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE)
    widths = np.sqrt((axes**2 / curvatures[..., None, :]).sum(axis=-1))
    return widths, -np.log(curvatures).sum(axis=-1) / 2


def _decays(problem: LifeTest, arms: _Arms, trail: _Trail) -> Array:
    """Return how fast each arm falls at its end, or its prior if that is faster. It is inf if nothing lies beyond."""
    each = np.arange(len(arms.sample))
    last = np.maximum(np.isfinite(trail.heights).sum(axis=1) - 1, 1)
    end = trail.points[each, last]
    before = trail.points[each, last - 1]
    own_fall = trail.heights[each, last - 1] - trail.heights[each, last]
    prior_fall = log_prior(problem, before, arms.sample, 0).value - log_prior(problem, end, arms.sample, 0).value
    fall = np.maximum(own_fall, prior_fall)
    is_far = np.abs(end - trail.points[:, 0])[arms.is_held] > _FAR
    return np.where(is_far & (fall > 0), fall / np.abs(end - before)[arms.is_held], np.inf)


@np.errstate(all="ignore")
def has_vague_priors(mode: Fits) -> Array:
    """Tell, for each sample, whether a prior hardly falls far from the mode."""
    problem = mode.problem
    samples = np.arange(problem.size)
    replaced = [name.replaces for name in target_names(problem.priors)]
    is_vague = np.zeros(problem.size, dtype=bool)
    for name, step in zip(problem.parameters.names, _VAGUE_DISTANCE * np.eye(problem.parameters.count), strict=True):
        # A step in any parameter moves a target, whose firm prior would hide that the parameter's own is vague.
        prior = problem.prior if problem.prior and replaced and name not in replaced else partial(log_prior, problem)
        at_the_mode, *far_out = (prior(mode.search.point + side * step, samples, 0).value for side in (0, 1, -1))
        is_vague |= np.max(far_out, axis=0) > at_the_mode - _VAGUE_FALL
    return is_vague
