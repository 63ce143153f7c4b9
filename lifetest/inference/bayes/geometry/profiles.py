"""The crests of a posterior: where it is highest as each coordinate in turn moves out from the mode.

They show what draws cannot: how the posterior bends, and how much of it lies where no sampler goes.
"""

from dataclasses import dataclass

import numpy as np

from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import maximise
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.samples.rows import Array

# The first step is half a standard deviation, and each is this many times the last.
_GROWTH = 1.3
_STEPS = 48
# A log-parameter further out than this is beyond floating point.
_FARTHEST = 600.0
# A crest is left once it has fallen by this much. No plateau that a prior can stretch makes up for e^-30.
_DEEPEST = 30.0
# A crest that ends further out than this has met the end of floating point, and not of the family's support.
_FAR = 10.0
# The least curvature across a crest: that of a direction which is flat for 10,000 units.
_LEAST_CURVATURE = 1e-8
# Draws have missed a tail if it holds this share of the mass more than they give it, and twice as much:
# Laplace's method is not good to less. A short chain can also be some draws out by chance.
_MISSED, _MISSED_FACTOR, _MISSED_DRAWS = 0.02, 2.0, 30
# A prior is vague if its log falls by less than this over that distance, as a gamma's of shape below 0.25 does.
_VAGUE_FALL, _VAGUE_DISTANCE = 5.0, 20.0


@dataclass(frozen=True, eq=False)
class Profiles:
    """For each sample, coordinate, side (down, then up) and step: a point of the crest, or NaN past its end.

    `heights` are the log-densities there, `widths` each coordinate's deviation across the crest, and `volumes`
    the log-volumes across it. `decays` are the rates at which the crests fall at their ends.
    """

    points: Array
    heights: Array
    widths: Array
    volumes: Array
    decays: Array

    def of(self, sample: int) -> "Profiles":
        """One sample's crests, without the axis of samples."""
        return Profiles(*(array[sample] for array in vars(self).values()))

    @np.errstate(all="ignore")
    def missed_mass(self, draws: Array) -> Array:
        """For one sample's draws in rows, the share of the posterior that they miss far out in each coordinate."""
        k = draws.shape[1]
        outwards = np.array([-1.0, 1.0])[:, None]
        places = self.points[np.arange(k), :, :, np.arange(k)] * outwards
        marginals = self.heights + self.volumes
        marginals -= np.nanmax(marginals, axis=(1, 2), keepdims=True)
        # Between two steps the marginal is taken to be exponential, and past the last it goes on as it ended.
        falls = np.maximum(np.abs(np.diff(marginals)), 1e-9)
        tops = np.exp(np.maximum(marginals[..., 1:], marginals[..., :-1]))
        pieces = np.nan_to_num(np.diff(places) * tops * -np.expm1(-falls) / falls)
        last = np.take_along_axis(marginals, np.isfinite(marginals).sum(axis=-1, keepdims=True) - 1, axis=-1)
        pieces = np.concatenate([pieces, np.nan_to_num(np.exp(last) / self.decays[..., None])], axis=-1)
        beyond = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1] / pieces.sum(axis=(1, 2), keepdims=True)
        below = np.stack([np.searchsorted(np.sort(draws[:, i]), places[i] * outwards) for i in range(k)]) / len(draws)
        drawn = np.where(outwards > 0, 1 - below, below)
        missed = (beyond > _MISSED_FACTOR * drawn) & (beyond - drawn > _MISSED + _MISSED_DRAWS / len(draws))
        return np.where(missed & np.isfinite(places), beyond - drawn, 0).max(axis=(1, 2))


def has_vague_priors(mode: Fits) -> Array:
    """For each sample, whether a prior hardly falls far from the mode."""
    prior = mode.problem.prior
    assert prior
    samples = np.arange(mode.problem.size)
    axes = np.eye(mode.parameters.count)
    with np.errstate(all="ignore"):
        here = prior(mode.search.point, samples, 0).value
        away = [prior(mode.search.point + _VAGUE_DISTANCE * axis, samples, 0).value for axis in (*axes, *-axes)]
    return np.max(away, axis=0) > here - _VAGUE_FALL


@np.errstate(all="ignore")
def follow(mode: Fits) -> Profiles:
    """The crests of each posterior of a batch."""
    problem, (size, k) = mode.problem, mode.search.point.shape
    sample, axis, side = (index.ravel() for index in np.mgrid[:size, :k, -1:2:2])
    held, lanes = np.eye(k, dtype=bool)[axis], np.arange(len(sample))
    variance, sized = mode.covariance[sample, axis, axis], mode.parameters.is_relative[axis]
    usable = mode.interior[sample] & (variance > 0)
    step = np.sqrt(np.where(usable, np.where(sized, variance, np.minimum(variance, 1)), 1)) / 2
    heading = np.where(usable[:, None], mode.covariance[sample, axis] / variance[:, None], held) * side[:, None]
    points, hessians = np.full((len(lanes), _STEPS, k), np.nan), np.tile(-np.eye(k), (len(lanes), _STEPS, 1, 1))
    heights = np.full((len(lanes), _STEPS), np.nan)

    def pinned(at: Array, index: Array) -> Derivatives:
        return problem(at, sample[lanes[index]]).holding(held[lanes[index]])

    start = mode.search.point[sample]
    for i in range(_STEPS):
        search = maximise(pinned, start, tolerance=1e-3, steps=25, is_relative=mode.parameters.is_relative)
        search, lanes = search.take(np.isfinite(search.value)), lanes[np.isfinite(search.value)]
        points[lanes, i], heights[lanes, i], hessians[lanes, i] = search.point, search.value, search.hessian
        lanes = lanes[search.value > np.nanmax(heights[lanes], axis=1) - _DEEPEST]
        if i:
            heading[lanes], step = (points[lanes, i] - points[lanes, i - 1]) / step[lanes, None], step * _GROWTH
        lanes = lanes[sized[lanes] | (np.abs(points[lanes, i, axis[lanes]]) + step[lanes] < _FARTHEST)]
        if not lanes.size:
            break
        start = points[lanes, i] + heading[lanes] * step[lanes, None]
    steps = max(i + 1, 2)
    curvatures, axes = np.linalg.eigh(-hessians[:, :steps])
    curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE)
    arrays = (
        points[:, :steps],
        heights[:, :steps],
        np.sqrt((axes**2 / curvatures[..., None, :]).sum(axis=-1)),
        -np.log(curvatures).sum(axis=-1) / 2,
        _decays(problem, sample, points, heights, held),
    )
    return Profiles(*(array.reshape(size, k, 2, *array.shape[1:]) for array in arrays))


def _decays(problem: LifeTest, sample: Array, points: Array, heights: Array, held: Array) -> Array:
    """How fast each crest falls at its end, and at least as fast as its prior. Infinite where nothing lies beyond."""
    lanes, last = np.arange(len(points)), np.maximum(np.isfinite(heights).sum(axis=1) - 1, 1)
    end, before = points[lanes, last], points[lanes, last - 1]
    assert problem.prior
    prior_before = problem.prior(before, sample, 0).value
    prior_end = problem.prior(end, sample, 0).value
    fall = np.maximum(heights[lanes, last - 1] - heights[lanes, last], prior_before - prior_end)
    is_far = np.abs(end - points[:, 0])[held] > _FAR
    return np.where(is_far & (fall > 0), fall / np.abs(end - before)[held], np.inf)
