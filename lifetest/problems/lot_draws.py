"""Draws of the parameters of a fit of lots, which carry its uncertainty into a forecast or a prediction."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.profile import profile_links
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import Parameter

# The signed roots at which a deviation's profile is followed, on each side.
_ROOTS = np.array([1.0, 2.0, 3.0])

_SMALLEST_DEVIATION = 1e-8


def drawn_points(found: Fits, size: int, rng: np.random.Generator) -> Array:
    """Draw points from the normal approximation. A deviation is far from normal, so it is drawn along its profile."""
    family = found.problem.family
    (covariance,) = found.covariance
    (point,) = found.search.point
    points = rng.multivariate_normal(point, covariance, size, check_valid="ignore")
    values = found.parameters.values(points)
    for effect in effects_of(family):
        if effect.name not in family.parameters:
            continue
        place = family.parameters.index(effect.name)
        if found.interior[0]:
            roots = (points[:, place] - point[place]) / np.sqrt(covariance[place, place])
        else:
            roots = rng.standard_normal(size)
        values[:, place] = _deviations_at(found, effect.name, roots)
    return found.parameters.points(values)


def _deviations_at(found: Fits, name: str, roots: Array) -> Array:
    """Return the deviations that have some signed roots."""
    target = Parameter.of(found.problem.family, name)
    lower, upper = np.concatenate([profile_links(found, target, root) for root in _ROOTS]).T
    estimate = found.parameters.values(found.search.point)[0, found.parameters.names.index(name)]
    deviations = np.array([*np.exp(lower[::-1]), estimate, *np.exp(upper)])
    knots = np.array([*-_ROOTS[::-1], 0, *_ROOTS])
    is_known = np.isfinite(deviations)
    return np.maximum(np.interp(roots, knots[is_known], deviations[is_known]), _SMALLEST_DEVIATION)
