"""What a forecast counts in one period: each unit's one failure, or all those of it and its replacements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from lifetest.inference.forecast.failing_share import FailingShare
from lifetest.inference.forecast.fleet import SURE, Fleet, Period
from lifetest.inference.forecast.laws import Moments
from lifetest.likelihoods.families import Family
from lifetest.problems.targets import LifeTarget
from lifetest.samples.rows import Array

# The logs of the factors by which fitted hazards are tried, about the one that gives a wanted count.
_LOG_FACTORS = np.sinh(np.linspace(-4, 4, 33))


@dataclass(frozen=True, eq=False)
class Tally(ABC):
    """The count of a fleet's failures in a period. Its *link* is its mean, on a scale with no ends."""

    fleet: Fleet
    period: Period

    @property
    @abstractmethod
    def target(self) -> LifeTarget:
        """The link, as a target that can be profiled."""

    @property
    @abstractmethod
    def most_draws(self) -> float:
        """The number of a posterior's draws under which the moments are worth working out."""

    @abstractmethod
    def moments(self, family: Family, params: Array) -> Moments:
        """Return the count's moments under each row of parameters."""

    @abstractmethod
    def link(self, mean: Array) -> Array:
        """Return the links of some means."""

    @abstractmethod
    def scaled_to(self, family: Family, params: Array, links: Array) -> Moments:
        """Return the moments once the hazards under one row of parameters are scaled to give each of some links."""

    def merged(self, family: Family, params: Array) -> Self:
        """Return the tally of a fleet of few groups, which expects the same under one row of parameters."""
        return replace(self, fleet=self.fleet.merged(family, params, self.period))


class FirstFailures(Tally):
    """The count where no unit is replaced. Its link is the logit of the share that fails."""

    @property
    def target(self) -> LifeTarget:
        return FailingShare("", self.fleet, self.period)

    @property
    def most_draws(self) -> float:
        return np.inf

    def moments(self, family: Family, params: Array) -> Moments:
        return self._moments_of(self.fleet.hazards(family, params, self.period))

    def _moments_of(self, hazards: Array) -> Moments:
        failing = -np.expm1(-hazards)
        return Moments(failing @ self.fleet.units, (failing * (1 - failing)) @ self.fleet.units)

    def link(self, mean: Array) -> Array:
        return np.asarray(special.logit(np.minimum(mean / self.fleet.units.sum(), 1)))

    @np.errstate(all="ignore")
    def scaled_to(self, family: Family, params: Array, links: Array) -> Moments:
        hazards = self.fleet.hazards(family, params, self.period)[0]
        largest = max(hazards.max(), 1e-200)
        relative = np.maximum(hazards / largest, 1e-12)
        tried = self._moments_of(np.minimum(np.exp(_LOG_FACTORS)[:, None] * relative, SURE))
        # Unlike units vary less than a binomial does, by a ratio that changes slowly with the share that fails.
        units = self.fleet.units.sum()
        tried_links = self.link(tried.mean)
        ratios = np.minimum(tried.variance / (tried.mean * (1 - tried.mean / units)), 1)
        is_usable = np.isfinite(tried_links)
        ratio = np.interp(links, tried_links[is_usable], ratios[is_usable])
        mean = units * special.expit(links)
        return Moments(mean, ratio * mean * special.expit(-links))
