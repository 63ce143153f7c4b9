"""The cut of a profile interval, found by running the test again and not from the chi-square law.

The law of the signed root at a target's value is found by running the design under the best fit that has that value. An
end of the interval is the value whose own root is the wanted quantile of that law. Every value gets the same random
numbers, so a few secant steps find it.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Substitute
from lifetest.engine.maximum import estimate_heights
from lifetest.engine.newton import PEAK
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends, profile
from lifetest.inference.intervals.bootstrap import batches
from lifetest.inference.intervals.resampled_roots import forecast, roots_in
from lifetest.inference.intervals.secant import SecantSearch
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.samples.designs import Design

# This stands for an infinite root, so that quantiles can be interpolated. No profile falls so far inside an interval.
_ENDLESS = 1e3

# The most times that the design is run in the search for one end.
_MOST_RUNS = 10

# Roots this near are those of one outcome. Such a tie counts against the bound, as in Clopper and Pearson's interval.
_TIE = 1e-3

# A resample whose forecast root is this far inside the chi-square cut has no bearing on the quantile.
_CLEAR_OF_THE_TAIL = 1.0

# The step by which the search goes on past a tie.
_PAST_A_TIE = 0.4


class Calibrated(NamedTuple):
    """One end for each sample: its signed `root`, which is infinite if it has no bound, and that root's `error`."""

    root: Array
    error: Array


class _End(NamedTuple):
    """The end of a target's interval at which a `share` of the resamples' roots lie below its own."""

    target: Target
    share: float

    @property
    def outwards(self) -> float:
        """The side of the estimate on which the end lies."""
        return 1.0 if self.share >= 0.5 else -1.0

    @property
    def tail(self) -> float:
        """The share of the roots that lie further in."""
        return max(self.share, 1 - self.share)

    @property
    def usual_root(self) -> float:
        """The size of the root under the chi-square law."""
        return float(ndtri(self.tail))


class _Resamples(NamedTuple):
    """Some resamples. Each has its sample, the fit that it was drawn under, a point on no ridge and a normal draw."""

    problem: LifeTest
    owner: Array
    held: Ends
    central: Array
    normal: Array

    def take(self, chosen: Array) -> "_Resamples":
        """Return some of them."""
        problem = self.problem.take(chosen)
        held = self.held.take(chosen)
        return _Resamples(problem, self.owner[chosen], held, self.central[chosen], self.normal[chosen])


def fewest_resamples(share: float) -> int:
    """Return the fewest resamples of which one lies beyond the quantile at this share."""
    return math.ceil(1 / min(share, 1 - share) - 1 - 1e-9)


class Calibration:
    """Calibrates the ends of a batch of fits of one design. `counts` tells what became of the resamples."""

    def __init__(
        self, found: Fits, design: Design, resamples: int, seed: int, advance: Callable[[int], object] = int
    ) -> None:
        self.found = found
        self.problem = found.problem
        self.resamples = resamples
        self.seed = seed
        self.advance = advance
        self.rerun = Rerun.of(design, found.problem.rows)
        self.counts: Counter[str] = Counter()

    @np.errstate(all="ignore")
    def end(self, target: Target, share: float, is_wanted: Array | bool = True) -> Calibrated:
        """Return the signed root that has a `share` of the resamples' roots below it, for the samples that want it."""
        found = self.found
        end = _End(target, share)
        root = end.outwards * end.usual_root
        substitutes = [
            each for boundary in self.problem.boundaries for each in boundary.substitutes(found, target, root)
        ]
        is_searched = found.settled & ~found.is_replaced & is_wanted
        for substitute in substitutes:
            is_searched[substitute.samples] = False
        calibrated = self._searched(end, np.flatnonzero(is_searched))
        for substitute in substitutes:
            self._put_in(calibrated, end, substitute)
        self.advance(1)
        return calibrated

    def _put_in(self, calibrated: Calibrated, end: _End, substitute: Substitute) -> None:
        """Calibrate a substitute, and give its roots to the samples that it stands for."""
        other = Calibration(substitute.fits, self.rerun.design, self.resamples, self.seed, lambda _: self.advance(0))
        other.counts = self.counts
        root, error = other.end(substitute.target, end.share if substitute.direction > 0 else 1 - end.share)
        root = substitute.direction * root
        is_taken = substitute.is_exact | (end.outwards * root > end.usual_root)
        calibrated.root[substitute.samples[is_taken]] = root[is_taken]
        calibrated.error[substitute.samples[is_taken]] = error[is_taken]

    def _searched(self, end: _End, samples: Array) -> Calibrated:
        """Search for the end in some samples. The others keep the root of the chi-square law."""
        search = SecantSearch(np.full(self.problem.size, end.usual_root), is_steady=self.problem.is_nearly_normal)
        for run in range(_MOST_RUNS):
            if not samples.size:
                break
            fits = self.found.take(samples)
            held = _held_at(fits, end, search.root[samples])
            is_usual = self._keeps_the_usual_cut(fits, end, held)
            is_free = ~self._stop_at_obstacles(search, end, samples, held)
            is_bounded = is_free & np.isfinite(held.link) & np.isfinite(fits.parameters.values(held.point)).all(axis=1)

            quantile = np.full(len(samples), np.nan)
            error = np.full(len(samples), np.nan)
            if is_bounded.any():
                quantile[is_bounded], error[is_bounded] = self._quantile(
                    end, samples[is_bounded], held.take(is_bounded)
                )
            quantile = np.where(is_usual, np.maximum(quantile, end.usual_root), quantile)
            quantile, error = self._past_ties(search, end, samples, quantile, error)

            # What the data leave unbounded at the chi-square cut stays so.
            goes_on = is_bounded | (is_free & (run > 0))
            samples = search.step(samples[goes_on], quantile[goes_on], error[goes_on])
        search.give_up(samples)
        return Calibrated(end.outwards * search.root, search.error)

    @staticmethod
    def _keeps_the_usual_cut(fits: Fits, end: _End, held: Ends) -> Array:
        keeps = np.zeros(fits.problem.size, dtype=bool)
        for boundary in fits.problem.boundaries:
            keeps |= boundary.keeps_the_usual_cut(fits, end.target, held.outcome)
        return keeps

    def _stop_at_obstacles(self, search: SecantSearch, end: _End, samples: Array, held: Ends) -> Array:
        """Tell where an obstacle stops the profile short of the root, so that there is no fit to run the test under."""
        is_stopped = bool(self.problem.obstacles) & np.isfinite(held.link) & np.isinf(held.steepness)
        search.root[samples[is_stopped]] = np.maximum(search.root[samples[is_stopped]], end.usual_root)
        self.counts.update(stopped_by_a_spike=int(is_stopped.sum()))
        return np.asarray(is_stopped)

    def _past_ties(
        self, search: SecantSearch, end: _End, samples: Array, quantile: Array, error: Array
    ) -> tuple[Array, Array]:
        """Move each quantile that ties with its own root outwards. With no exact time, a test has few outcomes."""
        if self.problem.rows.failed.any():
            return quantile, error
        is_tie = np.abs(quantile - search.root[samples]) < _TIE
        search.has_tied[samples] |= is_tie
        # An atom hides the error of a quantile that lies on it. The error is then taken as that of a normal root.
        density = math.exp(-(end.usual_root**2) / 2) / math.sqrt(2 * math.pi)
        usual_error = math.sqrt(end.share * (1 - end.share) / self.resamples) / density
        return quantile + is_tie * _PAST_A_TIE, np.full(len(samples), usual_error)

    def _quantile(self, end: _End, samples: Array, held: Ends) -> tuple[Array, Array]:
        """Return the quantile of the roots, counted outwards, under each held fit, and its Monte Carlo error."""
        # Roots on the other side of 0 seldom matter, and their sign alone takes half the work.
        quantile, error = _order_statistic(self._roots(end, samples, held, both_signs=end.tail < 0.8), end.tail)
        again = np.flatnonzero(~np.isfinite(quantile + error))
        if again.size:
            roots = self._roots(end, samples[again], held.take(again), both_signs=True)
            quantile[again], error[again] = _order_statistic(roots, end.tail)
        return quantile, error

    def _roots(self, end: _End, samples: Array, held: Ends, both_signs: bool) -> Array:
        """Run the test again under each held fit, and return a row of its resamples' roots, counted outwards."""
        problem = self.problem
        place = np.full(problem.size, -1)
        place[samples] = np.arange(len(samples))
        params = problem.parameters.values(held.point)
        roots = []
        # The tests of every sample are drawn, so that each keeps its random numbers as other samples finish.
        for number, tests in enumerate(batches(problem.size * self.resamples, self.rerun.width)):
            owner = place[np.asarray(tests) // self.resamples]
            is_wanted = owner >= 0
            if not is_wanted.any():
                continue
            truth = params[0] if len(samples) == 1 else params[owner].T[:, :, None]
            rows = self.rerun(problem.family, truth, len(tests), np.random.default_rng([self.seed, number]))
            normal = np.random.default_rng([self.seed, number, 1]).normal(size=len(tests))
            owner = owner[is_wanted]
            resamples = _Resamples(
                problem.on(rows if is_wanted.all() else rows.take(is_wanted)),
                owner,
                held.take(owner),
                self._central[samples[owner]],
                normal[is_wanted],
            )
            roots.append(self._screened_roots(resamples, end, both_signs))
            self.counts.update(run=len(owner))
            self.advance(0)
        return np.concatenate(roots).reshape(len(samples), -1)

    def _screened_roots(self, resamples: _Resamples, end: _End, both_signs: bool) -> Array:
        """Return the root of each resample. Where a forecast can be trusted, those far from the tail are not fitted."""
        problem, owner, held, central, _ = resamples
        is_at_a_peak = held.outcome == PEAK
        # From far along a ridge, a search could not find its way back.
        starts = np.where(is_at_a_peak[:, None], held.point, central)
        if both_signs or not (self.problem.is_nearly_normal and is_at_a_peak.all()):
            return self._fitted_roots(resamples, starts, end, both_signs)
        peaks, roots = forecast(problem, end.target, starts, owner)
        roots *= end.outwards
        doubtful = np.flatnonzero(~(roots < end.usual_root - _CLEAR_OF_THE_TAIL))
        if doubtful.size:
            roots[doubtful] = self._fitted_roots(resamples.take(doubtful), peaks[doubtful], end, both_signs)
        return roots

    def _fitted_roots(self, resamples: _Resamples, starts: Array, end: _End, both_signs: bool) -> Array:
        """Fit each resample both freely and with the target held, and return its root."""
        problem, _, held, central, normal = resamples
        fits = estimate_heights(problem, problem.parameters.values(starts), central)
        roots = roots_in(fits, end.target, held, central, end.outwards, both_signs)
        return self._completed(fits, roots, normal, both_signs)

    def _completed(self, fits: Fits, roots: Array, normal: Array, both_signs: bool) -> Array:
        """Fill in the roots that a batch of resamples lacks, and count what became of them.

        A resample that an obstacle has left with no supremum takes a `normal` root, as the chi-square law has it. Any
        other that has no root counts against the bound.
        """
        has_no_supremum = bool(self.problem.obstacles) & (~fits.settled | np.isnan(roots))
        # Unless both signs were wanted, only the resamples on the outward side have had a search with the target held.
        usual = np.where(fits.settled & (not both_signs), np.abs(normal), normal)
        roots = np.where(has_no_supremum, usual, roots)
        self.counts.update(
            without_supremum=int(has_no_supremum.sum()),
            without_maximum=int((~fits.interior).sum()),
            without_failure=fits.problem.rows.without_failure,
            beyond_floating_point=int(np.isnan(roots).sum()),
        )
        return np.fmin(roots, _ENDLESS)

    @cached_property
    def _central(self) -> Array:
        return self.problem.start()


def _held_at(fits: Fits, end: _End, roots: Array) -> Ends:
    """Return the point of each fit's profile that has a root, counted outwards."""
    column = int(end.outwards > 0)
    both = np.tile([-np.inf, np.inf], (len(roots), 1))
    both[:, column] = end.outwards * roots
    return profile(fits, end.target, both).column(column)


def _order_statistic(roots: Array, share: float) -> tuple[Array, Array]:
    """Return the quantile of each row that a new root exceeds with the chance 1 − share, and its standard error."""
    count = roots.shape[1]
    spread = math.sqrt(share * (1 - share) / count)
    low = max(share - 2 * spread, 1 / (count + 1))
    high = min(share + 2 * spread, count / (count + 1))
    below, quantile, above = np.quantile(roots, [low, share, high], axis=1, method="weibull")
    return quantile, (above - below) / (high - low) * spread
