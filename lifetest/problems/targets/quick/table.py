"""A target of a family with a scale and one shape, which a table over the shape gives at any scale."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.likelihoods.families import Family
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import LifeTarget, Parameter
from lifetest.ranges import Range

# The shape's links at which the target is worked out. The spline goes through every other one, and the rest check it.
_LINKS = np.linspace(-3.5, 5, 601)
_LARGEST_ERROR = 1e-9
_FEWEST_LINKS = 100


@dataclass(frozen=True)
class Tabulated(LifeTarget):
    """A target whose link is `slope` times the scale's link, plus a `spline` of the shape's.

    Beyond the ends of that spline, the `exact` target is used.
    """

    exact: LifeTarget
    scale: Parameter
    shape: Parameter
    slope: float
    spline: Any = field(compare=False)

    @property
    def range(self) -> Range:
        return self.exact.range

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        scale = self.scale.link(parameters, points, order)
        shape = self.shape.link(parameters, points, order)
        value, slope, curvature = (
            self.spline(shape.value, n, extrapolate=False) if n <= order else 0 for n in range(3)
        )
        link = shape.through(np.asarray(value), slope, curvature)
        link = link.plus(scale.through(self.slope * scale.value, self.slope, 0))
        beyond = np.flatnonzero(np.isnan(link.value))
        if beyond.size:
            for part, exact in zip(link, self.exact.link(parameters, points[beyond], order), strict=True):
                part[beyond] = exact
        return link


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def tabulated(family: Family, target: LifeTarget, scale: str) -> LifeTarget:
    """Return a target that is linear in a scale as a table, or as it is if no table would be accurate."""
    place = family.parameters.index(scale)
    parameters = FamilyParameters(family, family.bounds.values(), centred=False)
    axes = np.eye(2)
    points = np.outer(_LINKS, axes[1 - place])
    links = target.link(parameters, points, 0).value
    spline = _accurate_spline(links)
    if spline is None:
        return target
    middle = np.searchsorted(_LINKS, spline.t.mean())
    slope = target.link(parameters, points[[middle]] + axes[place], 0).value[0] - links[middle]
    shape = Parameter.of(family, family.parameters[1 - place])
    return Tabulated(target.name, target, Parameter.of(family, scale), shape, float(slope), spline, given=target.given)


def _accurate_spline(links: Array) -> Any:
    """Return a spline over the widest stretch of shapes on which it is accurate, or None if that is short.

    The moments of extreme shapes overflow or lose digits, which is no reason to do without a table of the others.
    """
    from scipy.interpolate import make_interp_spline

    kept = _longest_run(np.isfinite(links))
    while len(kept) >= _FEWEST_LINKS:
        spline = make_interp_spline(_LINKS[kept[::2]], links[kept[::2]], k=7)
        is_accurate = np.abs(spline(_LINKS[kept]) - links[kept]) <= _LARGEST_ERROR
        if is_accurate.all():
            return spline
        kept = kept[_longest_run(is_accurate)]
    return None


def _longest_run(flags: Array) -> Array:
    """Return the places of the longest run of true values."""
    places = np.flatnonzero(flags)
    return max(np.split(places, np.flatnonzero(np.diff(places) > 1) + 1), key=len)
