"""The maximum of each sample's function, or the boundary on which its supremum lies."""

from dataclasses import dataclass, replace

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.climbing import climb
from lifetest.engine.estimates import AnyProblem, Estimates
from lifetest.engine.lone import lone_peak
from lifetest.engine.newton import PEAK, RIDGE, SPIKE, UNSETTLED, Search
from lifetest.engine.problem import Problem

# Two searches whose values are nearer than this have found the same height.
_SAME = 1e-6

# A search that stalls with less than this left to gain was stopped on a ridge by rounding. It is not tried again.
_ROUNDING = 1e-5

# Where only the height of a supremum is wanted, a ridge with less than this left to gain is not followed further.
_ROUGHLY = 1e-3

# A narrow, curved valley can need this many steps, which is more than it is worth giving to every start.
_MOST_STEPS = 3000


@dataclass(frozen=True)
class _Effort:
    """The tolerance of a problem's searches, and the steps that one may take from a good start."""

    tolerance: float
    steps: int


_FOR_ONE_FIT = _Effort(1e-7, 100)
_FOR_A_BATCH = _Effort(1e-4, 100)
_FOR_HEIGHTS = _Effort(3e-2, 30)


def estimate(problem: AnyProblem, near: Array | None = None) -> Estimates[AnyProblem]:
    """Fit every sample of a problem. `near` holds parameters that are close to the answer, such as a study's truth.

    With such parameters, or where there is only one peak, one search is enough unless it ends in doubt. Otherwise the
    searches start from many points. Any boundary that a search would not find alone is searched too.
    """
    effort = _FOR_ONE_FIT if problem.size == 1 else _FOR_A_BATCH
    if near is None and not problem.has_one_peak:
        search = lone_peak(problem, effort.tolerance) or _from_every_start(problem, effort)
        return _finished(problem, search, effort)

    found = _from_one_start(problem, near, effort)
    doubtful = _doubtful(found)
    if not doubtful.size:
        return found
    _keep_the_higher(found.search, doubtful, _best_of_many(problem, doubtful, effort))
    return _finished(problem, found.search, effort)


def estimate_heights(problem: AnyProblem, near: Array, second_starts: Array) -> Estimates[AnyProblem]:
    """Fit every sample quickly, where only the height of each supremum is wanted, to about three decimals.

    A search that ends in doubt is tried again from its sample's point in `second_starts`, and only then more widely.
    """
    effort = _FOR_HEIGHTS
    found = _from_one_start(problem, near, effort)
    search = found.search
    doubtful = _doubtful(found)
    if not doubtful.size:
        return found
    again = climb(problem, second_starts[doubtful], doubtful, tolerance=effort.tolerance, steps=effort.steps)
    _keep_the_higher(search, doubtful, again)

    slow = doubtful[~search.settled[doubtful] & (search.outcome[doubtful] == UNSETTLED)]
    if slow.size:
        further = climb(problem, search.point[slow], slow, tolerance=effort.tolerance, steps=100, negligible=_ROUGHLY)
        _keep_the_higher(search, slow, further)

    unsettled = doubtful[~search.settled[doubtful]]
    if unsettled.size:
        _keep_the_higher(search, unsettled, _best_of_many(problem, unsettled, effort))
    return _finished(problem, search, effort)


def boundary_verdict(found: Estimates[AnyProblem]) -> Verdict:
    """For a batch of one with no interior maximum, return the verdict of the first boundary that it has reached."""
    verdicts = (boundary.verdict(found) for boundary in found.problem.boundaries)
    return next(verdict for verdict in verdicts if verdict)


def _from_one_start(problem: AnyProblem, near: Array | None, effort: _Effort) -> Estimates[AnyProblem]:
    if near is None:
        starts = problem.start()
    else:
        starts = problem.parameters.points(np.broadcast_to(near, (problem.size, problem.parameters.count)))
    search = climb(problem, starts, np.arange(problem.size), tolerance=effort.tolerance, steps=effort.steps)
    _search_near_boundaries(problem, search, effort)
    return _finished(problem, search, effort)


def _from_every_start(problem: Problem, effort: _Effort) -> Search:
    search = _best_of_many(problem, np.arange(problem.size), effort)
    _search_near_boundaries(problem, search, effort)
    return search


def _best_of_many(problem: Problem, samples: Array, effort: _Effort) -> Search:
    """Search each of some samples from all its spread starts, and return its best search."""
    own_starts = [problem.spread_starts(int(sample)) for sample in samples]
    each = max(map(len, own_starts))
    starts = np.vstack([np.resize(points, (each, points.shape[1])) for points in own_starts])
    is_race = problem.is_costly and not problem.is_unbounded
    searches = climb(problem, starts, np.repeat(samples, each), tolerance=effort.tolerance, is_race=is_race)
    winners = _merits(problem, searches, each).argmax(axis=1)
    best = searches.take(winners + each * np.arange(len(samples)))
    if len(samples) == 1 and best.outcome[0] == UNSETTLED:
        further = climb(problem, best.point, samples, tolerance=effort.tolerance, steps=_MOST_STEPS)
        return replace(further, approach=best.approach)
    if is_race:
        _confirm_peaks(problem, best, samples, effort)
    return best


def _confirm_peaks(problem: Problem, best: Search, samples: Array, effort: _Effort) -> None:
    """Go on from the peaks that won a race. A search that was given up just beside a bent ridge can look like one."""
    peaks = np.flatnonzero(best.outcome == PEAK)
    if peaks.size:
        best.put(peaks, climb(problem, best.point[peaks], samples[peaks], tolerance=effort.tolerance))


def _merits(problem: Problem, searches: Search, each: int) -> Array:
    """Score searches, with a row for each sample. A peak wins a tie, and a spike loses to anything that is finite."""
    outcome = searches.outcome.reshape(-1, each)
    is_peak = outcome == PEAK
    merits = np.where(outcome == SPIKE, -1e300, searches.value.reshape(-1, each) + is_peak * 1e-7)
    if problem.is_unbounded:
        merits[is_peak.any(axis=1, keepdims=True) & ~is_peak] = -np.inf
    return merits


def _search_near_boundaries(problem: Problem, search: Search, effort: _Effort) -> None:
    """Search from beside each boundary that offers a start, and put any higher result in the place of the search."""
    beside = [start for boundary in problem.boundaries for start in boundary.starts_beside(search.point)]
    starts = problem.boundary_starts + beside
    each = len(starts)
    if not each:
        return
    everyone = np.arange(problem.size)
    rivals = climb(
        problem,
        np.vstack(starts),
        np.tile(everyone, each),
        tolerance=effort.tolerance,
        steps=effort.steps,
        to_beat=np.tile(search.value, each),
    )
    heights = np.where(rivals.outcome == SPIKE, -np.inf, rivals.value).reshape(each, -1)
    best = rivals.take(heights.argmax(axis=0) * problem.size + everyone)
    to_beat = np.where(search.outcome == SPIKE, -np.inf, search.value + _SAME)
    higher = np.flatnonzero(heights.max(axis=0) > to_beat)
    search.put(higher, best.take(higher))


def _doubtful(found: Estimates[AnyProblem]) -> Array:
    """Return the samples whose search ended at no peak, ridge or limit, and may have missed one."""
    if found.interior.all():
        return np.zeros(0, dtype=int)
    outcome = found.search.outcome
    is_on_a_ridge = (outcome == RIDGE) | ((outcome == UNSETTLED) & (found.search.rise < _ROUNDING))
    is_doubtful = ~(found.interior | found.at_limit | is_on_a_ridge) | (outcome == SPIKE)
    for boundary in found.problem.boundaries:
        is_doubtful &= np.logical_not(boundary.certain_samples())
    return np.flatnonzero(is_doubtful)


def _keep_the_higher(search: Search, samples: Array, again: Search) -> None:
    """Put a second search of some samples in the place of the first, unless it is lower or has met a spike."""
    is_as_high = again.value > search.value[samples] - _SAME
    is_better = (is_as_high | (search.outcome[samples] == SPIKE)) & (again.outcome != SPIKE)
    search.put(samples[is_better], again.take(is_better))


def _finished(problem: AnyProblem, search: Search, effort: _Effort) -> Estimates[AnyProblem]:
    """Turn the searches into fits: put their parameters in order, and let each boundary take over where it should."""
    _put_in_order(problem, search, effort)
    found = Estimates(problem, search)
    for boundary in problem.boundaries:
        boundary.take_over(found)
    return found


def _put_in_order(problem: Problem, search: Search, effort: _Effort) -> None:
    """Move each search that has found its peak under swapped labels to the same peak in the conventional order."""
    ordered = problem.in_order(search.point)
    if ordered is search.point:
        return
    swapped = np.flatnonzero((ordered != search.point).any(axis=1) & search.settled)
    if swapped.size:
        search.put(swapped, climb(problem, ordered[swapped], swapped, tolerance=effort.tolerance))
