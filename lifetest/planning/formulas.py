"""What a test under one condition yields on average: by quadrature where its design has a formula, or by simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lifetest.likelihoods.numerics.quadrature import has_no_mean
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.information import (
    failure_information,
    hazard_by,
    hazard_panels,
    interval_information,
    log_hazard,
    slopes,
    summed_information,
    unit_information,
)
from lifetest.planning.orders import Orders, chance_of_ending, order_density, order_grid, tail_indices
from lifetest.samples.designs import Design
from lifetest.samples.designs.design import Expected
from lifetest.samples.designs.ranked_set import ranked_cdf
from lifetest.samples.rows import Array, Rows

BATCHES = 20

# Times held at once, which bounds memory whatever the number of tests.
_TIMES = 200_000

# The cumulative hazards between which the law of a test's end is taken to be smooth.
_MARKS = np.geomspace(1e-9, 30, 500)


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The formulas among which a design chooses, for lives under one condition and one set of parameters."""

    lives: Lives

    def lacks_mean(self, units: float = 1) -> bool:
        """Whether the tail is too heavy for the first failure of so many units to have a mean."""
        return bool(has_no_mean(tail_indices(self.lives)[0] * units))

    @np.errstate(all="ignore")
    def watched(self, n: int, stop: float) -> Expected:
        """Of n units that are watched until they fail, or until the time `stop`."""
        end = hazard_by(self.lives, stop).item()
        hazard, weight = hazard_panels(self.lives, 0.0, end)
        # The last of n lifetimes has the density n·F^(n−1)·S on the hazard scale.
        ending = weight * n * np.exp((n - 1) * _log_cdf(hazard) - hazard)
        duration = np.nansum(ending * self.lives(hazard))
        if stop < np.inf:
            duration += stop * -np.expm1(n * _log_cdf(end))
        elif self.lacks_mean():
            duration = np.inf
        information = n * unit_information(self.lives, stop)
        return self._exact(information, duration, n * -np.expm1(-end), lambda by: np.exp(n * _log_cdf(by)), stop)

    def progressive(self, removals: Array) -> Expected:
        """Of a test that withdraws these units at its failures."""
        orders = Orders(self.lives, int(len(removals) + removals.sum()))
        information, duration = orders.of(removals[None])
        return self._exact(information[0, 0], duration[0], len(removals), partial(chance_of_ending, removals))

    @np.errstate(all="ignore")
    def ranked(self, ranks: Array, sizes: Array, counts: Array, accuracy: float) -> Expected:
        """Of so many values of each rank in sets of each size."""
        hazard, weight = order_grid(int(sizes.max()), self.lives)
        times = self.lives(hazard)
        of_survival = slopes(self.lives, "log_survival", times)
        of_density = slopes(self.lives, "log_hazard", times) + of_survival
        information = np.zeros((len(self.lives.params),) * 2)
        for rank, size, count in zip(ranks, sizes, counts, strict=True):
            if_right = accuracy * order_density(np.array([rank]), size, hazard)[0]
            density = if_right + (1 - accuracy) * np.exp(-hazard)
            # What the rank adds to a value's score counts as far as the rank is likely to be right.
            gain = np.nan_to_num(if_right / density) * (size - rank - (rank - 1) / np.expm1(hazard))
            score = of_density + gain[:, None] * of_survival
            information += count * (score.T * (weight * density)) @ score
            information += count * self._of_causes(times, weight * density)

        def log_ended(by: Array) -> Array:
            # The sets run side by side, each until the failure of its own rank. Counted from the top, S is its F.
            running = [ranked_cdf(np.exp(-by), k + 1 - rank, k, accuracy) for rank, k in zip(ranks, sizes, strict=True)]
            return np.asarray(counts @ np.log1p(-np.array(running)))

        log_running = np.log(-np.expm1(log_ended(hazard)))
        duration = times[0] + np.nansum(weight * np.exp(log_running - log_hazard(self.lives, times)))
        if self.lacks_mean((sizes + 1 - ranks).min() if accuracy == 1 else 1):
            duration = np.inf
        return self._exact(information, duration, counts.sum(), lambda by: np.exp(log_ended(by)))

    def _of_causes(self, times: Array, weights: Array) -> Array | float:
        """Return what their causes add to the information of failures at some times."""
        if not self.lives.family.causes:
            return 0.0
        unrecorded = replace(self.lives, masked=1.0)
        return summed_information(self.lives, times, weights) - summed_information(unrecorded, times, weights)

    def _exact(
        self,
        information: Array,
        duration: float,
        failures: float,
        ended_by_hazard: Callable[[Array], Array],
        stop: float = np.inf,
    ) -> Expected:
        def ended(times: Array) -> Array:
            return np.where(times >= stop, 1.0, ended_by_hazard(hazard_by(self.lives, times)))

        marks = np.minimum(np.append(self.lives(_MARKS), self.lives.family.scope.starts), stop)
        return Expected(information[None], np.array([duration]), np.array([float(failures)]), ended, marks)


def _log_cdf(hazard: Array | float) -> Array:
    return np.asarray(-np.log1p(1 / np.expm1(hazard)))


def simulated(lives: Lives, design: Design, tests: int, rng: np.random.Generator) -> Expected:
    """Return the means of each batch of some simulated tests."""
    each = tests // BATCHES
    parts = np.array_split(np.arange(each), 1 + tests * design.width // (BATCHES * _TIMES))
    information = np.zeros((BATCHES, len(lives.params), len(lives.params)))
    failures = np.zeros(BATCHES)
    ends = np.zeros((BATCHES, each))
    for batch in range(BATCHES):
        for part in filter(len, parts):
            rows = lives.observed(design.run(lives, len(part), rng), rng)
            units = rows.full(rows.units)
            information[batch] += _information_in(lives, rows) / each
            failures[batch] += (units - rows.right).sum() / each
            last_seen = np.where(rows.within > 0, rows.upper, rows.time)
            ends[batch, part] = np.where(units > 0, last_seen, rows.origin).max(axis=1)
    is_endless = design.last_at_risk < np.inf and Quadrature(lives).lacks_mean(design.last_at_risk)
    duration = ends.mean(axis=1) + (np.inf if is_endless else 0)

    def ended(times: Array) -> Array:
        return np.array([np.searchsorted(np.sort(own), times, side="right") / each for own in ends])

    return Expected(information, duration, failures, ended, np.unique(ends))


def _information_in(lives: Lives, rows: Rows) -> Array:
    """Return the sum of the information of a batch of simulated tests."""
    if rows.failed.any():
        return failure_information(lives, rows.full(rows.time)[rows.full(rows.failed) > 0]).sum(axis=0)
    if rows.has_failures.any() or rows.upper.any():
        return interval_information(lives, rows)
    return np.zeros((len(lives.params),) * 2)


@np.errstate(all="ignore")
def side_by_side(levels: Sequence[Expected]) -> Expected:
    """Return what some tests yield if they start together. The whole lasts until the last of them ends."""
    if len(levels) == 1:
        return levels[0]

    def ended(times: Array) -> Array:
        return np.asarray(np.prod(np.broadcast_arrays(*(level.ended(times) for level in levels)), axis=0))

    marks = np.unique(np.concatenate([[0], *(level.marks for level in levels)]))
    start = marks[np.isfinite(marks)][0]
    times, weights = _between(marks[np.isfinite(marks)])
    # The time that is saved by running together vanishes far out, where a heavy tail still adds to each duration.
    saved = (sum(1 - level.ended(times) for level in levels) - (1 - ended(times))) @ weights
    duration = start + sum(level.duration - start for level in levels) - saved
    information = np.asarray(sum(level.information for level in levels))
    failures = np.asarray(sum(level.failures for level in levels))
    return Expected(information, duration, failures, ended, marks)


def _between(marks: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss rule in each gap between some times."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half_widths = np.diff(marks)[:, None] / 2
    return (marks[:-1, None] + half_widths * (1 + nodes)).ravel(), (half_widths * weights).ravel()
