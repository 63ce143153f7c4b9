"""Importance weights, and the tuning of a proposal until they are nearly even."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.samplers.density import Density, Evaluated
from lifetest.inference.bayes.samplers.proposal import Proposal

# Tuning stops at this many effective draws for each proposal. Each later round is content with a little less.
_GOOD = 0.7
_CONCESSION = 0.04
_ROUNDS = 12
# Components are split while there are no more than two for each peak, but within these limits.
_FEW_COMPONENTS = 4
_MANY_COMPONENTS = 10
# With several peaks, a round of tuning has this many draws for each, up to a limit.
_DRAWS_OF_A_PEAK = 600
_MOST_DRAWS = 15_000
# With several peaks, this share of the proposals comes from the peaks as they were found.
_UNTUNED_SHARE = 0.1


def weigh(density: Density, proposal: Proposal, proposed: Array) -> tuple[Evaluated, Array]:
    """Return the density at some proposals in columns, and the logs of their importance weights."""
    evaluated = density(proposed)
    log_weights = evaluated.log_density - proposal.log_density(proposed)
    log_weights[~np.isfinite(log_weights)] = -np.inf
    if np.isinf(log_weights.max()):
        raise DataError(
            "The posterior is zero or undefined all around its mode. Check that the priors suit the unit of time."
        )
    return evaluated, log_weights


def efficiency_of(log_weights: Array) -> float:
    """Return the effective share of some weighted draws."""
    weights = _normalised(log_weights)
    return float(1 / (weights @ weights) / len(weights))


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def guarded(proposal: Proposal) -> Proposal:
    """Add wider copies of a mixture's components, whose own tails may be too thin."""
    return proposal.widened(0.08, 2.5) if len(proposal) > 1 else proposal


def tuned(density: Density, peaks: Peaks, tune: int, rng: np.random.Generator) -> tuple[Proposal, float]:
    """Return a proposal that is fitted in rounds, and its efficiency.

    It begins with a component on each peak. An awkward posterior gets more rounds and more components.
    """
    proposal = Proposal.about(peaks)
    efficiency = 1.0
    for number, size in enumerate(_sizes_of_rounds(peaks, tune)):
        wide = guarded(proposal)
        proposed = wide.draw(size, rng)
        _, log_weights = weigh(density, wide, proposed)
        efficiency = efficiency_of(log_weights)
        is_good = number > 0 and efficiency > _GOOD - _CONCESSION * (number - 1)
        should_split = number > 0 and not is_good and len(proposal) <= _most_to_split(peaks)
        proposal = _adapted(proposal, proposed, log_weights, should_split)
        if is_good:
            break
    if len(peaks) > 1:
        # Tuning can drop the component of a light peak, and a chain that stood there could then never leave.
        proposal = proposal.mixed_with(Proposal.about(peaks), _UNTUNED_SHARE)
    return proposal, efficiency


def _most_to_split(peaks: Peaks) -> int:
    return min(max(2 * len(peaks), _FEW_COMPONENTS), _MANY_COMPONENTS)


def _sizes_of_rounds(peaks: Peaks, tune: int) -> list[int]:
    """Return the number of draws in each round that tuning may take."""
    if not peaks.points.size:  # a Gibbs step may leave no coordinate to propose
        return []
    least = min(_DRAWS_OF_A_PEAK * len(peaks), _MOST_DRAWS) if len(peaks) > 1 else 200
    # Where there are too many peaks to split any, further rounds would only refit the same components.
    rounds = _ROUNDS if len(peaks) <= _most_to_split(peaks) else 3
    early = max(tune // 2, least)
    late = max(tune, 2000, least)
    return [early if number < 2 else late for number in range(rounds)]


def _adapted(proposal: Proposal, proposed: Array, log_weights: Array, should_split: bool) -> Proposal:
    weights = _tempered(log_weights)
    if should_split:
        return proposal.split().refitted(proposed, weights, steps=8)
    is_small_mixture = 1 < len(proposal) <= 2 * _MANY_COMPONENTS
    return proposal.refitted(proposed, weights, steps=5 if is_small_mixture else 2)


def _tempered(log_weights: Array) -> Array:
    """Return weights that sum to 1. If they rest on a few draws, they are flattened until they do not."""
    enough = min(100, len(log_weights) / 10)
    for power in 0.7 ** np.arange(20):
        weights = _normalised(log_weights * power)
        if 1 / (weights @ weights) >= enough:
            break
    return weights
