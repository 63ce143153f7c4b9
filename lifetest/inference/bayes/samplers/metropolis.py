"""Independence Metropolis-Hastings (Tierney, 1994).

A proposal does not depend on the chain's state, so thousands are evaluated in one call, and only the
accept-or-reject scan is sequential. The Hastings ratio is the ratio of two importance weights.
"""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.samplers.density import Chains, Density, Run, starts_of
from lifetest.inference.bayes.samplers.importance import guarded, tuned, weigh

_BURN_IN = 50
# The end of a stay is sought this many steps ahead for all stays at once. Longer stays are rare.
_LOOK_AHEAD = 8
_UNKNOWN = 0


@np.errstate(all="ignore")
def sample(density: Density, peaks: Peaks, run: Run) -> Chains:
    """Sample a density that has these peaks."""
    proposal, efficiency = tuned(density, peaks, run.tune, run.rng)
    proposal = guarded(proposal)
    # Where the proposal still fits badly, each draw takes several steps.
    thinning = int(np.clip(0.6 / efficiency, 1, 8))
    steps = _BURN_IN + run.draws * thinning
    proposed = proposal.draw(run.chains * steps, run.rng)
    if run.chains > 1:
        proposed[:, ::steps] = starts_of(density, peaks, run).T
    evaluated, log_weights = weigh(density, proposal, proposed)
    paths = _paths(log_weights.reshape(run.chains, steps), run.rng)[:, _BURN_IN - 1 :: thinning]
    kept = paths[:, 1:]
    statistics = {"accepted": np.diff(paths, axis=1) > 0, "lp": evaluated.log_posterior[kept]}
    return Chains(evaluated.points.take(kept, axis=0), statistics)


def _paths(log_weights: Array, rng: np.random.Generator) -> Array:
    """Return where each chain (a row) stands at each step, as an index among the proposals of all the chains."""
    chains, steps = log_weights.shape
    bars = log_weights + rng.standard_exponential((chains, steps))
    return np.stack([chain * steps + scan(log_weights[chain], bars[chain]) for chain in range(chains)])


def scan(log_weights: Array, bars: Array) -> Array:
    """Return, for each step of a chain, the index of the proposal at which it stands.

    A proposal's *bar* is its log weight less the log of a uniform. From proposal i the chain moves to the first later
    proposal whose bar is above the log weight of i.
    """
    size = len(bars)
    first_rejections, next_acceptances = _stays(log_weights, np.append(bars, np.inf))
    changes = np.zeros(size + 1, dtype=int)
    changes[first_rejections] = 1
    changes[next_acceptances] = -1
    is_rejected = np.cumsum(changes[:-1])
    return np.maximum.accumulate(np.where(is_rejected, 0, np.arange(size)))


def _stays(log_weights: Array, bars: Array) -> tuple[list[int], list[int]]:
    """Return the step at which each run of rejections begins, and the step that ends it."""
    holders = np.flatnonzero(bars[1:] <= log_weights)
    releases = _early_releases(holders, log_weights, bars)
    starts = []
    ends = []
    reached = 0
    for holder, release in zip(holders.tolist(), releases.tolist(), strict=True):
        if holder < reached:  # the chain never stood there
            continue
        reached = release
        if release == _UNKNOWN:
            reached = holder + 1 + int((bars[holder + 1 :] > log_weights[holder]).argmax())
        starts.append(holder + 1)
        ends.append(reached)
    return starts, ends


def _early_releases(holders: Array, log_weights: Array, bars: Array) -> Array:
    """Return the step at which a chain would leave each proposal that rejects the next, if it would do so soon."""
    releases = holders + 2
    waiting = np.arange(len(holders))
    for _ in range(_LOOK_AHEAD):
        waiting = waiting[bars[releases[waiting]] <= log_weights[holders[waiting]]]
        releases[waiting] += 1
    releases[waiting] = _UNKNOWN
    return releases
