"""How much of a posterior's mass lies further out than its draws go, by Laplace's method along each profile."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.geometry.profiles import Profiles

# Draws have missed a tail if it holds this share of the mass more than they give it, and this many times as much:
# Laplace's method is not good to less.
_MISSED = 0.02
_MISSED_FACTOR = 2.0
# A short chain can also be this many draws out by chance.
_MISSED_DRAWS = 30
# A profile that climbs this far above the mode has run onto a spike of the likelihood.
_SPIKE = 10.0
# These are the signs of the two sides of a profile.
_OUTWARDS = np.array([[-1.0], [1.0]])


@np.errstate(all="ignore")
def missed_mass(profiles: Profiles, draws: Array) -> Array:
    """Return the share of one posterior that its draws, which are points in rows, miss far out in each coordinate."""
    places = np.stack([points[..., i] for i, points in enumerate(profiles.points)])
    beyond = _mass_beyond(profiles, places)
    drawn = _draws_beyond(draws, places)
    excess = beyond - drawn
    is_missed = (beyond > _MISSED_FACTOR * drawn) & (excess > _MISSED + _MISSED_DRAWS / len(draws))
    return np.where(is_missed & np.isfinite(places), excess, 0).max(axis=(1, 2))


def runs_onto_a_spike(profiles: Profiles) -> Array:
    """Tell whether each coordinate's profile climbs far above the mode. Laplace's method cannot weigh such a spike."""
    rises = profiles.heights - profiles.heights[..., :1]
    return np.asarray((rises > _SPIKE).any(axis=(1, 2)))


def _mass_beyond(profiles: Profiles, places: Array) -> Array:
    """Return the share of each coordinate's marginal distribution that lies further out than each step."""
    log_marginals = profiles.heights + profiles.volumes
    log_marginals -= np.nanmax(log_marginals, axis=(1, 2), keepdims=True)
    # Between two steps the marginal is taken to be exponential, and past the last it goes on as it ended.
    falls = np.maximum(np.abs(np.diff(log_marginals)), 1e-9)
    tops = np.exp(np.maximum(log_marginals[..., 1:], log_marginals[..., :-1]))
    between = np.diff(places * _OUTWARDS) * tops * -np.expm1(-falls) / falls
    last = np.isfinite(log_marginals).sum(axis=-1, keepdims=True) - 1
    past_the_end = np.exp(np.take_along_axis(log_marginals, last, axis=-1)) / profiles.decays[..., None]
    pieces = np.nan_to_num(np.concatenate([between, past_the_end], axis=-1))
    from_the_end = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1]
    return from_the_end / pieces.sum(axis=(1, 2), keepdims=True)


def _draws_beyond(draws: Array, places: Array) -> Array:
    """Return the share of the draws that lie further out than each step."""
    ranks = [np.searchsorted(np.sort(column), own) for column, own in zip(draws.T, places, strict=True)]
    below = np.stack(ranks) / len(draws)
    return np.where(_OUTWARDS > 0, 1 - below, below)
