"""Whether a fit's peak is the only one that matters, so that neither it nor its profiles need other starts."""

import numpy as np

from lifetest.engine.batch import Array, outer
from lifetest.engine.climbing import climb
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import PEAK, Search
from lifetest.engine.problem import Problem
from lifetest.engine.stopping import FAR_BELOW

# A profile is tried so many standard errors from its peak, under a penalty that is so many times as curved as it is.
_ERRORS = 6.0
_STIFFNESS = 100.0

# A search that ends within so many standard errors of a peak has found that peak again.
_SAME_PEAK = 0.1

_STEPS = 30


def lone_peak(problem: Problem, tolerance: float) -> Search | None:
    """Return the search from a problem's central start, if it has one and the peak there is clear of the ridges."""
    if problem.central_start is None:
        return None
    search = climb(problem, problem.central_start, np.arange(1), tolerance=tolerance, steps=_STEPS)
    return search if search.outcome[0] == PEAK and _is_clear_of_ridges(problem, search) else None


def _is_clear_of_ridges(problem: Problem, peak: Search) -> bool:
    """Tell whether the profile of each coordinate that a ridge may follow falls far below a peak, on both sides."""
    covariance = np.linalg.inv(-peak.hessian[0])
    places = np.repeat(problem.ridge_coordinates, 2)
    variance = covariance[places, places]
    sides = np.resize([-1, 1], len(places))
    starts = peak.point + covariance[places] * (sides * _ERRORS / np.sqrt(variance))[:, None]
    axes = np.eye(problem.parameters.count)[places] * np.sqrt(_STIFFNESS / variance)[:, None]

    def penalty(points: Array, rows: Array) -> Derivatives:
        own = axes[rows]
        gap = np.vecdot(points - starts[rows], own)
        return Derivatives(-(gap**2) / 2, -gap[:, None] * own, -outer(own, own))

    held = climb(problem, starts, np.zeros(len(starts), dtype=int), tolerance=0.1, steps=_STEPS, added=penalty)
    return bool(((held.outcome == PEAK) & (held.value < peak.value - FAR_BELOW)).all())


def stands_alone(problem: Problem, search: Search) -> bool:
    """For one fit at a peak, tell whether a search from any other start comes to that peak or stays far below it."""
    if problem.central_start is not None and _is_clear_of_ridges(problem, search):
        return True
    starts = problem.other_starts(0)
    samples = np.zeros(len(starts), dtype=int)
    floor = search.value[samples] - FAR_BELOW
    others = climb(problem, starts, samples, tolerance=1e-2, steps=_STEPS, to_beat=floor)
    offsets = others.point - search.point
    is_the_same = np.vecdot(offsets @ -search.hessian[0], offsets) < _SAME_PEAK**2
    return bool((is_the_same | (others.value < floor)).all())
