"""Profile intervals whose cut comes from running the test again, and not from the chi-square law.

The *root* of a value ψ of a target is the square root of its deviance, with the sign of ψ less the estimate. Its law
is found by running the design under the best fit that has that value. An end of the interval is the ψ whose own root
is the wanted quantile of that law. Every ψ gets the same random numbers, so a few secant steps find it.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifetest.inference.engine.bootstrap import batches
from lifetest.inference.engine.endless import may_be_endless
from lifetest.inference.engine.estimates import Estimates, estimate
from lifetest.inference.engine.newton import PEAK, SPIKE
from lifetest.inference.engine.profile import (
    OnProfile,
    has_crests,
    is_cut_off_from_limit,
    is_in_limit,
    on_profile,
    profile_links,
    pulled,
)
from lifetest.inference.engine.starts import has_threshold_ridge, own_start, rival_starts, spread_starts
from lifetest.inference.engine.targets import Parameter, Quantile, Reliability, Target
from lifetest.likelihoods.rerun import Rerun
from lifetest.samples.designs import Design
from lifetest.samples.rows import Array

# Stands for an infinite root, so that quantiles can be interpolated. No profile falls this far inside an interval.
_ENDLESS = 1e3

# The search for an end: its most runs of the design, its longest step in the root, and the slopes that it believes.
_MOST_RUNS, _LONGEST_STEP, _SLOPES = 10, 1.5, (0.3, 5.0)

# The search stops within half of the quantile's Monte Carlo error, kept between these. Its last step does the rest.
_TOLERANCES = (0.01, 0.1)

# Roots this near are those of one outcome. Such a tie counts against the bound, as in Clopper and Pearson's interval,
# so the search goes on by steps of the second size.
_TIE, _PAST_A_TIE = 1e-3, 0.4

# A resample's search may have missed a higher crest. That matters only if its root is above this, and so near a tail.
_NEAR_THE_TAIL = 1.2

# The steps of a resample's search with its target held. One that takes more has next to nothing left to gain.
# It ends at a step this short, since only its height is wanted, whose error is of the third order in that step.
_MOST_STEPS, _SHORT_STEP = 50, 1e-2


class Calibrated(NamedTuple):
    """One end for each sample: its `root`, and the Monte Carlo `error` of that. The root is infinite if none is."""

    root: Array
    error: Array


def fewest_resamples(share: float) -> int:
    """The fewest resamples of which one lies beyond the quantile at this share."""
    return math.ceil(1 / min(share, 1 - share) - 1 - 1e-9)


class Calibration:
    """Calibrates the ends of a batch of fits of one design. `counts` tells what became of the resamples."""

    def __init__(
        self, found: Estimates, design: Design, resamples: int, seed: int, advance: Callable[[int], object] = int
    ) -> None:
        self.found, self.resamples, self.seed, self.advance = found, resamples, seed, advance
        self.rerun = Rerun.of(design, found.objective.rows)
        # With no exact time a test has few outcomes, and a resample may well be the sample itself.
        self._is_discrete = not found.objective.rows.failed.any()
        self.counts: Counter[str] = Counter()

    @np.errstate(all="ignore")
    def end(self, target: Target, share: float) -> Calibrated:
        """The root at which the target's link has a `share` of the resamples' roots below its own."""
        found, is_cut_off = self.found, is_cut_off_from_limit(self.found, target)
        outwards = 1.0 if share >= 0.5 else -1.0
        # No search can follow a fit that is cut off from its limit. Its cut is the limit's, or the usual one if wider.
        of_limit = (found.is_replaced | is_cut_off) & is_in_limit(found, target)
        end = self._searched(target, share, np.flatnonzero(found.settled & ~found.is_replaced & ~is_cut_off))
        if of_limit.any():
            root, error = self._of(found.simpler.take(lanes := np.flatnonzero(of_limit))).end(target, share)
            is_wider = found.is_replaced[lanes] | (outwards * root > outwards * end.root[lanes])
            end.root[lanes[is_wider]], end.error[lanes[is_wider]] = root[is_wider], error[is_wider]
        if isinstance(target, Quantile) and may_be_endless(found) and outwards < 0:
            for lane in np.flatnonzero(np.isposinf(found.link(target)[0])):
                (end.root[lane],), (end.error[lane],) = self._of_endless_quantile(target, share, int(lane))
        if isinstance(target, Parameter):
            # An estimate on a bound can have a calibrated interval of almost no length, which would claim too much.
            on_a_bound = found.sides_reached[:, found.chart.family.parameters.index(target.name)] != 0
            is_short = on_a_bound & (outwards * end.root < abs(ndtri(share)))
            end.root[is_short] = ndtri(share)
            end.error[is_short] = 0
        self.advance(1)
        return end

    def _of(self, found: Estimates) -> "Calibration":
        """The calibration of other fits to some of these samples."""
        calibration = Calibration(found, self.rerun.design, self.resamples, self.seed, lambda _: self.advance(0))
        calibration.counts = self.counts
        return calibration

    def _of_endless_quantile(self, target: Quantile, share: float, lane: int) -> Calibrated:
        """The lower end of a quantile with an infinite estimate has the root of the reliability at about that time."""
        fit = self.found.take(np.array([lane]))
        if not np.isfinite(link := profile_links(fit, target, abs(ndtri(share)))[0, 0]):
            return Calibrated(np.array([ndtri(share)]), np.zeros(1))
        root, error = self._of(fit).end(Reliability("", np.exp(link), given=target.given), 1 - share)
        return Calibrated(-root, error)

    def _searched(self, target: Target, share: float, lanes: Array) -> Calibrated:
        """The ends of some lanes. The others keep the root of the chi-square law."""
        outwards, z = 1.0 if share >= 0.5 else -1.0, abs(ndtri(share))
        search = _Search(np.full(self.found.objective.size, z))
        # An atom hides the error of a quantile that lies on it. The error is then taken as that of a normal root.
        usual_error = math.sqrt(share * (1 - share) / self.resamples * 2 * math.pi) * math.exp(z * z / 2)
        for run in range(_MOST_RUNS):
            if not lanes.size:
                break
            held = on_profile(self.found.take(lanes), target, outwards * search.root[lanes])
            # Where a spike stops the profile short of a root, there is no fit under which to run the test.
            is_stopped = self.found.chart.family.has_spikes & np.isfinite(held.link) & np.isinf(held.steepness)
            search.root[lanes[is_stopped]] = np.maximum(search.root[lanes[is_stopped]], z)
            self.counts.update(stopped_by_a_spike=int(is_stopped.sum()))
            lanes, held = lanes[~is_stopped], OnProfile(*(a[~is_stopped] for a in held))
            is_bounded = np.isfinite(held.link) & np.isfinite(self.found.chart.to_params(held.point)).all(axis=1)
            quantile, error = np.full((2, len(lanes)), np.nan)
            if is_bounded.any():
                quantile[is_bounded], error[is_bounded] = self._quantile(
                    target, share, lanes[is_bounded], OnProfile(*(a[is_bounded] for a in held))
                )
            if has_threshold_ridge(self.found.chart.family):
                # The root's law jumps at the end of such a ridge, and the truth may well be short of that end.
                quantile = np.where(held.state == PEAK, quantile, np.maximum(quantile, z))
            if self._is_discrete:
                search.has_tied[lanes] |= (is_tie := np.abs(quantile - search.root[lanes]) < _TIE)
                quantile, error = quantile + is_tie * _PAST_A_TIE, np.full(len(lanes), usual_error)
            # What the data leave unbounded at the chi-square cut stays so.
            going = is_bounded | (run > 0)
            lanes = search.step(lanes[going], quantile[going], error[going])
        search.give_up(lanes)
        return Calibrated(outwards * search.root, search.error)

    def _quantile(self, target: Target, share: float, lanes: Array, held: OnProfile) -> tuple[Array, Array]:
        """The quantile of the roots, counted outwards, under each of some `held` fits, and its Monte Carlo error."""
        outwards, tail = (1.0, share) if share >= 0.5 else (-1.0, 1 - share)
        # Roots on the other side of 0 seldom matter, and their sign alone takes half the work.
        quantile, error = _order_statistic(self._roots(target, outwards, lanes, held, both_signs=tail < 0.8), tail)
        if (again := np.flatnonzero(~np.isfinite(quantile + error))).size:
            roots = self._roots(target, outwards, lanes[again], OnProfile(*(a[again] for a in held)), both_signs=True)
            quantile[again], error[again] = _order_statistic(roots, tail)
        return quantile, error

    def _roots(self, target: Target, outwards: float, lanes: Array, held: OnProfile, both_signs: bool) -> Array:
        """The root of each resample of each lane, times `outwards`. Unless `both_signs`, a negative one is −inf."""
        objective, chart, size = self.found.objective, self.found.chart, self.found.objective.size
        place = np.full(size, -1)
        place[lanes] = np.arange(len(lanes))
        params, central, roots = chart.to_params(held.point), self._central[lanes], []
        # From far along a ridge, a search could not find its way back.
        near = np.where((held.state == PEAK)[:, None], params, chart.to_params(central))
        # The tests of every sample are drawn, so that those of a lane keep their random numbers as other lanes end.
        for number, tests in enumerate(batches(size * self.resamples, self.rerun.width)):
            owner = place[np.asarray(tests) // self.resamples]
            if not (wanted := np.flatnonzero(owner >= 0)).size:
                continue
            truth = params[0] if len(lanes) == 1 else params[owner].T[:, :, None]
            rng = np.random.default_rng([self.seed, number])
            rows = self.rerun(chart.family, truth, len(tests), rng).take(wanted)
            owner = owner[wanted]
            fits = estimate(
                chart.family, rows, objective.basis, objective.priors, near=near[owner], second=central[owner]
            )
            part = _roots_of(fits, target, OnProfile(*(a[owner] for a in held)), central[owner], outwards, both_signs)
            # A resample that rises to a spike has no supremum, and so no root. It takes one from the chi-square law.
            if (is_spike := chart.family.has_spikes & (~fits.settled | np.isnan(part))).any():
                normal = np.random.default_rng([self.seed, number, 1]).normal(size=len(tests))[wanted]
                # Only those on the outward side have had a search with the target held.
                part[is_spike] = np.where(fits.settled & (not both_signs), np.abs(normal), normal)[is_spike]
            self.counts.update(
                without_supremum=int(is_spike.sum()),
                run=len(part),
                without_maximum=int((~fits.interior).sum()),
                without_failure=rows.without_failure,
                beyond_floating_point=int(np.isnan(part).sum()),
            )
            self.advance(0)
            roots.append(np.where(np.isnan(part), _ENDLESS, np.minimum(part, _ENDLESS)))
        return np.concatenate(roots).reshape(len(lanes), -1)

    @cached_property
    def _central(self) -> Array:
        """For each sample, a point that fits it fairly well and lies on no ridge."""
        objective = self.found.objective
        if objective.chart.family.start:
            return own_start(objective)
        return np.stack([spread_starts(objective, sample)[0] for sample in range(objective.size)])


def _order_statistic(roots: Array, share: float) -> tuple[Array, Array]:
    """The quantile of each row that a new root exceeds with the chance 1 − share, and its standard error."""
    count = roots.shape[1]
    spread = math.sqrt(share * (1 - share) / count)
    low, high = max(share - 2 * spread, 1 / (count + 1)), min(share + 2 * spread, count / (count + 1))
    below, quantile, above = np.quantile(roots, [low, share, high], axis=1, method="weibull")
    return quantile, (above - below) / (high - low) * spread


def _estimated_links(fits: Estimates, target: Target) -> Array:
    """The link of each fit, or where it has none, that towards which its search was running."""
    links = target.link(fits.chart, fits.search.point, 0).value
    if (limit := fits.chart.family.limit) and fits.at_limit.any():
        if not limit.stands_in and target.name in (limit.parameter, *limit.grows, *limit.shrinks):
            return np.where(fits.at_limit, -np.inf if target.name in limit.shrinks else np.inf, links)
        of_limit = fits.link(target)[0]
        return np.where(fits.at_limit & ~np.isnan(of_limit), of_limit, links)
    return links


def _roots_of(
    fits: Estimates, target: Target, held: OnProfile, central: Array, outwards: float, both_signs: bool
) -> Array:
    """The root of the link `held` in each of some resamples, times `outwards`. It is NaN where there is none."""
    sign = np.where(outwards * (held.link - _estimated_links(fits, target)) < 0, -1.0, 1.0)

    def unsigned(samples: Array, start: Array) -> Array:
        anchor, stiffness = held.link[samples], held.stiffness[samples]
        search, link, value = pulled(
            fits.objective, target, start, samples, anchor, stiffness, _MOST_STEPS, _SHORT_STEP
        )
        deviance = np.where(search.state == SPIKE, np.nan, 2 * np.maximum(fits.value[samples] - value, 0))
        # The spring stops short of the anchor. The root is nearly linear in the link, and goes the rest of the way.
        rest = stiffness * (anchor - link) ** 2
        return np.sqrt(deviance + 2 * rest + np.where(rest < deviance, rest**2 / deviance, rest))

    roots = np.full(len(sign), np.inf)
    if (wanted := np.flatnonzero(both_signs | (sign > 0))).size:
        roots[wanted] = unsigned(wanted, held.point[wanted])
    family = fits.chart.family
    may_have_crests = (has_crests(family) or family.has_spikes) | ~fits.interior | np.isnan(roots)
    if (doubtful := wanted[may_have_crests[wanted] & ~(roots[wanted] < _NEAR_THE_TAIL)]).size:
        starts = [fits.search.point, *[central] * has_crests(family)]
        starts += rival_starts(fits.objective) if has_crests(family) else []
        others = unsigned(np.tile(doubtful, len(starts)), np.concatenate([start[doubtful] for start in starts]))
        roots[doubtful] = np.fmin.reduce([roots[doubtful], *others.reshape(len(starts), -1)])
    return np.where(np.isfinite(fits.value), sign * roots, np.nan)


class _Search:
    """The search of each lane for the root that equals its own quantile. Roots are counted outwards.

    `inside` is the farthest root that was below its quantile, and `outside` the nearest that was above it, or at which
    the profile had no end. A lane that `has_tied` is bisected, since its quantile moves by jumps.
    """

    def __init__(self, root: Array) -> None:
        self.root, self.error = root, np.zeros(len(root))
        self.inside, self.outside = np.full(len(root), -np.inf), np.full(len(root), np.inf)
        self.is_open, self.has_tied = np.ones(len(root), dtype=bool), np.zeros(len(root), dtype=bool)
        self.last_root, self.last_gap = np.full((2, len(root)), np.nan)

    def step(self, lanes: Array, quantile: Array, error: Array) -> Array:
        """Move some lanes on from their quantiles, which are NaN where the profile has no end. Returns those to go."""
        here, seen = self.root[lanes], ~np.isnan(quantile)
        gap = quantile - here
        is_inside = np.where(seen, gap > 0, here < 0)
        self.inside[lanes[is_inside]], self.outside[lanes[~is_inside]] = here[is_inside], here[~is_inside]
        self.is_open[lanes[~is_inside]] = ~seen[~is_inside]
        slope = np.clip(np.nan_to_num((self.last_gap[lanes] - gap) / (here - self.last_root[lanes]), nan=1), *_SLOPES)
        slope[has_tied := self.has_tied[lanes]] = 1
        proposal = here + np.clip(gap / slope, -_LONGEST_STEP, _LONGEST_STEP)
        inside, outside = self.inside[lanes], self.outside[lanes]
        is_trusted = (proposal >= inside) & (proposal <= outside) & ~(has_tied & np.isfinite(outside - inside))
        self.root[lanes] = np.where(is_trusted, proposal, (inside + outside) / 2)
        self.last_root[lanes[seen]], self.last_gap[lanes[seen]] = here[seen], gap[seen]
        self.error[lanes[seen]] = (error / slope)[seen]
        tolerance = np.clip(self.error[lanes] / 2, *_TOLERANCES)
        has_met, is_narrow = (np.abs(gap) < tolerance) & ~has_tied, outside - inside < 2 * tolerance
        self.give_up(lanes[is_narrow & ~has_met])
        return lanes[~(has_met | is_narrow)]

    def give_up(self, lanes: Array) -> None:
        """End the search of some lanes. One that has found no root outside its quantile has no bound."""
        self.root[lanes[self.is_open[lanes]]] = np.inf
