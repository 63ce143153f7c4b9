"""Simulated counts of a fleet's failures, which carry the uncertainty of the parameters."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lifetest.engine.profile import profile
from lifetest.errors import DataError
from lifetest.inference.fit import Fit
from lifetest.inference.forecast.laws import Moments, drawn
from lifetest.inference.forecast.profiles import ROOTS, Profiles
from lifetest.inference.forecast.tallies import Tally
from lifetest.inference.results.draws import thinned
from lifetest.inference.results.kinds import Result, Sampled
from lifetest.samples.rows import Array

# The link that stands for no failure, or for that of every unit.
_ENDLESS = 60.0

# The draws that are held at once.
_BATCH = 2000
# The moments are worked out at this many places of a profile, and are straight between them.
_NODES = 201


class Futures(NamedTuple):
    """The expected number of failures, and the number in each simulated future."""

    expected: float
    counts: Array


def central(result: Result) -> Array:
    """Return a fit's parameters, or the draw whose ranks are nearest the middle, as a table of one row."""
    _, params = result.distributions("a forecast")
    ranks = params.argsort(axis=0).argsort(axis=0)
    distance = np.abs(ranks - len(params) / 2).sum(axis=1)
    return params[[distance.argmin()]]


def of_posterior(posterior: Sampled, tally: Tally, draws: int, rng: np.random.Generator) -> Futures:
    """Simulate each future under its own draw of the parameters."""
    few = tally.merged(posterior.family, central(posterior))
    distinct = thinned(posterior, int(min(draws, len(posterior.params), tally.most_draws)))
    batches = np.split(distinct, range(_BATCH, len(distinct), _BATCH))
    mean, variance = np.hstack([few.moments(posterior.family, params) for params in batches])
    each = np.arange(draws) * len(distinct) // draws
    return Futures(float(mean.mean()), counts_of(tally, Moments(mean[each], variance[each]), rng))


def of_fit(profiles: Profiles, tally: Tally, draws: int, rng: np.random.Generator) -> Futures:
    """Simulate futures whose hazards are as likely as the data say.

    The signed root of the expected count is a standard normal. Each draw of it gives a count on the profile, to which
    the fitted hazards are scaled.
    """
    family, params = profiles.fit.distributions("a forecast")
    expected = tally.moments(family, params).mean
    few = tally.merged(family, params)
    lower, upper = profiles.on_each_side(few).T
    links = np.concatenate([lower[::-1], few.link(expected), upper])
    roots = np.concatenate([-ROOTS[::-1], [0], ROOTS])
    moments = _along_profile(profiles.fit, few, roots, links, _even_normals(draws))
    return Futures(float(expected[0]), counts_of(few, moments, rng))


def most_of_unfailing(fit: Fit, tally: Tally, draws: int, rng: np.random.Generator) -> Array:
    """Simulate the counts that bound from above the failures of groups in which nothing has failed.

    By their exact bound, the fall of the log-likelihood is a standard exponential. Each draw of it gives a count on the
    profile.
    """
    few = tally.merged(*fit.distributions("a forecast"))
    links = np.array([profile(fit.estimates, few.target, np.array([-np.inf, root])).link[0, 1] for root in ROOTS])
    # The shares are shuffled, so that these futures are independent of those of the other groups.
    falls = -np.log(rng.permutation(_even_shares(draws)))
    return counts_of(few, _along_profile(fit, few, np.log(ROOTS**2 / 2), links, np.log(falls)), rng)


def _along_profile(fit: Fit, tally: Tally, knots: Array, links: Array, places: Array) -> Moments:
    """Return the moments at some places of a profile that is known at a few knots. Past those it runs straight on."""
    from scipy.interpolate import PchipInterpolator

    if np.isnan(links).any():
        raise DataError(f"The failures within {tally.period.end:g} have no profile under this fit. Use a posterior.")
    rising = np.maximum.accumulate(np.clip(links, -_ENDLESS, _ENDLESS))
    curve = PchipInterpolator(knots, rising)
    nodes = np.linspace(places.min(), places.max(), _NODES)
    inside = np.clip(nodes, knots[0], knots[-1])
    at_nodes = np.minimum(curve(inside) + curve(inside, 1) * (nodes - inside), _ENDLESS)
    moments = tally.scaled_to(*fit.distributions("a forecast"), at_nodes)
    return Moments(*(np.interp(places, nodes, moment) for moment in moments))


def counts_of(tally: Tally, moments: Moments, rng: np.random.Generator) -> Array:
    if np.isnan(moments.mean).any():
        raise DataError(f"Survival to the horizon {tally.period.end:g} is beyond floating point. Give a nearer one.")
    return drawn(moments, rng)


def _even_shares(draws: int) -> Array:
    return (np.arange(draws) + 0.5) / draws


@lru_cache(maxsize=1)
def _even_normals(draws: int) -> Array:
    return np.asarray(special.ndtri(_even_shares(draws)))
