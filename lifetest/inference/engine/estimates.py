"""The maximum of each sample's objective, or the limit in which its supremum lies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifetest.inference.engine.chart import Chart, outer
from lifetest.inference.engine.newton import INVALID, NEARLY, PEAK, RIDGE, SPIKE, UNSETTLED, Search, eigen
from lifetest.inference.engine.objective import Objective, score_variance
from lifetest.inference.engine.spikes import maximise_regular
from lifetest.inference.engine.starts import own_start, rival_starts, spread_starts
from lifetest.inference.engine.targets import Parameter, Target
from lifetest.inference.engine.walls import BesideWall
from lifetest.likelihoods.families import Family
from lifetest.priors.distributions import Prior, of_samples
from lifetest.ranges import Range
from lifetest.samples.rows import Array, Rows

# A sample of more rows than this starts from the fit to one in so many of them, which halves its steps.
_LARGE, _THINNING = 30_000, 23

# Where only the height of a supremum is wanted, a ridge with less than this left to gain is not followed further.
_ROUGHLY = 1e-3

# A search that stalls with less than this left to gain was stopped on a ridge by rounding. It is not tried again.
_ROUNDING = 1e-5

# A search that has run this near to a bound of a parameter has reached it.
_ON_A_BOUND = 1e-4


@dataclass(eq=False)
class Estimates:
    """A batch of fits. Those `at_limit` take their values from `limit`, which holds them alone, in order."""

    objective: Objective
    search: Search
    at_limit: Array
    limit: "Estimates | None" = None

    @property
    def chart(self) -> Chart:
        """The coordinates of the search."""
        return self.objective.chart

    @cached_property
    def interior(self) -> Array:
        """Which samples have a finite maximum."""
        return (self.search.state == PEAK) & ~self.at_limit

    @cached_property
    def settled(self) -> Array:
        """Which samples have a maximum, or a supremum that was reached."""
        return self.search.settled | self.at_limit

    @property
    def fitted(self) -> Array:
        """Which samples have a fitted distribution. One with no failure only tends to lives without end."""
        return self.settled & self.objective.rows.has_failures

    @cached_property
    def value(self) -> Array:
        """The maximum or supremum."""
        value = self.search.value.copy()
        if self.limit:
            own = np.where(self.is_replaced, -np.inf, value)
            value[self.at_limit] = np.maximum(own[self.at_limit], self.limit.value)
        return value

    @property
    def is_replaced(self) -> Array:
        """Which samples have a limit in the place of their own search, and not at its end."""
        declared = self.chart.family.limit
        return self.at_limit & ((self.search.state == SPIKE) | bool(declared and declared.stands_in))

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """The Hessian's axes, and the variance along each: infinite along a ridge."""
        unit = np.where(self.chart.sized, np.maximum(np.abs(self.search.point), 1), 1)
        information = -self.search.hessian * outer(unit, unit)
        curvature, axes = eigen(information if self.interior.all() else np.nan_to_num(information))
        flat = (curvature < 1e-5) | (np.arange(self.chart.k) == 0)
        with np.errstate(all="ignore"):
            return axes * unit[:, :, None], np.where(flat & ~self.interior[:, None], np.inf, 1 / curvature)

    @cached_property
    def inverse_information(self) -> Array:
        """The covariance that the curvature alone gives, leaving out any ridge."""
        axes, variance = self._axes
        return (axes * np.where(np.isinf(variance), 0, variance)[:, None]) @ axes.mT

    @cached_property
    def covariance(self) -> Array:
        """The covariance in the chart's coordinates, leaving out any ridge: Laplace's, or with weights the sandwich."""
        bread = self.inverse_information
        return bread @ score_variance(self.objective, self.search.point) @ bread if self._is_weighted else bread

    @property
    def _is_weighted(self) -> bool:
        return bool(self.objective.rows.weight.any())

    @np.errstate(all="ignore")
    def design_effect(self, target: Target) -> Array:
        """The factor by which sampling weights raise a target's variance, and so its deviance (Rao and Scott)."""
        if not self._is_weighted:
            return np.ones(self.objective.size)
        rows, slope = self.objective.rows, target.link(self.chart, self.search.point, 1).gradient
        ratio = _variance(slope, self.covariance) / _variance(slope, self.inverse_information)
        kish = rows.full(rows.units * rows.weight).sum(axis=1) / rows.full(rows.units).sum(axis=1)
        return np.where(self.interior & (ratio > 0), ratio, kish)

    @cached_property
    def simpler(self) -> "Estimates":
        """The fits of the family's declared limit, to every sample."""
        assert self.chart.family.limit
        return estimate(self.chart.family.limit.family, self.objective.rows, self.objective.basis)

    @cached_property
    def _starts(self) -> tuple[list[Array], dict[int, Array]]:
        rivals = rival_starts(self.objective)
        if self.chart.wall:
            rivals += list(
                map(BesideWall(self.objective, self.chart.wall, np.arange(self.objective.size)).further, rivals)
            )
        return rivals, {}

    def other_starts(self, sample: int) -> Array:
        """The points from which to look for a sample's other crests. They are found once for all targets."""
        rivals, known = self._starts
        if sample not in known:
            points = [spread_starts(self.objective, sample), *(rival[sample] for rival in rivals)]
            known[sample] = np.unique(np.vstack(points), axis=0)
        return known[sample]

    @property
    def in_doubt(self) -> Array:
        """Which samples do not show what the family adds to a simpler one, such as a second population."""
        limit = self.chart.family.limit
        if not limit or not limit.lacks or self.objective.priors:
            return np.zeros(self.objective.size, dtype=bool)
        return self.is_no_better_than(self.simpler)

    def is_no_better_than(self, simpler: "Estimates") -> Array:
        """Which fits are no further above those of a family within theirs than chance would put them."""
        # A parameter that means nothing in the simpler family is searched over, so it counts twice.
        freedom = 2 * (self.chart.k - simpler.chart.k) - 1
        return self.settled & ~(2 * (self.value - simpler.value) > special.chdtri(freedom, 0.05))

    @cached_property
    def unshown(self) -> "list[tuple[str, Estimates]]":
        """For a batch of one: what the family or a part of it adds that the data do not show, with the fit without."""
        family, objective = self.chart.family, self.objective
        if objective.priors or not self.settled[0]:
            return []
        own = family.limit and family.limit.family
        fits = [
            (lacks, self.simpler if simpler is own else estimate(simpler, objective.rows, objective.basis))
            for lacks, simpler in family.reductions()
        ]
        return [(lacks, fit) for lacks, fit in fits if self.is_no_better_than(fit)[0]]

    @cached_property
    def sides_reached(self) -> Array:
        """For each sample and parameter: −1 if the maximum is on its lower bound, 1 on its upper, and otherwise 0."""
        ranges = [Range(*limits) for limits in self.chart.family.bounds.values()]
        params = self.chart.to_inner(self.search.point)
        is_closed = np.array([limits.is_closed for limits in ranges])
        on_low, on_high = (
            np.isclose(params, ends, rtol=_ON_A_BOUND, atol=_ON_A_BOUND) for ends in np.transpose(ranges)
        )
        has_run_off = self.settled & ~self.interior & ~self.at_limit
        return (1 * on_high - 1 * on_low) * is_closed * has_run_off[:, None]

    @np.errstate(all="ignore")
    def link(self, target: Target) -> tuple[Array, Array]:
        """A target's estimates and standard errors on its link scale: NaN where it has none."""
        value, gradient, _ = target.link(self.chart, self.search.point, 1)
        error = np.sqrt(_variance(gradient, self.covariance))
        if target.is_certain(self.chart.family):
            return np.where(self.settled, value, np.nan), np.where(self.settled, 0, np.nan)
        error[np.isinf(value)] = np.nan
        if self.interior.all():
            return value, error
        axes, variance = self._axes
        drift = np.abs((gradient[:, None] @ axes)[:, 0] * np.isinf(variance)).max(axis=1) / target.unit
        is_parameter = isinstance(target, Parameter)
        steady = (drift < (1e-4 if is_parameter else 1e-2)) & self.settled & ~self.at_limit
        # A limit may have a threshold. Before it the hazard is 0, and at it the objective has a corner,
        # whose curvature says nothing of the error.
        vanishes = (value < -700) & self.settled & (not is_parameter)
        value = np.where(self.interior | steady, value, np.where(vanishes, -np.inf, np.nan))
        error = np.where(self.interior | (steady & (error > 1e-4)), error, np.nan)
        if is_parameter:
            side = self.sides_reached[:, self.chart.family.parameters.index(target.name)]
            value = np.where(side != 0, side * np.inf, value)
        declared = self.chart.family.limit
        if self.limit and declared and (not is_parameter or target.name in declared.keeps):
            value[self.at_limit], error[self.at_limit] = self.limit.link(target)
        elif declared and declared.lacks and not declared.replaces_spikes and target.name == declared.parameter:
            value[self.at_limit] = -np.inf if target.name in declared.shrinks else np.inf  # a value that it can have
        return value, error

    @np.errstate(all="ignore")
    def estimate(self, target: Target) -> tuple[Array, Array]:
        """A target's estimates and delta-method standard errors."""
        link, error = self.link(target)
        value, slope, _ = target.unlink(link)
        return value, np.abs(slope) * error

    def take(self, samples: Array) -> "Estimates":
        """Some of the fits, by their indices."""
        old, at_limit = self.objective, self.at_limit[samples]
        priors = old.priors and of_samples(old.priors, samples)
        objective = Objective(old.chart, old.rows.take(samples), old.basis, priors, jacobian=old.jacobian)
        in_limit = (np.cumsum(self.at_limit) - 1)[samples[at_limit]]
        return Estimates(
            objective,
            self.search.take(samples),
            at_limit,
            self.limit.take(in_limit) if self.limit and in_limit.size else None,
        )

    def model(self) -> tuple[Family, Array]:
        """For a batch of one: the family and parameters that describe the fitted distribution."""
        if self.limit and self.at_limit[0]:
            return self.limit.model()
        return self.chart.family, self.chart.to_params(self.search.point)[0]

    def log_survival(self) -> Callable[..., Array]:
        """A function for log S under each fit, at its own row of times and any conditions, or NaN with no fit."""
        return self.function(lambda family, times, params, **at: family.evaluate("log_survival", times, *params, **at))

    def function(self, formula: Callable[..., Array]) -> Callable[..., Array]:
        """`formula(family, values, params)` under each fit, at its own row of values, or NaN where there is no fit.

        It does not keep the samples, so those of a whole bootstrap need not stay in memory.
        """
        family, columns = self.chart.family, self.chart.to_params(self.search.point).T[:, :, None]
        fitted, at_limit, of_limit = self.fitted[:, None], self.at_limit, self.limit and self.limit.function(formula)

        def function(values: Array, **conditions: Any) -> Array:
            results = np.where(fitted, formula(family, values, columns, **conditions), np.nan)
            if of_limit:
                results[at_limit] = of_limit(values if len(values) == 1 else values[at_limit], **conditions)
            return results

        return function


def _variance(slope: Array, covariance: Array) -> Array:
    return np.vecdot(slope, (covariance @ slope[..., None])[..., 0])


def escape_test(objective: Objective) -> Callable[[Array, Array], Array] | None:
    """A test for searches so far along the family's ridge that its limit can take over."""
    family = objective.chart.family
    if family.limit is None or objective.priors or family.limit.far == np.inf:
        return None
    i, far = family.parameters.index(family.limit.parameter), family.limit.far
    return lambda point, step: (point[:, i] > far) & (step[:, i] > 0)


def _climb(
    objective: Objective,
    starts: Array,
    samples: Array,
    tolerance: float,
    iterations: int = 300,
    to_beat: Array | None = None,
    negligible: float = 0.0,
) -> Search:
    return maximise_regular(
        objective,
        lambda points, lanes: objective(points, samples[lanes]),
        starts,
        samples,
        tolerance=tolerance,
        iterations=iterations,
        escaped=escape_test(objective),
        to_beat=to_beat,
        negligible=negligible,
    )


def _in_order(objective: Objective, search: Search, tolerance: float) -> Search:
    """The same peaks, with any parts that can swap their labels in the order of their medians."""
    if objective.chart.family.has_spikes:
        params = objective.chart.to_params(search.point)
        ordered = objective.chart.family.in_order(params)
        if (swapped := np.flatnonzero(~np.isclose(ordered, params, atol=0).all(axis=1) & search.settled)).size:
            search.put(swapped, _climb(objective, objective.chart.to_points(ordered[swapped]), swapped, tolerance))
    return search


def _climb_widely(objective: Objective, samples: Array, tolerance: float) -> Search:
    """The best of several searches for each of some samples."""
    own = [spread_starts(objective, int(sample)) for sample in samples]
    each = max(map(len, own))
    starts = np.stack([np.resize(points, (each, points.shape[1])) for points in own])
    search = _climb(objective, starts.reshape(-1, starts.shape[2]), np.repeat(samples, each), tolerance)
    # A failure at time 0 lets many densities spike there without bound. As in any such likelihood, the
    # estimate is the highest local peak.
    spikes = not objective.rows.time.all() and bool((objective.rows.failed * (objective.rows.time == 0)).any())
    score = np.where(search.state == SPIKE, -1e300, search.value + (search.state == PEAK) * 1e-7)
    if spikes:
        has_peak = np.repeat((search.state == PEAK).reshape(-1, each).any(axis=1), each)
        score[has_peak & (search.state != PEAK)] = -np.inf
    best = search.take(score.reshape(-1, each).argmax(axis=1) + each * np.arange(len(samples)))
    # A narrow, curved valley can need many more steps than it is worth giving every start.
    if len(samples) == 1 and best.state[0] == UNSETTLED:
        return replace(_climb(objective, best.point, samples, tolerance, 3000), approach=best.approach)
    return best


def estimate(
    family: Family,
    rows: Rows,
    basis: str = "likelihood",
    priors: Mapping[str, Prior] | None = None,
    *,
    near: Array | None = None,
    jacobian: bool = False,
    second: Array | None = None,
) -> Estimates:
    """Fit every sample of a batch. `near` are parameters close to the answer, such as a study's truth.

    With `second`, a point for each sample, only the height of a supremum is wanted, to about three decimals. Searches
    are then short, and one that levels off on a ridge is tried again from that point alone.
    """
    objective = Objective(Chart.of(family, priors), rows, basis, priors, jacobian=jacobian)
    chart, everyone = objective.chart, np.arange(objective.size)
    tolerance = 1e-2 if second is not None else 1e-7 if objective.size == 1 else 1e-4
    if near is None and family.start and objective.size == 1 and rows.shape[1] > _LARGE:
        pilot = estimate(family, rows.columns(np.arange(0, rows.shape[1], _THINNING)), basis)
        near = pilot.model()[1] if pilot.interior[0] else None
    widely, steps = near is None and family.start is None, 100 if second is None else 30
    if widely:
        search = _climb_widely(objective, everyone, tolerance)
    else:
        start = (
            own_start(objective) if near is None else chart.to_points(np.broadcast_to(near, (objective.size, chart.k)))
        )
        search = _climb(objective, start, everyone, tolerance, steps)
    if not priors and (starts := rival_starts(objective)):
        rivals = _climb(
            objective,
            np.vstack(starts),
            np.tile(everyone, len(starts)),
            tolerance,
            steps,
            np.tile(search.value, len(starts)),
        )
        rival = rivals.take(rivals.value.reshape(len(starts), -1).argmax(axis=0) * objective.size + everyone)
        higher = np.flatnonzero(rival.value > search.value + 1e-6)
        search.put(higher, rival.take(higher))
    found = _with_limit(objective, _in_order(objective, search, tolerance))
    if widely or found.interior.all():
        return found
    is_open = ~found.interior & ~found.at_limit & (search.state != RIDGE)
    is_open &= (search.state != UNSETTLED) | ~(search.rise < _ROUNDING)
    if not (doubtful := (is_open | (search.state == SPIKE)) & rows.has_failures).any():
        return found

    def keep_the_higher(samples: Array, retried: Search) -> None:
        is_higher = (retried.value > search.value[samples] - 1e-6) | (search.state[samples] == SPIKE)
        higher = np.flatnonzero(is_higher & (retried.state != SPIKE))
        search.put(samples[higher], retried.take(higher))

    if second is not None:
        again = np.flatnonzero(doubtful)
        keep_the_higher(again, _climb(objective, second[again], again, tolerance, steps))
        if (slow := np.flatnonzero(doubtful & ~search.settled & (search.state == UNSETTLED))).size:
            keep_the_higher(slow, _climb(objective, search.point[slow], slow, tolerance, 100, negligible=_ROUGHLY))
        doubtful &= ~search.settled
    if (again := np.flatnonzero(doubtful)).size:
        keep_the_higher(again, _climb_widely(objective, again, tolerance))
    return _with_limit(objective, _in_order(objective, search, tolerance))


def _with_limit(objective: Objective, search: Search) -> Estimates:
    """Compare doubtful fits with the family's limit, which may be higher than any finite point."""
    family, at_limit = objective.chart.family, np.zeros(objective.size, dtype=bool)
    found = Estimates(objective, search, at_limit)
    if family.limit is None or objective.priors:
        return found
    search.state[(search.state == PEAK) & ~np.isfinite(objective.chart.to_params(search.point)).all(axis=1)] = RIDGE
    i = family.parameters.index(family.limit.parameter)
    sharp = found.interior & (found.covariance[:, i, i] < 0.1)
    sure = found.interior if family.limit.stands_in else sharp & (objective.size > 1)
    doubtful = np.flatnonzero((search.state != INVALID) & ~sure)
    if not doubtful.size:
        return found
    limit = estimate(family.limit.family, objective.rows.take(doubtful), objective.basis)
    slack = np.where(
        search.state[doubtful] == PEAK,
        0,
        np.where(search.point[doubtful, i] > family.limit.far / 2, NEARLY, 1e-6),
    )
    is_higher, is_spike = limit.value >= search.value[doubtful] - slack, search.state[doubtful] == SPIKE
    wins = limit.settled & (np.where(is_spike, family.limit.replaces_spikes, is_higher) | bool(family.limit.stands_in))
    if len(doubtful) == objective.size:
        found.simpler = limit
    at_limit[doubtful[wins]] = True
    if not wins.any():
        return found
    return Estimates(objective, search, at_limit, limit.take(np.flatnonzero(wins)))
