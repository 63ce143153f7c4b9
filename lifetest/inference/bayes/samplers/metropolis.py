"""Independence Metropolis-Hastings, with an optional conjugate step.

A proposal does not depend on the chain's state, so thousands are evaluated in one call, and only the
accept-or-reject scan is sequential. The Hastings ratio is the ratio of two importance weights.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifetest.errors import DataError
from lifetest.inference.bayes.geometry.peaks import LogDensity, Peaks, starts_apart
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.samplers.proposal import Proposal
from lifetest.priors import Gamma
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.condensed import Condensed
from lifetest.samples.rows import Array

_GOOD = 0.7  # effective draws for each proposal, past which tuning stops
_ROUNDS = 12
_BURN = 50
# Components are split while there are no more than two for each peak, but within these limits.
_FEW_COMPONENTS = 4
_MANY_COMPONENTS = 10
# With several peaks, a round of tuning has this many draws for each, up to a limit.
_DRAWS_OF_A_PEAK = 600
_MOST_DRAWS = 15_000
# With several peaks, this share of the proposals comes from the peaks as they were found.
_UNTUNED_SHARE = 0.1


class Evaluated(NamedTuple):
    """Proposals as full points in rows, their log posterior, and their log-density in the sampler's coordinates."""

    points: Array
    log_posterior: Array
    log_density: Array


# A function of proposed coordinates in columns.
Target = Callable[[Array], Evaluated]


@dataclass(frozen=True, eq=False)
class Chains:
    """Points of shape (chains, draws, k), and each of the sampler's statistics, of shape (chains, draws)."""

    points: Array
    statistics: dict[str, Array]


def check_conjugate(problem: LifeTest) -> None:
    """Refuse Gibbs sampling where there is no conjugate step."""
    family, rows = problem.family, problem.rows
    if family.multiplier is None:
        raise DataError(
            f"The {family.name} family has no conjugate step, since none of its parameters multiplies log S and "
            "is free to take any positive value. Use the metropolis sampler."
        )
    if rows.left.any() or rows.within.any() or rows.misranked.any():
        raise DataError(
            "No prior is conjugate for ranked sets or for left- or interval-censored rows. Use the metropolis sampler."
        )
    if rows.cutoff.any():
        raise DataError("No prior is conjugate for right-truncated rows. Use the metropolis sampler.")


def target_of(log_posterior: LogDensity, straightening: Straightening | None) -> Target:
    """The target in all its coordinates: a chart's, or those of a `straightening`, in which it is nearly round."""

    def target(proposed: Array) -> Evaluated:
        points, log_jacobian = straightening.to_points(proposed.T) if straightening else (proposed.T, 0.0)
        heights = log_posterior(points)
        return Evaluated(points, heights, heights + log_jacobian)

    return target


def starts_of(target: Target, peaks: Peaks, chains: int, rng: np.random.Generator) -> Array:
    """Return a start for each chain, in rows. They owe nothing to the tuned proposal, so R-hat can find its faults."""
    return starts_apart(lambda rows: target(rows.T).log_density, peaks, chains, rng)


def _collapsed(problem: LifeTest, sample: int, rng: np.random.Generator) -> tuple[Target, Array]:
    """The target with the multiplier drawn from its gamma conditional, and the other coordinates' indices.

    Under the likelihood and a gamma prior that draw is exact, and cancels from the weight. Under spacings
    or another prior it is a close proposal, which the weight corrects.
    """
    chart, rows = problem.parameters, problem.rows.take(slice(sample, sample + 1))
    name = chart.family.multiplier
    assert name is not None and problem.priors is not None
    i, prior = chart.family.parameters.index(name), problem.priors[name]
    others = np.delete(np.arange(chart.count), i)
    shape, rate = prior.numbers if isinstance(prior, Gamma) else (0.0, 0.0)
    shape += rows.full(rows.failed).sum()
    exposure = Condensed(
        LifeTest(
            problem.family, replace(rows, failed=np.zeros((1, 1)), right=rows.units), parameters=problem.parameters
        ),
        0,
    )
    log_posterior = Condensed(problem, sample)
    low, high = chart.ranges[i]
    unit = chart.values(np.zeros((1, chart.count)))[0, i]

    def target(proposed: Array) -> Evaluated:
        points = np.zeros((proposed.shape[1], chart.count))
        points[:, others] = proposed.T
        standard = rng.standard_gamma(shape, len(points))
        multiplier = standard / (rate - exposure(points) / unit)
        log_proposal = shape * np.log(standard) - standard  # as a density of the multiplier's log
        if high < np.inf:
            points[:, i] = np.log((multiplier - low) / (high - multiplier))
            log_proposal += np.log((multiplier - low) * (high - multiplier) / multiplier)
        else:
            points[:, i] = np.log(multiplier)
        heights = log_posterior(points)
        return Evaluated(points, heights, heights - log_proposal)

    return target, others


def weigh(target: Target, proposal: Proposal, proposed: Array) -> tuple[Evaluated, Array]:
    """Return the target at some proposals in columns, and the logs of their importance weights."""
    evaluated = target(proposed)
    log_weights = evaluated.log_density - proposal.log_density(proposed)
    log_weights[~np.isfinite(log_weights)] = -np.inf
    if np.isinf(log_weights.max()):
        raise DataError(
            "The posterior is zero or undefined all around its mode. Check that the priors suit the unit of time."
        )
    return evaluated, log_weights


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
    if grow:
        return proposal.split().refitted(proposed, weights, 8)
    return proposal.refitted(proposed, weights, 5 if 1 < len(proposal.shares) <= 2 * _MANY_COMPONENTS else 2)


def guarded(proposal: Proposal) -> Proposal:
    """A mixture with wider copies of its components, whose own tails may be too thin."""
    return proposal.widened(0.08, 2.5) if len(proposal.shares) > 1 else proposal


def tuned(target: Target, peaks: Peaks, tune: int, rng: np.random.Generator) -> tuple[Proposal, float]:
    """Fit a proposal in rounds, from a component on each peak. An awkward posterior gets more rounds and components."""
    proposal = Proposal.about(peaks)
    efficiency = 1.0
    least = min(_DRAWS_OF_A_PEAK * len(peaks), _MOST_DRAWS) if len(peaks) > 1 else 200
    most_to_split = np.clip(2 * len(peaks), _FEW_COMPONENTS, _MANY_COMPONENTS)
    # Where there are too many peaks to split any, further rounds would only refit the same components.
    rounds = _ROUNDS if len(peaks) <= most_to_split else 3
    for round_ in range(rounds if proposal.centres.size else 0):
        size = max(tune // 2, least) if round_ < 2 else max(tune, 2000, least)
        wide = guarded(proposal)
        proposed = wide.draw(size, rng)
        _, log_weights = weigh(target, wide, proposed)
        efficiency = efficiency_of(log_weights)
        good = round_ > 0 and efficiency > _GOOD - 0.04 * (round_ - 1)
        grow = round_ > 0 and not good and len(proposal.shares) <= most_to_split
        proposal = _adapted(proposal, proposed, log_weights, grow)
        if good:
            break
    if len(peaks) > 1:
        # Tuning can drop the component of a light peak, and a chain that stood there could then never leave.
        proposal = proposal.mixed_with(Proposal.about(peaks), _UNTUNED_SHARE)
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
def walk(target: Target, peaks: Peaks, *, draws: int, tune: int, chains: int, rng: np.random.Generator) -> Chains:
    """Sample a target that has these peaks."""
    proposal, efficiency = tuned(target, peaks, tune, rng)
    proposal = guarded(proposal)
    # Where the proposal still fits badly, each draw takes several steps.
    thin = int(np.clip(0.6 / efficiency, 1, 8))
    steps = _BURN + draws * thin
    proposed = proposal.draw(chains * steps, rng)
    if chains > 1:
        proposed[:, ::steps] = starts_of(target, peaks, chains, rng).T
    evaluated, log_weights = weigh(target, proposal, proposed)
    bars = log_weights + rng.standard_exponential(len(log_weights))
    paths = map(scan, log_weights.reshape(chains, steps), bars.reshape(chains, steps))
    position = np.stack([path[_BURN - 1 :: thin] for path in paths])
    kept = position[:, 1:] + steps * np.arange(chains)[:, None]
    statistics = {"accepted": np.diff(position, axis=1) > 0, "lp": evaluated.log_posterior[kept]}
    return Chains(evaluated.points[kept], statistics)


@np.errstate(all="ignore")
def run(
    problem: LifeTest,
    sample: int,
    peaks: Peaks,
    *,
    draws: int,
    tune: int,
    chains: int,
    rng: np.random.Generator,
    gibbs: bool = False,
    straightening: Straightening | None = None,
) -> Chains:
    """Sample one posterior of a batch, in its chart's coordinates or those of its `straightening`."""
    if gibbs:
        target, free = _collapsed(problem, sample, rng)
        peaks = peaks.marginal(free)
    else:
        target = target_of(Condensed(problem, sample), straightening)
        peaks = straightening.of_peaks(peaks) if straightening else peaks
    return walk(target, peaks, draws=draws, tune=tune, chains=chains, rng=rng)
