"""Expectations over a lifetime, by quadrature, and the weight of its tail."""

import itertools
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import unknown_scores
from lifetest.likelihoods.numerics.adaptive import Integrand, integrate
from lifetest.likelihoods.numerics.averaging import REACH
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# Survival at this cumulative hazard is near the end of floating point.
FAR = 600.0

# A tail has its final form by this log time, at which its index still has ten digits.
_FAR_LOG_TIME = 1e5

# The cumulative hazards at the edges of the panels on which a moment is integrated.
_EDGE_HAZARDS = np.array([1e-15, 1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.7, 3, 10, 30, 120, FAR])
_SHORTEST = 1e-300
_LONGEST = 1e300

# On the whole line, the log odds of the shares whose quantiles give a moment.
_LOG_ODDS = np.linspace(-34, 34, 137)

# The difference of two times has enough digits if it is more than this share of them.
_RESOLUTION = 1e-10

# An entropy is given only if its integral has found all of the mass but this.
_NEGLIGIBLE_CHANCE = 1e-6
# No more of the mass than this may lie too near a threshold to be integrated.
_MOST_EARLY_MASS = 1e-3


def hazard_grid(step: float, low: float = 1e-13, high: float = FAR) -> tuple[Array, Array]:
    """Return the nodes and weights of the trapezoid rule in the log, which converges geometrically on smooth tails."""
    depths = np.arange(0, np.log(high / low), step)
    hazard = high * np.exp(-depths[::-1])
    return hazard, step * hazard


@np.errstate(all="ignore")
def tail_index(family: Family, params: Array) -> Array:
    """Return the a of a far tail S(t) ∝ t^(−a), for each row of parameters. Moments of order a and up are infinite."""
    far, log_survival = _local_index(family, _FAR_LOG_TIME, params)
    is_seen = np.isfinite(log_survival) & ~np.isnan(far)
    if is_seen.all():
        return far
    # Where the formula overflows at that time, the end of the grid is the farthest that can be seen.
    last_time = np.minimum(family.lifetime(FAR, *params.T), 1e300)
    near, log_survival = _local_index(family, np.log(last_time), params)
    near = np.where(log_survival == -np.inf, np.inf, near)
    return np.where(is_seen, far, near)


def _local_index(family: Family, log_time: Array | float, params: Array) -> tuple[Array, Array]:
    """Return t·h(t) and log S(t). They are formulas of log time, so that the time itself may be past floating point."""
    scores = unknown_scores(family, ())
    if scores:
        return _index_of_longest_lot(family, scores, log_time, params)

    def build() -> Kernel:
        y, *symbols = scalars(1 + params.shape[1])
        formulas = [y + family.log_hazard(pt.exp(y), *symbols), family.log_survival(pt.exp(y), *symbols)]
        return Kernel(formulas, [], [y, *symbols])

    kernel = family.cached("tail", build)
    log_index, log_survival = kernel(0, np.broadcast_to(log_time, len(params)), *params.T)
    return np.exp(log_index) + np.zeros(len(params)), log_survival


def _index_of_longest_lot(
    family: Family, scores: list[str], log_time: Array | float, params: Array
) -> tuple[Array, Array]:
    """Return the same for a new lot. Far out, the lot that has the most survivors has them all."""
    # The scores are averaged over a ball, so the lots that are tried must lie within it.
    end = REACH / np.sqrt(len(scores))
    corners = [dict(zip(scores, ends, strict=True)) for ends in itertools.product((-end, end), repeat=len(scores))]
    index, log_survival = np.stack([_local_index(family.under(each), log_time, params) for each in corners], axis=1)
    longest = np.lexsort([index, -log_survival], axis=0)[0]
    rows = np.arange(len(params))
    return index[longest, rows], log_survival[longest, rows]


def has_no_mean(index: Array | float) -> Array:
    """Say whether a tail of this index is too heavy for a mean."""
    return np.asarray(index) <= 1 + 1e-9


def spent_by(family: Family, age: float, params: Array) -> Array | float:
    """Return the cumulative hazard at an age. The parameters lie along the first axis."""
    return -family.evaluate("log_survival", age, *params) if age else 0.0


def mean_lifetime(family: Family, params: Array, age: float = 0.0) -> Array:
    """Return the mean life left at `age`, for each row of parameters. It may be infinite, or NaN if out of reach."""
    return Lifetimes(family, params, age).mean


class Lifetimes:
    """The life that is left at an `age`, under each row of parameters.

    Its moments are adaptive integrals in the log of that life, on panels that start out between a few of its quantiles.
    Those quantiles show where the mass lies, and the halving of panels follows a mixture across its gaps.
    """

    @np.errstate(all="ignore")
    def __init__(self, family: Family, params: Array, age: float = 0.0) -> None:
        self.family = family
        self.params = params
        self.age = age
        self.spent = spent_by(family, age, params.T) + np.zeros(len(params))
        times = family.lifetime(self.spent[:, None] + _EDGE_HAZARDS, *params.T[:, :, None])
        # The logs of the lives at the panels' edges.
        self.edges = np.log(np.clip(times - age, _SHORTEST, _LONGEST))

    @cached_property
    @np.errstate(all="ignore")
    def mean(self) -> Array:
        """The mean, ∫ S(t) dt. It is infinite if it does not exist, and NaN if it is out of reach."""

        def integrand(rows: Array, log_life: Array) -> Array:
            return np.exp(log_life + self._log("log_survival", rows, log_life))

        before_any_failure = np.exp(self.edges[:, 0])
        total = before_any_failure + _integral(integrand, self.edges, ~has_no_mean(self._index))[:, 0]
        return self._with_tail(total, 1, 0.0)

    @cached_property
    @np.errstate(all="ignore")
    def sd(self) -> Array:
        """The standard deviation. It is infinite if it does not exist, and NaN if it is out of reach."""
        log_mean = np.log(self.mean)

        # The variance is ∫ 2|t − mean| P(t) dt, where P(t) is the chance of a life further from the mean on that side.
        # Time is in units of the mean here, so that its square stays within floating point.
        def integrand(rows: Array, log_life: Array) -> Array:
            log_survival = self._log("log_survival", rows, log_life)
            log_ratio = log_life - log_mean[rows, None, None]
            below = np.expm1(log_ratio) * np.expm1(log_survival) * np.exp(log_ratio)
            above = -np.expm1(-log_ratio) * np.exp(log_survival + 2 * log_ratio)
            return 2 * np.where(log_ratio < 0, below, above)

        edges = np.sort(np.column_stack([self.edges, log_mean]), axis=1)
        total = _integral(integrand, edges, np.isfinite(log_mean) & ~has_no_mean(self._index / 2))[:, 0]
        return np.asarray(self.mean * np.sqrt(self._with_tail(total, 2, log_mean)))

    @cached_property
    @np.errstate(all="ignore")
    def entropy(self) -> Array:
        """The differential entropy, −E log f(T). It is NaN if it is out of reach, or if some units never fail."""

        def integrand(rows: Array, log_life: Array) -> Array:
            log_density = self._log("log_density", rows, log_life)
            mass = np.exp(log_life + log_density)
            parts = np.concatenate([mass, -mass * log_density], axis=1)
            return np.where(np.isfinite(parts), parts, 0)

        start, early_mass, early_entropy = self._earliest_lives()
        mass, entropy = _integral(integrand, np.maximum(self.edges, start[:, None]), np.isfinite(start), 2).T
        is_whole = (np.abs(early_mass + mass - 1) < _NEGLIGIBLE_CHANCE) & (early_mass < _MOST_EARLY_MASS)
        return np.where(is_whole, early_entropy + entropy, np.nan)

    def _earliest_lives(self) -> tuple[Array, Array, Array]:
        """Return the first edge that floating point tells from the start of life, and the mass and entropy before it.

        A density that is infinite at a threshold has mass too near it to be integrated. There it is a power of the cdf.
        """
        rows = np.arange(len(self.params))
        first = 1 + (self.edges[:, 1:-1] - self.edges[:, :1] > _RESOLUTION).argmax(axis=1)
        pair = np.stack([self.edges[rows, first], self.edges[rows, first + 1]], axis=1)[:, None]
        log_density = self._log("log_density", rows, pair)[:, 0]
        mass = -np.expm1(-_EDGE_HAZARDS[np.stack([first, first + 1], axis=1)])
        power = (np.diff(log_density) / np.diff(np.log(mass)))[:, 0]
        return pair[:, 0, 0], mass[:, 0], mass[:, 0] * (power - log_density[:, 0])

    @cached_property
    def _index(self) -> Array:
        return tail_index(self.family, self.params)

    def _log(self, formula: str, rows: Array, log_life: Array) -> Array:
        """Return the log survival or the log density of some rows, at lives of the shape (rows, 1, lives)."""
        params = self.params[rows].T[:, :, None, None]
        value = self.family.evaluate(formula, self.age + np.exp(log_life), *params) + self.spent[rows, None, None]
        return np.asarray(value)

    def _with_tail(self, total: Array, order: int, log_unit: Array | float) -> Array:
        """Add to a moment what lies past the last edge. The moment is of the life over a unit.

        A power law has a known integral there. Any other tail must be negligible by then, or the moment is NaN.
        """
        last = self.edges[:, -1]
        log_survival = self._log("log_survival", np.arange(len(last)), last[:, None, None])[:, 0, 0]
        size = np.exp(order * (last - log_unit) + log_survival)
        last_index, _ = _local_index(self.family, np.log(self.age + np.exp(last)), self.params)
        is_power_law = np.abs(last_index / self._index - 1) < 1e-6
        beyond = size * order / (self._index - order)
        moment = np.select([size <= 1e-12 * total, is_power_law], [total, total + beyond], np.nan)
        moment = np.where(moment < np.inf, moment, np.nan)
        return np.where(has_no_mean(self._index / order), np.inf, moment)


class Values:
    """A distribution on the whole line under each row of parameters. Its moments are integrals of its quantiles.

    The rule is the trapezoid's in the log odds of the share, which converges geometrically. A moment is NaN where
    the tails are too heavy for it.
    """

    @np.errstate(all="ignore")
    def __init__(self, family: Family, params: Array) -> None:
        self.family = family
        self.columns = params.T[:, :, None]
        hazard = np.logaddexp(0, _LOG_ODDS)
        weights = np.exp(_LOG_ODDS - 2 * hazard)
        self.weights = weights / weights.sum()
        self.quantiles = family.lifetime(hazard, *self.columns)

    @cached_property
    def mean(self) -> Array:
        """The mean."""
        median = self.quantiles[:, len(_LOG_ODDS) // 2]
        return np.asarray(median + self._expected(self.quantiles - median[:, None]))

    @cached_property
    def sd(self) -> Array:
        """The standard deviation."""
        return np.sqrt(self._expected((self.quantiles - self.mean[:, None]) ** 2))

    @cached_property
    def entropy(self) -> Array:
        """The differential entropy, −E log f(T)."""
        return self._expected(-self.family.evaluate("log_density", self.quantiles, *self.columns))

    @np.errstate(all="ignore")
    def _expected(self, values: Array) -> Array:
        terms = values * self.weights
        has_faded = np.abs(terms[:, [0, -1]]).max(axis=1) <= 1e-7 * np.abs(terms).sum(axis=1)
        return np.where(has_faded, terms.sum(axis=1), np.nan)


def distribution_of_life(family: Family, params: Array) -> Lifetimes | Values:
    """Return the whole distribution under each row of parameters, with its mean, its deviation and its entropy."""
    return Values(family, params) if family.time_range == REAL else Lifetimes(family, params)


def _integral(integrand: Integrand, edges: Array, is_wanted: Array, members: int = 1) -> Array:
    """Integrate over each row's own edges. A row that is not wanted, or that lacks an edge, gives NaN."""
    widths = np.diff(edges, axis=1)

    # The k-th panel of every row is laid on the span from k to k + 1.
    def on_even_panels(rows: Array, places: Array) -> Array:
        panels = places.mean(axis=(1, 2)).astype(int)
        low = edges[rows, panels, None, None]
        width = widths[rows, panels, None, None]
        return np.asarray(width * integrand(rows, low + width * (places - panels[:, None, None])))

    chosen = np.flatnonzero(is_wanted & np.isfinite(edges).all(axis=1))
    totals = np.full((len(edges), members), np.nan)
    totals[chosen] = integrate(on_even_panels, range(edges.shape[1]), chosen, members)
    return totals
