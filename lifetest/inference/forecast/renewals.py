"""The failures of a fleet in which a new unit takes the place of each that fails.

Each place is a delayed renewal process. Its time is cut into cells, and the renewal equation is solved on them by the
Fourier transform, with the exponential tilting of Grübel and Hermesmeier (1999).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.errors import DataError, option
from lifetest.inference.forecast.fleet import SURE, Fleet, Period
from lifetest.inference.forecast.laws import Moments
from lifetest.inference.forecast.tallies import Tally
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates import usage
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.samples.rows import Array

# The numbers of cells that are tried, until there are this many to each life.
_CELLS = (64, 256, 1024, 4096)
_CELLS_TO_A_LIFE = 24
# The tilt shrinks the last cell by this factor, so what wraps round the transform is smaller by its square.
_TILT = 1e-4
# The cells that are held at once, and the groups into which a fleet is merged.
_BATCH = 500_000
_STRATA = 48
_FACTORS = np.geomspace(1 / 16, 16, 9)


@dataclass(frozen=True, eq=False)
class Renewals(Tally):
    """The count where each failed unit is replaced. Its link is the log of its mean, which is scaled by `factor`."""

    cells: int = _CELLS[0]
    factor: float = 1.0

    @classmethod
    def of(cls, fleet: Fleet, period: Period, family: Family, params: Array) -> "Renewals":
        """Return the tally that has cells enough for the lives under one row of parameters."""
        few = fleet.merged(family, params, Period(0, period.end), _STRATA)
        for cells in _CELLS:
            of_each_place = cls(few, Period(0, period.end), cells)._of_each_place(family, params, np.ones(1))
            if of_each_place.mean.max(initial=0) * _CELLS_TO_A_LIFE <= cells:
                return cls(fleet, period, cells)
        raise DataError(
            f"Within {period.end:g} a unit would be replaced over {_CELLS[-1] // _CELLS_TO_A_LIFE} times, which is too "
            f"many for {option('replaced')}. Give a nearer horizon, or divide the time by the mean life."
        )

    @property
    def target(self) -> LifeTarget:
        return _MeanRenewals("", self)

    @property
    def most_draws(self) -> float:
        return 1000

    def link(self, mean: Array) -> Array:
        return np.asarray(np.log(np.maximum(mean, 1e-300)))

    def merged(self, family: Family, params: Array) -> Self:
        fleet = self.fleet.merged(family, params, self.period, _STRATA)
        if fleet is self.fleet:
            return self
        few = replace(self, fleet=fleet)
        factor = self.moments(family, params).mean[0] / max(few.moments(family, params).mean[0], 1e-300)
        return replace(few, factor=factor)

    def scaled_to(self, family: Family, params: Array, links: Array) -> Moments:
        tried = self._summed(family, np.repeat(params, len(_FACTORS), axis=0), _FACTORS)
        order = np.argsort(tried.mean)
        dispersion = tried.variance / np.maximum(tried.mean, 1e-300)
        mean = np.exp(links)
        return Moments(mean, mean * np.interp(links, self.link(tried.mean[order]), dispersion[order]))

    def moments(self, family: Family, params: Array) -> Moments:
        return self._summed(family, params, np.ones(len(params)))

    def _summed(self, family: Family, params: Array, factors: Array) -> Moments:
        """Return the whole fleet's moments under each row of parameters, with its hazards times its factor."""
        total = np.zeros((2, len(params)))
        groups = np.arange(len(self.fleet.age))
        step = max(_BATCH // (self.cells * len(params)), 1)
        for some in np.split(groups, groups[step::step]):
            part = replace(self, fleet=self.fleet.take(some))
            total += np.array(part._of_each_place(family, params, factors)) @ part.fleet.units
        return Moments(*(self.factor * total))

    def _of_each_place(self, family: Family, params: Array, factors: Array) -> Moments:
        """Return the moments of the failures in one place, for each row of parameters and each group.

        Where the places are divided among several conditions, each keeps its own for all its replacements.
        """
        members = usage.members(usage.Fleet, self.fleet.conditions)
        if not members:
            return self._of_like_places(self.fleet, family, params, factors)
        shares = np.exp([member.log_share for member in members])[:, None]
        fleets = [replace(self.fleet, conditions=member.conditions) for member in members]
        parts = [self._of_like_places(fleet, family, params, factors) for fleet in fleets]
        means, variances = np.swapaxes(parts, 0, 1)
        mean = (shares * means).sum(axis=0)
        return Moments(mean, (shares * (variances + (means - mean) ** 2)).sum(axis=0))

    @np.errstate(all="ignore")
    def _of_like_places(self, fleet: Fleet, family: Family, params: Array, factors: Array) -> Moments:
        """Return those moments for a fleet in which all the places of a group have the same conditions."""
        opens, closes = (age[:, None] - fleet.age[:, None] for age in fleet.ends(self.period))
        # The first cell is half as wide as the others, so that the centres of cells add up to centres.
        edges = closes * np.maximum(np.arange(self.cells + 1) - 0.5, 0) / (self.cells - 0.5)
        counted = np.clip((edges[:, 1:] - opens) / np.diff(edges), 0, 1)

        first = _transform(_chances(fleet, family, params, factors, edges))
        new = _transform(_chances(fleet.renewed(), family, params, factors, edges))
        failures = _inverse(first / (1 - new)) * counted
        later_pairs = _inverse(_transform(failures) * new / (1 - new)) * counted
        mean = np.maximum(failures.sum(axis=-1), 0)
        return Moments(mean, np.maximum(2 * later_pairs.sum(axis=-1) + mean - mean**2, 0))


@dataclass(frozen=True)
class _MeanRenewals(LifeTarget):
    """The expected number of a tally's failures."""

    tally: Renewals

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        def at(near: Array) -> Array:
            params = parameters.values(near.reshape(-1, points.shape[1]))
            mean = self.tally.moments(parameters.family, params).mean
            return self.tally.link(mean).reshape(near.shape[:2])

        return by_differences(at, points, parameters.difference_steps(points), order)


def _chances(fleet: Fleet, family: Family, params: Array, factors: Array, edges: Array) -> Array:
    """Return the chance that a unit fails in each cell of its further service, by parameters, group and cell."""
    conditions = {name: values[:, None] for name, values in fleet.conditions.items()}
    ages = fleet.age[:, None] + edges
    log_survival = fleet.life(family).evaluate("log_survival", ages, *params.T[:, :, None, None], **conditions)
    log_survival = np.where(ages != 0, log_survival, 0)
    spent = np.where(log_survival == -np.inf, SURE, log_survival[..., :1] - log_survival)
    spent[..., 0] = 0
    return np.diff(-np.expm1(-factors[:, None, None] * spent))


def _transform(masses: Array) -> Array:
    cells = masses.shape[-1]
    return np.asarray(fft.rfft(masses * _TILT ** (np.arange(cells) / cells), 2 * cells))


def _inverse(transform: Array) -> Array:
    cells = transform.shape[-1] - 1
    return np.asarray(fft.irfft(transform)[..., :cells] / _TILT ** (np.arange(cells) / cells))
