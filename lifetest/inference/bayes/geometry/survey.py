"""Where to look for the peaks of a family's posterior, and which of them a sampler needs."""

from functools import partial

import numpy as np

from lifetest.engine.derivatives import Derivatives
from lifetest.engine.estimates import Estimates
from lifetest.engine.newton import PEAK, Search, maximise
from lifetest.inference.bayes.geometry.labels import relabellings
from lifetest.inference.bayes.geometry.peaks import MATTERS, Peaks, distinct
from lifetest.inference.bayes.problem import log_prior
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.samples.rows import Array

# A top is needed only to a small part of the peak's width.
_TOLERANCE = 1e-2
_ITERATIONS = 60
# The greatest variance of a log-parameter that a peak's curvature is trusted to give.
_WIDEST = 25.0
# Log-densities that differ by less than this are equal but for rounding.
_EQUAL = 1e-6


@np.errstate(all="ignore")
def peaks_of(mode: Fits) -> list[Peaks]:
    """Return the peaks that a sampler needs for each posterior of a batch, with the heaviest first."""
    found = all_peaks_of(mode)
    if not _has_labels(mode):
        return found
    return [_without_needless_images(mode, sample, peaks) for sample, peaks in enumerate(found)]


@np.errstate(all="ignore")
def all_peaks_of(mode: Fits) -> list[Peaks]:
    """Return the peaks of each posterior of a batch, under every numbering of a mixture's parts."""
    starts = _starts(mode)
    found = _climbed(mode, starts, [_at_mode(mode, sample) for sample in range(len(starts))])
    if not _has_labels(mode):
        return found
    return _climbed(mode, [_relabelled(mode, peaks.points) for peaks in found], found)


def moved_to(mode: Fits, peaks: Peaks) -> Fits:
    """Return one sample's mode, or its only peak if the first search had stopped somewhere else."""
    if len(peaks) > 1 or peaks.are_among(mode.search.point)[0]:
        return mode
    search = _climb(mode.problem, peaks.points, np.zeros(1, dtype=int))
    return Estimates(mode.problem, search)


def _has_labels(mode: Fits) -> bool:
    names = mode.problem.family.parameters
    return len(relabellings(names, np.zeros((1, len(names))))) > 1


def _starts(mode: Fits) -> list[Array]:
    """Return each sample's starts: those that suit its likelihood, and the top of its priors."""
    problem = mode.problem
    common = [_top_of_priors(mode), *map(problem.parameters.points, problem.guide.ridge_starts(problem.rows))]
    if problem.has_one_peak:
        return list(np.stack([*common, problem.start()], axis=1))
    starts = list(np.stack(common, axis=1))
    # The samples of a batch come from one model, so one sample's guesses serve them all, unless they follow clusters.
    guessed = range(problem.size if _has_labels(mode) else 1)
    guesses = [problem.spread_starts(sample) for sample in guessed]
    return [np.vstack([own, guesses[sample % len(guesses)]]) for sample, own in enumerate(starts)]


def _top_of_priors(mode: Fits) -> Array:
    """Return where each sample's priors are highest. Priors that conflict with the data can make a peak near there."""
    function = partial(log_prior, mode.problem, order=2)
    return maximise(function, mode.search.point, tolerance=0.1, steps=8, is_relative=mode.parameters.is_relative).point


def _climb(problem: LifeTest, starts: Array, samples: Array) -> Search:
    def function(points: Array, rows: Array) -> Derivatives:
        return problem(points, samples[rows])

    return maximise(
        function, starts, tolerance=_TOLERANCE, steps=_ITERATIONS, is_relative=problem.parameters.is_relative
    )


def _climbed(mode: Fits, starts: list[Array], known: list[Peaks]) -> list[Peaks]:
    """Return each sample's `known` peaks, together with those that are reached from its starts."""
    samples = np.repeat(np.arange(len(starts)), [len(own) for own in starts])
    search = _climb(mode.problem, np.vstack(starts), samples)
    found = []
    for sample, peaks in enumerate(known):
        reached = np.flatnonzero((samples == sample) & (search.outcome == PEAK))
        new = reached[~peaks.have_at_top(search.point[reached])]
        found.append(_joined(mode, peaks, search.take(new)) if new.size else peaks)
    return found


def _joined(mode: Fits, peaks: Peaks, search: Search) -> Peaks:
    points = np.vstack([peaks.points, search.point])
    heights = np.concatenate([peaks.heights, search.value])
    covariances = np.concatenate([peaks.covariances, _capped(mode, np.linalg.inv(-search.hessian))])
    return distinct(Peaks(points, heights, covariances))


def _at_mode(mode: Fits, sample: int) -> Peaks:
    """Return the peak at which a sample's first search ended. Along a ridge it is given a unit width."""
    covariance = mode.covariance[sample]
    if not mode.interior[sample]:
        covariance = covariance + np.eye(mode.parameters.count)
    return Peaks(mode.search.point[[sample]], mode.search.value[[sample]], _capped(mode, covariance[None]))


def _capped(mode: Fits, covariances: Array) -> Array:
    variances, axes = np.linalg.eigh(covariances)
    variances = np.minimum(np.abs(variances), np.inf if mode.parameters.is_relative.any() else _WIDEST)
    return (axes * variances[:, None]) @ axes.mT


def _relabelled(mode: Fits, points: Array) -> Array:
    parameters = mode.parameters
    return parameters.points(relabellings(parameters.family.parameters, parameters.values(points)))


def has_rival_peaks(mode: Fits, peaks: Peaks) -> bool:
    """Return whether one sample's posterior has mass that matters outside its first peak and its mirror images."""
    return bool(peaks.shares[~_mirror_images(mode, 0, peaks)].sum() > MATTERS)


def _mirror_images(mode: Fits, sample: int, peaks: Peaks) -> Array:
    """Return whether each peak is the first one again, with its parts numbered otherwise and the same density."""
    images = _relabelled(mode, peaks.points[:1])
    # Without the Jacobian, which treats the last part's share unlike the others.
    density = mode.problem.varied(jacobian=False)
    heights = density(images, sample, 0).value
    images = images[np.abs(heights - heights[0]) < _EQUAL * max(1, abs(heights[0]))]
    return peaks.are_among(images)


def _without_needless_images(mode: Fits, sample: int, peaks: Peaks) -> Peaks:
    """Keep one peak if all the others are its mirror images. Numbering the draws in order makes them the same."""
    if len(peaks) == 1 or not _mirror_images(mode, sample, peaks).all():
        return peaks
    return peaks.take([int(peaks.distances(mode.search.point[[sample]]).argmin())])
