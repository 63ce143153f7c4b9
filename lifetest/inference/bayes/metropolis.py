"""Independence Metropolis-Hastings, with an optional conjugate step.

A proposal does not depend on the chain's state, so thousands are evaluated in one call, and only the
accept-or-reject scan is sequential. The Hastings ratio is the ratio of two importance weights.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lifetest.errors import DataError
from lifetest.inference.bayes.proposal import Proposal
from lifetest.inference.bayes.straightening import Straightening
from lifetest.inference.engine.condensed import Condensed
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.objective import Objective
from lifetest.priors import Gamma
from lifetest.samples.rows import Array

# From proposed coordinates (columns), the full points (rows) and the log of target over conditional proposal.
Target = Callable[[Array], tuple[Array, Array]]

_GOOD = 0.7  # effective draws for each proposal, past which tuning stops
_ROUNDS = 12
_COMPONENTS = 8
_BURN = 50


@dataclass(frozen=True, eq=False)
class Chains:
    """Points of shape (chains, draws, k), and which draws moved."""

    points: Array
    accepted: Array


def check_conjugate(objective: Objective) -> None:
    """Refuse Gibbs sampling where there is no conjugate step."""
    family, rows = objective.chart.family, objective.rows
    if family.multiplier is None:
        raise DataError(
            f"The {family.name} family has no conjugate step, since none of its parameters multiplies log S. "
            "Use the metropolis sampler."
        )
    if rows.left.any() or rows.within.any() or rows.misranked.any():
        raise DataError(
            "No prior is conjugate for ranked sets or for left- or interval-censored rows. Use the metropolis sampler."
        )
    if rows.cutoff.any():
        raise DataError("No prior is conjugate for right-truncated rows. Use the metropolis sampler.")


def target_of(log_posterior: Callable[[Array], Array], straightening: Straightening | None) -> Target:
    """The target in all its coordinates: a chart's, or those of a `straightening`, in which it is nearly round."""

    def target(proposed: Array) -> tuple[Array, Array]:
        points, log_jacobian = straightening.to_points(proposed.T) if straightening else (proposed.T, 0.0)
        return points, log_posterior(points) + log_jacobian

    return target


def laplace(mode: Estimates, sample: int, free: Array | slice = slice(None)) -> Proposal:
    """A first proposal for the `free` coordinates, from the curvature at one sample's mode."""
    covariance = mode.covariance[sample] if mode.interior[sample] else mode.covariance[sample] + np.eye(mode.chart.k)
    variances, axes = np.linalg.eigh(covariance)
    scatter = (axes * np.minimum(variances, np.where(mode.chart.sized.any(), np.inf, 25))) @ axes.T
    return Proposal.single(mode.search.point[sample, free], scatter[free][:, free])


def _collapsed(objective: Objective, sample: int, rng: np.random.Generator) -> tuple[Target, Array]:
    """The target with the multiplier drawn from its gamma conditional, and the other coordinates' indices.

    Under the likelihood and a gamma prior that draw is exact, and cancels from the weight. Under spacings
    or another prior it is a close proposal, which the weight corrects.
    """
    chart, rows = objective.chart, objective.rows.take(slice(sample, sample + 1))
    name = chart.family.multiplier
    assert name is not None and objective.priors is not None
    i, prior = chart.family.parameters.index(name), objective.priors[name]
    others = np.delete(np.arange(chart.k), i)
    shape, rate = prior.numbers if isinstance(prior, Gamma) else (0.0, 0.0)
    shape += rows.full(rows.failed).sum()
    exposure = Condensed(Objective(chart, replace(rows, failed=np.zeros((1, 1)), right=rows.units)), 0)
    log_posterior = Condensed(objective, sample)
    low, high = chart.bounds[i]
    unit = chart.to_params(np.zeros((1, chart.k)))[0, i]

    def target(proposed: Array) -> tuple[Array, Array]:
        points = np.zeros((proposed.shape[1], chart.k))
        points[:, others] = proposed.T
        standard = rng.standard_gamma(shape, len(points))
        multiplier = standard / (rate - exposure(points) / unit)
        log_proposal = shape * np.log(standard) - standard  # as a density of the multiplier's log
        if high < np.inf:
            points[:, i] = np.log((multiplier - low) / (high - multiplier))
            log_proposal += np.log((multiplier - low) * (high - multiplier) / multiplier)
        else:
            points[:, i] = np.log(multiplier)
        return points, log_posterior(points) - log_proposal

    return target, others


def weigh(target: Target, proposal: Proposal, size: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Proposals in columns, their points in rows, and the logs of their importance weights."""
    proposed = proposal.draw(size, rng)
    points, log_target = target(proposed)
    log_weights = log_target - proposal.log_density(proposed)
    log_weights[~np.isfinite(log_weights)] = -np.inf
    if np.isinf(log_weights.max()):
        raise DataError(
            "The posterior is zero or undefined all around its mode. Check that the priors suit the unit of time."
        )
    return proposed, points, log_weights


def _normalised(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to 1, and the effective share of the draws."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, 1 / (weights @ weights) / len(weights)


def efficiency_of(log_weights: Array) -> float:
    """The effective share of some weighted draws."""
    return _normalised(log_weights)[1]


def _adapted(proposal: Proposal, proposed: Array, log_weights: Array, grow: bool) -> Proposal:
    weights, efficiency = _normalised(log_weights)
    for power in 0.7 ** np.arange(1, 20):  # weights that rest on a few draws are flattened first
        if efficiency * len(weights) >= min(100, len(weights) / 10):
            break
        weights, efficiency = _normalised(log_weights * power)
    if grow and len(proposal.shares) <= _COMPONENTS / 2:
        return proposal.split().refitted(proposed, weights, 8)
    return proposal.refitted(proposed, weights, 2 if len(proposal.shares) == 1 else 5)


def guarded(proposal: Proposal) -> Proposal:
    """A mixture with wider copies of its components, whose own tails may be too thin."""
    return proposal.widened(0.08, 2.5) if len(proposal.shares) > 1 else proposal


def tuned(target: Target, proposal: Proposal, tune: int, rng: np.random.Generator) -> tuple[Proposal, float]:
    """Refit the proposal in rounds. An awkward posterior gets more rounds, and more components."""
    efficiency = 1.0
    for round_ in range(_ROUNDS if proposal.centres.size else 0):
        size = max(tune // 2, 200) if round_ < 2 else max(tune, 2000)
        proposed, _, log_weights = weigh(target, guarded(proposal), size, rng)
        efficiency = efficiency_of(log_weights)
        good = round_ > 0 and efficiency > _GOOD - 0.04 * (round_ - 1)
        proposal = _adapted(proposal, proposed, log_weights, grow=round_ > 0 and not good)
        if good:
            break
    return proposal, efficiency


def scan(log_weights: Array, bars: Array) -> Array:
    """For each step of a chain, the index of the proposal at which it stands.

    From proposal i the chain moves to the first later j whose bar, its log weight less the log of a
    uniform, is above i's log weight. That j is found for every i at once, and then the path is followed.
    """
    size = len(bars)
    bars = np.append(bars, np.inf)
    holders = np.flatnonzero(bars[1:] <= log_weights)
    releases, unknown = holders + 2, np.arange(len(holders))
    for _ in range(8):
        unknown = unknown[bars[releases[unknown]] <= log_weights[holders[unknown]]]
        releases[unknown] += 1
    releases[unknown] = 0
    starts, ends, reached = [], [], 0
    for holder, release in zip(holders.tolist(), releases.tolist(), strict=True):
        if holder >= reached:
            reached = release or holder + 1 + int((bars[holder + 1 :] > log_weights[holder]).argmax())
            starts.append(holder + 1)
            ends.append(reached)
    held = np.zeros(size + 1, dtype=int)
    held[starts], held[ends] = 1, -1
    return np.maximum.accumulate(np.where(np.cumsum(held[:-1]), 0, np.arange(size)))


@np.errstate(all="ignore")
def run(
    mode: Estimates,
    sample: int,
    *,
    draws: int,
    tune: int,
    chains: int,
    rng: np.random.Generator,
    gibbs: bool = False,
    straightening: Straightening | None = None,
) -> Chains:
    """Sample one posterior of a batch, starting from its Laplace approximation in `mode`, or its `straightening`."""
    k = mode.chart.k
    if gibbs:
        target, free = _collapsed(mode.objective, sample, rng)
        start = laplace(mode, sample, free)
    elif straightening:
        target = target_of(Condensed(mode.objective, sample), straightening)
        start = Proposal.single(np.zeros(k), np.eye(k))
    else:
        start = laplace(mode, sample)
        target = target_of(Condensed(mode.objective, sample), None)
    proposal, efficiency = tuned(target, start, tune, rng)
    # Where the proposal still fits badly, each draw takes several steps.
    thin = int(np.clip(0.6 / efficiency, 1, 8))
    steps = _BURN + draws * thin
    _, points, log_weights = weigh(target, guarded(proposal), chains * steps, rng)
    bars = log_weights + rng.standard_exponential(len(log_weights))
    paths = map(scan, log_weights.reshape(chains, steps), bars.reshape(chains, steps))
    position = np.stack([path[_BURN - 1 :: thin] for path in paths])
    kept = position[:, 1:] + steps * np.arange(chains)[:, None]
    return Chains(points[kept], np.diff(position, axis=1) > 0)
