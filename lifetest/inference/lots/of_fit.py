"""The lots' effects under a fit: their means given the data, with intervals that allow for the parameters' error."""

import numpy as np
from scipy import special

from lifetest.engine.profile import profile
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods.families.built.base import deviation_of, effects_of
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.problems.life_test import Fits
from lifetest.problems.lot_scores import LONGER_STEPS, scores_of
from lifetest.problems.targets import Parameter
from lifetest.samples.rows import Array


@np.errstate(all="ignore")
def effects_of_fit(fit: Fit, confidence: Confidence) -> dict[Effect, Array]:
    """Return the estimate and the two ends of each effect, with a row for each lot."""
    fit.distribution("the effects of the lots")
    found = fit.estimates
    centre, spread = (values[:, 0] for values in _effects_at(found, found.search.point))
    error = np.sqrt(spread**2 + _variance_from_the_parameters(found))
    # The errors rest on a deviation that was estimated from the lots, so the multiplier is Student's.
    root = special.stdtrit(centre.shape[1] - 1, confidence.shares[1])
    tables = {}
    for place, effect in enumerate(effects_of(fit.family)):
        estimate = np.zeros_like(centre[place]) if fit.params.get(effect.name) == 0 else centre[place]
        lower = estimate - root * error[place]
        upper = estimate + root * error[place]
        # Near a deviation of 0 those errors vanish, although the data allow a larger one. So half of the interval's
        # deviance is spent on a larger deviation, and the other half on the lot's score under it.
        half = special.ndtri(confidence.shares[1]) / np.sqrt(2)
        if effect.name in fit.params:
            point = profile(found, Parameter.of(fit.family, effect.name), np.array([-np.inf, half])).point[:, 1]
            other, other_spread = (values[place, 0] for values in _effects_at(found, point))
            lower = np.fmin(lower, other - half * other_spread)
            upper = np.fmax(upper, other + half * other_spread)
        tables[effect] = np.column_stack([estimate, lower, upper])
    return tables


def _effects_at(found: Fits, points: Array) -> tuple[Array, Array]:
    """Return the means and the standard deviations of the effects given the data, by effect, point and lot."""
    family = found.problem.family
    scores = scores_of(found.parameters, found.problem.rows, points)
    values = dict(zip(family.parameters, found.parameters.values(points).T, strict=True))
    deviations = [np.broadcast_to(deviation_of(family, effect, values), len(points)) for effect in effects_of(family)]
    sizes = np.array(deviations)[..., None]
    return sizes * scores.centre, sizes * scores.spread


def _variance_from_the_parameters(found: Fits) -> Array:
    """Return the variance that the error of the parameters gives each estimated effect, by the delta method."""
    point = found.search.point
    (steps,) = LONGER_STEPS * found.parameters.difference_steps(point)
    above, _ = _effects_at(found, point + np.diag(steps))
    below, _ = _effects_at(found, point - np.diag(steps))
    slopes = (above - below) / (2 * steps[:, None])
    return np.asarray(np.einsum("eil,ij,ejl->el", slopes, found.covariance[0], slopes))
