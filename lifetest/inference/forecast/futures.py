"""Simulated counts of a fleet's failures, which carry the uncertainty of the parameters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from lifetest.engine.profile import profile, profile_links
from lifetest.errors import DataError
from lifetest.inference.fit import Fit
from lifetest.inference.forecast.failing_share import FailingShare, scaled_to
from lifetest.inference.forecast.fleet import Fleet
from lifetest.inference.results.draws import thinned
from lifetest.inference.results.kinds import Sampled
from lifetest.samples.rows import Array

# The signed roots at which a profile is followed, on each side. The link is nearly straight between them.
_ROOTS = np.array([0.7, 1.4, 2.0, 3.0])

# With so many failures, and so small an error in the logit, the profile is its own parabola.
_MANY_FAILURES = 1000
_SMALL_ERROR = 0.05

# The logit that stands for a share of 0 or 1.
_ENDLESS = 60.0

# The draws that are held at once.
_BATCH = 2000


class Futures(NamedTuple):
    """The expected number of failures, and the number in each simulated future."""

    expected: float
    counts: Array


def of_posterior(posterior: Sampled, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator) -> Futures:
    """Simulate each future under its own draw of the parameters."""
    family = posterior.family
    few = fleet.merged(family, _central_draw(posterior.params), horizon)
    distinct = thinned(posterior, min(draws, len(posterior.params)))
    means = [few.expected(few.hazards(family, params, horizon)) for params in _batched(distinct)]
    hazards = (few.hazards(family, params, horizon) for params in _batched(thinned(posterior, draws)))
    return Futures(float(np.concatenate(means).mean()), counts_under(few, hazards, horizon, rng))


def of_fit(fit: Fit, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator) -> Futures:
    """Simulate futures whose hazards are as likely as the data say.

    The signed root of the expected count is a standard normal. Each draw of it gives a count on the profile, to which
    the fitted hazards are scaled.
    """
    family, params = fit.distributions("a forecast")
    few = fleet.merged(family, params, horizon)
    fitted = few.hazards(family, params, horizon)[0]
    lower, upper = _profile_on_each_side(fit, FailingShare("", few, horizon))
    at_the_estimate = special.logit(np.minimum(few.expected(fitted) / few.units.sum(), 1))

    links = np.array([*lower[::-1], at_the_estimate, *upper])
    roots = np.array([*-_ROOTS[::-1], 0, *_ROOTS])
    logits = _along_profile(roots, links, special.ndtri(_even_shares(draws)), horizon)
    hazards = (scaled_to(few, fitted, part) for part in _batched(logits))
    expected = fleet.expected(fleet.hazards(family, params, horizon))[0]
    return Futures(float(expected), counts_under(few, hazards, horizon, rng))


def most_of_unfailing(fit: Fit, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator) -> Array:
    """Simulate the counts that bound from above the failures of groups in which nothing has failed.

    By their exact bound, the fall of the log-likelihood is a standard exponential. Each draw of it gives a count on the
    profile.
    """
    family, params = fit.distributions("a forecast")
    few = fleet.merged(family, params, horizon)
    target = FailingShare("", few, horizon)
    links = np.array([profile(fit.estimates, target, np.array([-np.inf, root])).link[0, 1] for root in _ROOTS])
    # The shares are shuffled, so that these futures are independent of those of the other groups.
    falls = -np.log(rng.permutation(_even_shares(draws)))
    logits = _along_profile(np.log(_ROOTS**2 / 2), links, np.log(falls), horizon)
    fitted = few.hazards(family, params, horizon)[0]
    hazards = (scaled_to(few, fitted, part) for part in _batched(logits))
    return counts_under(few, hazards, horizon, rng)


def _central_draw(params: Array) -> Array:
    """Return the draw whose ranks are nearest the middle, as a table of one row."""
    ranks = params.argsort(axis=0).argsort(axis=0)
    distance = np.abs(ranks - len(params) / 2).sum(axis=1)
    return params[[distance.argmin()]]


def _profile_on_each_side(fit: Fit, target: FailingShare) -> tuple[Array, Array]:
    """Return a target's links at the roots below its estimate, and at those above it."""
    link, error = fit.estimates.link(target)
    if fit.status == "interior" and fit.sample.failures >= _MANY_FAILURES and error[0] < _SMALL_ERROR:
        return link - error * _ROOTS, link + error * _ROOTS
    ends = np.concatenate([profile_links(fit.estimates, target, root) for root in _ROOTS])
    return ends[:, 0], ends[:, 1]


def _along_profile(knots: Array, links: Array, places: Array, horizon: float) -> Array:
    """Return the links at some places of a profile that is known at a few knots. Past those it runs straight on."""
    from scipy.interpolate import PchipInterpolator

    if np.isnan(links).any():
        raise DataError(f"The failures within {horizon:g} have no profile under this fit. Use a posterior.")
    rising = np.maximum.accumulate(np.clip(links, -_ENDLESS, _ENDLESS))
    curve = PchipInterpolator(knots, rising)
    inside = np.clip(places, knots[0], knots[-1])
    return np.asarray(curve(inside) + curve(inside, 1) * (places - inside))


def counts_under(fleet: Fleet, batches: Iterable[Array], horizon: float, rng: np.random.Generator) -> Array:
    """Draw the fleet's number of failures under each row of hazards, in some batches of them."""
    counts = []
    for hazards in batches:
        if np.isnan(hazards).any():
            raise DataError(f"Survival to the horizon {horizon:g} is beyond floating point. Give a nearer one.")
        counts.append(rng.binomial(fleet.units, -np.expm1(-hazards)).sum(axis=1))
    return np.concatenate(counts)


def _even_shares(draws: int) -> Array:
    return (np.arange(draws) + 0.5) / draws


def _batched(values: Array) -> list[Array]:
    return np.split(values, range(_BATCH, len(values), _BATCH))
