"""Boundaries on which the family becomes a simpler one, whose fit then gives the estimates."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Substitute, Verdict
from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID, NEARLY, PEAK, RIDGE, SPIKE
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends, profile, sides_of, walked_ends, weighted
from lifetest.errors import listed
from lifetest.likelihoods.families import Limit
from lifetest.problems.boundaries.base import Fits, LifeBoundary

if TYPE_CHECKING:
    from lifetest.problems.life_test import LifeTest

# In a batch, a peak is not compared with the limit if the variance of the coordinate that leads there is below this.
_SHARP = 0.1

# A log-likelihood that is this much higher than another is outside its 95% cut.
_CLEARLY = 1.92


class RidgeLimit(LifeBoundary):
    """The family that this one tends to as a parameter grows without bound, as a Burr tends to a Weibull."""

    def __init__(self, problem: "LifeTest", limit: Limit) -> None:
        super().__init__(problem)
        self.limit = limit
        self.place = problem.parameters.names.index(limit.parameter)

    @cached_property
    def fits(self) -> Fits:
        """The fits of the limit to all the samples."""
        return estimate(self.problem.under_family(self.limit.family))

    def _fits_of(self, samples: Array) -> Fits:
        if len(samples) == self.problem.size:
            return self.fits
        return estimate(self.problem.under_family(self.limit.family, samples))

    def _has_a_value_for(self, target: Target) -> bool:
        return target.mentions <= set(self.limit.keeps)

    # Reaching the limit.

    def escape_test(self) -> Callable[[Array, Array], Array] | None:
        if self.limit.far == np.inf:
            return None
        return lambda points, moves: self._is_far(points) & (moves[:, self.place] > 0)

    def _is_far(self, points: Array) -> Array:
        return np.asarray(points[..., self.place] > self.limit.far)

    def take_over(self, found: Fits) -> None:
        search = found.search
        has_overflowed = found.interior & ~np.isfinite(found.parameters.values(search.point)).all(axis=1)
        search.outcome[has_overflowed] = RIDGE
        found.interior &= ~has_overflowed

        doubtful = np.flatnonzero((search.outcome != INVALID) & ~self._is_clear_of_it(found))
        if not doubtful.size:
            return
        fits = self._fits_of(doubtful)
        wins = fits.settled & self._wins(found, doubtful, fits)
        if wins.any():
            at_limit = np.isin(np.arange(self.problem.size), doubtful[wins])
            found.set_limit(fits.take(np.flatnonzero(wins)), at_limit, at_limit & self._is_replaced(found))

    def _is_clear_of_it(self, found: Fits) -> Array:
        """Tell which fits need not be compared with the limit."""
        is_sharp = found.covariance[:, self.place, self.place] < _SHARP
        return np.asarray(found.interior & is_sharp & (self.problem.size > 1))

    def _wins(self, found: Fits, samples: Array, fits: Fits) -> Array:
        """Tell in which of some samples the limit is as high as the search came."""
        search = found.search.take(samples)
        # Far along the ridge, rounding can lift a search a little above its limit.
        slack = np.where(search.point[:, self.place] > self.limit.far / 2, NEARLY, 1e-6) * (search.outcome != PEAK)
        return np.asarray((fits.value >= search.value - slack) & (search.outcome != SPIKE))

    def _is_replaced(self, found: Fits) -> Array:
        """Tell in which samples the limit would take the place of the search, and not lie at its end."""
        return np.asarray(found.search.outcome == SPIKE)

    # Targets.

    def direction_of(self, target: Target) -> int:
        if target.parameter in self.limit.shrinks:
            return -1
        return int(target.parameter in (self.limit.parameter, *self.limit.grows))

    def set_links(self, found: Fits, target: Target, link: Array, error: Array) -> None:
        if found.limit is None:
            return
        if self._has_a_value_for(target):
            link[found.at_limit], error[found.at_limit] = found.limit.link(target)
            return
        # Parameters that run off together can have a steady product, if the search has followed their ridge.
        is_on_the_ridge = (found.search.outcome == RIDGE) & (found.search.value > found.value - NEARLY)
        is_lost = found.at_limit & ~(is_on_the_ridge & (target.parameter is None))
        link[is_lost] = np.nan
        error[is_lost] = np.nan

    # Intervals.

    def footholds(self, points: Array) -> list[Array]:
        if not self.problem.parameters.straighten.coordinates or self.limit.far == np.inf:
            return []
        footholds = []
        for position in np.arange(self.limit.far, 0, -1.0):
            nearer = points.copy()
            nearer[:, self.place] = np.minimum(points[:, self.place], position)
            footholds.append(nearer)
        return footholds

    def open_ends(self, found: Fits, target: Target, roots: Array) -> Array | bool:
        leads_here = self._leads_here(target, roots)
        if not leads_here.any():
            return False
        return np.asarray(leads_here & (2 * (found.value - self.fits.value)[:, None] < roots**2))

    def _leads_here(self, target: Target, roots: Array) -> Array:
        """Tell which ends lie on the side where the target runs off towards the limit."""
        return np.asarray(sides_of(roots) == self.direction_of(target))

    def extend(self, found: Fits, target: Target, roots: Array, ends: Ends) -> None:
        if not self._has_a_value_for(target):
            return
        if found.limit:
            ends.join(np.flatnonzero(found.at_limit), profile(found.limit, target, roots[found.at_limit]), roots)
        has_escaped = self._is_far(ends.point).any(axis=1) & found.settled & ~found.at_limit
        if has_escaped.any() and not target.mentions:
            self._finish_the_escaped(found, target, roots, ends, np.flatnonzero(has_escaped))

    def _finish_the_escaped(self, found: Fits, target: Target, roots: Array, ends: Ends, samples: Array) -> None:
        """Go on under the limit, with the deviance that is left, where a walk was stopped far along the ridge."""
        fits = self.fits.take(samples)
        deviance = weighted(found, target, roots)[samples] ** 2
        left = deviance - 2 * (found.value[samples] - fits.value)[:, None]
        own_roots = sides_of(roots[samples]) * np.sqrt(left / fits.design_effect(target)[:, None])
        ends.join(samples, walked_ends(fits, target, own_roots), roots)

    def substitutes(self, found: Fits, target: Target, root: float) -> list[Substitute]:
        replaced = np.flatnonzero(found.is_replaced)
        if not replaced.size or not self._has_a_value_for(target):
            return []
        return [Substitute(replaced, self.fits.take(replaced), target)]

    # The verdict.

    def verdict(self, found: Fits) -> Verdict | None:
        if found.limit is None:
            return None
        return Verdict("boundary", float(found.value[0]), self._sentence(found))

    def _sentence(self, found: Fits) -> str:
        family = self.limit.family
        formula = f": S(t) = {family.formula}" if family.formula else ""
        return (
            f"{self.problem.subject} has no maximum for this sample: it keeps rising as {self.limit.parameter} grows. "
            f"Reliability, hazard and quantiles are those of the limit ({family.name}{formula}). For "
            f"{listed(found.lost_parameters() or found.parameters.names)}, use a posterior with a proper prior, or "
            "another family."
        )


class SimplerFamily(RidgeLimit):
    """The family without something that this one adds, such as a threshold. A parameter takes it away at one end."""

    def set_links(self, found: Fits, target: Target, link: Array, error: Array) -> None:
        super().set_links(found, target, link, error)
        if target.parameter == self.limit.parameter:
            link[found.at_limit] = self.direction_of(target) * np.inf

    def _sentence(self, found: Fits) -> str:
        problem = self.problem
        # A search from a start that is higher than the limit can only have been lost to a spike.
        if problem.obstacles and problem(problem.spread_starts(0), 0, 0).value.max() > found.value[0] + _CLEARLY:
            return (
                f"{problem.subject} has no regular peak above the fit of {self.limit.family.name}, which gives the "
                f"reliability, hazard and quantiles. But it is higher on the way to a spike, so the "
                f"{self.limit.lacks} may be real. Use a posterior."
            )
        return self._prefer_it(f"is highest with {self.limit.parameter} on its boundary, at")

    def _prefer_it(self, relation: str) -> str:
        simpler = self.limit.family.name
        return (
            f"The data show no {self.limit.lacks}. {self.problem.subject} {relation} the fit of {simpler}, which "
            "gives the reliability, hazard and quantiles. The chi-square cut of an interval does not hold there. "
            f"Prefer {simpler}."
        )


class FewerPopulations(SimplerFamily):
    """A mixture with one population fewer. It is also the answer where the mixture has spikes but no regular peak."""

    def _wins(self, found: Fits, samples: Array, fits: Fits) -> Array:
        return np.asarray(super()._wins(found, samples, fits) | (found.search.outcome[samples] == SPIKE))

    def set_links(self, found: Fits, target: Target, link: Array, error: Array) -> None:
        # Any part can be the one that vanishes, so no share has a value here.
        RidgeLimit.set_links(self, found, target, link, error)

    def _leads_here(self, target: Target, roots: Array) -> Array:
        # A part that vanishes can have any parameters.
        return np.full(roots.shape, not self._has_a_value_for(target))

    def _cut_off(self, found: Fits, target: Target) -> Array:
        """Return the samples that the limit fits too, but from which spikes keep any search from reaching it."""
        if not self._has_a_value_for(target):
            return np.zeros(0, dtype=int)
        return np.flatnonzero(is_no_better_than(found, self.fits) & ~found.at_limit)

    def extend(self, found: Fits, target: Target, roots: Array, ends: Ends) -> None:
        super().extend(found, target, roots, ends)
        samples = self._cut_off(found, target)
        if samples.size:
            ends.join(samples, profile(self.fits.take(samples), target, roots[samples]), roots)

    def substitutes(self, found: Fits, target: Target, root: float) -> list[Substitute]:
        substitutes = super().substitutes(found, target, root)
        samples = self._cut_off(found, target)
        if samples.size:
            substitutes.append(Substitute(samples, self.fits.take(samples), target, is_exact=False))
        return substitutes

    def _sentence(self, found: Fits) -> str:
        return self._prefer_it("has no regular peak above")


class StandIn(RidgeLimit):
    """A family that is no true limit, but is the answer wherever there is no maximum, as for a cause that is rare."""

    def _is_clear_of_it(self, found: Fits) -> Array:
        return found.interior

    def _wins(self, found: Fits, samples: Array, fits: Fits) -> Array:
        return np.ones(len(samples), dtype=bool)

    def _is_replaced(self, found: Fits) -> Array:
        return np.ones(self.problem.size, dtype=bool)

    def direction_of(self, target: Target) -> int:
        return 0

    def _sentence(self, found: Fits) -> str:
        subject = self.problem.subject
        return f"{subject} has no maximum. The cause {self.limit.stands_in}. The other causes keep their estimates."


def boundary_at(limit: Limit, problem: "LifeTest") -> RidgeLimit:
    """Return the boundary that a family's declared limit stands for."""
    if limit.stands_in:
        return StandIn(problem, limit)
    if limit.replaces_spikes:
        return FewerPopulations(problem, limit)
    return SimplerFamily(problem, limit) if limit.lacks else RidgeLimit(problem, limit)


def is_no_better_than(found: Fits, simpler: Fits) -> Array:
    """Tell which fits are no further above those of a family within theirs than chance would put them."""
    # A parameter that means nothing in the simpler family is searched over, so it counts twice.
    freedom = 2 * (found.parameters.count - simpler.parameters.count) - 1
    return np.asarray(found.settled & ~(2 * (found.value - simpler.value) > special.chdtri(freedom, 0.05)))
