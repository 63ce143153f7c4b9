"""The boundaries on which lots do not differ, so that a deviation is 0."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.problem import Target
from lifetest.errors import listed
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.problems.boundaries.base import Fits, LifeBoundary
from lifetest.problems.boundaries.limits import SimplerFamily
from lifetest.problems.targets import Parameter

# A deviation is 0 if the log-likelihood is as high, within the second number, at this share of it.
_SHRINKING = 1e-3
_AS_HIGH = 1e-5

# A deviation whose log has less variance than this is ten standard errors from 0, and needs no plain fit beside it.
_VERY_SHARP = 0.01

_ONE_SIDED = "Lots may still vary by as much as the upper end of its interval."


def have_equal_lots(found: Fits) -> Array:
    """Tell which fits have their maximum where a deviation is 0."""
    family = found.problem.family
    has_zero = np.zeros(found.problem.size, dtype=bool)
    for name in _free_deviations(family):
        link, _ = found.link(Parameter.of(family, name))
        has_zero |= link == -np.inf
    return has_zero


def _free_deviations(family: Family) -> list[str]:
    return [effect.name for effect in effects_of(family) if effect.name in family.parameters]


class EqualLots(SimplerFamily):
    """The family without an effect of lots, whose fit gives the estimates."""

    def starts_beside(self, points: Array) -> list[Array]:
        """Return the plain fit with some deviation. Its search is cheap, and so can look for every peak."""
        problem = self.problem
        if problem.size > 1 or problem.has_one_peak or not self.fits.settled[0]:
            return []
        values = problem.parameters.values(problem.spread_starts(0)[:1])
        places = [problem.parameters.names.index(name) for name in self.fits.parameters.names]
        values[:, places] = self.fits.parameters.values(self.fits.search.point)
        return [problem.parameters.points(values)]

    def _is_clear_of_it(self, found: Fits) -> Array:
        is_sharp = found.interior & (found.covariance[:, self.place, self.place] < _VERY_SHARP)
        return np.asarray(super()._is_clear_of_it(found) | (is_sharp & self.problem.has_one_peak))

    def _sentence(self, found: Fits) -> str:
        return (
            f"The data show no difference between the lots: {self.limit.parameter} is 0, and the other estimates are "
            f"those of {self.limit.family.name}. {_ONE_SIDED}"
        )


class VanishedDeviations(LifeBoundary):
    """Deviations that a search has taken to 0, where no simpler family stands for that, as within one cause."""

    def _have_vanished(self, found: Fits, name: str) -> Array:
        has_vanished = found.settled & ~found.interior & ~found.is_replaced
        samples = np.flatnonzero(has_vanished)
        if samples.size:
            points = found.search.point[samples]
            points[:, found.parameters.names.index(name)] += np.log(_SHRINKING)
            has_vanished[samples] = self.problem(points, samples, 0).value > found.search.value[samples] - _AS_HIGH
        return np.asarray(has_vanished)

    def set_links(self, found: Fits, target: Target, link: Array, error: Array) -> None:
        if target.parameter in _free_deviations(self.problem.family):
            has_vanished = self._have_vanished(found, str(target.parameter)) & ~found.at_limit
            link[has_vanished] = -np.inf
            error[has_vanished] = np.nan

    def verdict(self, found: Fits) -> Verdict | None:
        names = [name for name in _free_deviations(self.problem.family) if self._have_vanished(found, name)[0]]
        if not names or found.lost_parameters():
            return None
        message = f"The data show no difference between the lots in {listed(names)}, whose estimate is 0. {_ONE_SIDED}"
        return Verdict("boundary", float(found.value[0]), message)
