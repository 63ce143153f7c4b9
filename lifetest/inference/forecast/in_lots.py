"""The futures of a fleet whose units stay in their own lots.

The units of a lot share what is unknown of its effect, so each future draws the parameters, and then each lot's
scores given those parameters and that lot's own units.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from lifetest.inference.bayes.lots.draws import scores_in
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.forecast.fleet import Fleet, Period
from lifetest.inference.forecast.futures import Futures, counts_of
from lifetest.inference.forecast.laws import Moments
from lifetest.inference.forecast.tallies import FirstFailures
from lifetest.likelihoods.families.built.drawn_lots import DrawnLots
from lifetest.problems.life_test import Fits
from lifetest.problems.lot_draws import drawn_points
from lifetest.problems.lot_scores import scores_of
from lifetest.samples.rows import Array

# The draws of the parameters: as many as keep draws times rows below a budget, between these limits.
_PARAMETER_DRAWS = (50, 1000)
_ROW_BUDGET = 1_000_000

# A large fleet has fewer futures, so that futures times groups stay below this. It has at least the first number.
_FEWEST_FUTURES = 500
_GROUP_BUDGET = 20_000_000
_CELLS = 1_000_000


def of_fit_in_lots(fit: Fit, fleet: Fleet, period: Period, draws: int, rng: np.random.Generator) -> Futures:
    """Simulate futures in which each running unit has the effect of its own lot."""
    fit.distribution("a forecast")
    found = fit.estimates
    count = int(np.clip(_ROW_BUDGET // found.problem.rows.shape[1], *_PARAMETER_DRAWS))
    points = drawn_points(found, min(count, draws), rng)
    params = found.parameters.values(points)
    scores = scores_of(found.parameters, found.problem.rows, points)

    tally = FirstFailures(fleet, period)

    def moments(chosen: Array) -> Moments:
        centre, spread = scores.take(chosen)
        family = DrawnLots(fit.family, list(rng.normal(centre, spread)))
        return tally.moments(family, params[chosen])

    futures = _affordable(fleet, draws)
    batches = np.array_split(np.arange(futures) % len(points), min(futures, 1 + futures * len(fleet.units) // _CELLS))
    counts = np.concatenate([counts_of(tally, moments(batch), rng) for batch in batches])
    return Futures(_expected(found, fleet, period), np.resize(counts, draws))


def of_posterior_in_lots(
    posterior: Posterior, fleet: Fleet, period: Period, draws: int, rng: np.random.Generator
) -> Futures:
    """Simulate each future under its own draw of the parameters and of every lot's effect."""
    scores = scores_in(posterior.idata, posterior.family).values()
    total = len(posterior.params)

    tally = FirstFailures(fleet, period)

    def moments(count: int) -> Iterator[Moments]:
        evenly_spaced = np.arange(count) * total // count
        for chosen in np.array_split(evenly_spaced, min(count, 1 + count * len(fleet.units) // _CELLS)):
            family = DrawnLots(posterior.family, [table[chosen] for table in scores])
            yield tally.moments(family, posterior.params[chosen])

    futures = _affordable(fleet, draws)
    expected = np.concatenate([batch.mean for batch in moments(min(futures, total))]).mean()
    counts = np.concatenate([counts_of(tally, batch, rng) for batch in moments(futures)])
    return Futures(float(expected), np.resize(counts, draws))


def _expected(found: Fits, fleet: Fleet, period: Period) -> float:
    """Return the expected failures at the estimates, over what is unknown of each lot's scores."""
    centre, spread = scores_of(found.parameters, found.problem.rows, found.search.point)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    places = np.array(list(itertools.product(range(len(nodes)), repeat=len(centre)))).T
    family = DrawnLots(found.problem.family, list(centre + spread * nodes[places][..., None]))
    expected = FirstFailures(fleet, period).moments(family, found.parameters.values(found.search.point)).mean
    return float(np.average(expected, weights=weights[places].prod(axis=0)))


def _affordable(fleet: Fleet, draws: int) -> int:
    """Return how many of the futures that were asked for are simulated."""
    return min(draws, max(_FEWEST_FUTURES, _GROUP_BUDGET // len(fleet.units)))
