"""Chains of NUTS, with the segments of every chain run side by side.

NumPy evaluates a hundred points about as quickly as one, but a chain takes its steps one after another. So after each
segment of NUTS transitions the chain takes a *jump*: a short run of independence Metropolis, which also leaves the
posterior as it is. A jump's proposals are drawn beforehand, and it nearly always lands on the same one wherever it
starts. Every segment is therefore run at once from that landing. Where the jump from the true end of the segment
before lands elsewhere, the segment is run again from there. The result is exactly a Markov chain, and a poor proposal
costs only time.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.samplers.density import Chains, Density, Run, starts_of
from lifetest.inference.bayes.samplers.importance import efficiency_of, guarded, tuned, weigh
from lifetest.inference.bayes.samplers.kernel import MOST_COORDINATES, WINDOWS, Kernel, warmed_up
from lifetest.inference.bayes.samplers.proposal import Proposal
from lifetest.inference.bayes.samplers.trajectories import Advance, Transitions, WithGradient, no_progress

TARGET_ACCEPT = 0.95

# A segment has at least this many transitions.
_SEGMENT = 32
# Only a jump takes a chain from one peak to another, so with several peaks the segments are this short.
_SHORT_SEGMENT = 4
# There are no more of those than this, which bounds the memory of the jumps' proposals.
_MOST_SHORT_SEGMENTS = 10_000
# A jump has this many Metropolis steps.
_JUMP = 48
# A proposal is tuned or judged by this many draws.
_TRIALS = 2000
# At most this many runs go side by side.
_MOST_RUNS = 256
# A window of tuning has at least this many transitions.
_WINDOW = 2


class Sampler:
    """NUTS for a density that has these peaks. Making it tunes the proposal of its jumps and picks its starts."""

    def __init__(self, density: Density, peaks: Peaks, run: Run) -> None:
        self._density = density
        self._run = run
        self._has_one_peak = len(peaks) == 1
        self._laplace = Proposal.about(peaks)
        fitted, _ = tuned(density, peaks, _TRIALS, run.rng)
        self._proposal = self._best_of([self._laplace, fitted])
        self._starts = self._tuning_starts(peaks)

    def sample(self, log_density: WithGradient, target_accept: float, advance: Advance = no_progress) -> Chains:
        """Tune and run the chains, given the same density with its gradient. The draws are in its coordinates."""
        run = self._run
        runs, count = self._starts.shape
        kernel = Kernel(log_density, self._laplace.factors[0], 0.6 * count**-0.25, self._has_one_peak)
        length = math.ceil(run.chains * run.tune / runs)
        kernel, warm = warmed_up(kernel, self._starts, length, target_accept, run.rng, advance)
        # Between peaks NUTS does not move, so it knows no more of their shares than the proposal does.
        if self._has_one_peak:
            self._proposal = self._refitted(warm.reshape(-1, count))
        jumps_of = partial(Jumps, self._density, self._proposal.widened(0.1, 2.5), rng=run.rng)
        return chained(kernel, jumps_of, warm[: run.chains, -1], run.draws, run.rng, advance)

    def _tuning_starts(self, peaks: Peaks) -> Array:
        """Return the starts of the runs that share the tuning. The first of them go on to become the chains."""
        run = self._run
        affordable = run.chains * run.tune // (WINDOWS * _WINDOW)
        runs = max(min(affordable, _most_runs(peaks.points.shape[1])), run.chains)
        jumps = Jumps(self._density, guarded(self._proposal), runs, run.rng)
        starts = jumps.guesses(self._laplace.centres[0])
        starts[: run.chains] = starts_of(self._density, peaks, run)
        return starts

    def _refitted(self, draws: Array) -> Proposal:
        """Return a proposal that covers what tuning has found. No jump would leave a part that the proposal lacks."""
        weights = np.full(len(draws), 1 / len(draws))
        refitted = [each.refitted(draws.T, weights, steps=5) for each in (self._laplace, self._proposal)]
        return self._best_of([self._proposal, *refitted])

    def _best_of(self, proposals: list[Proposal]) -> Proposal:
        """Return the proposal with the most even weights. With many parameters, a fitted one can be the worst."""

        def efficiency(proposal: Proposal) -> float:
            _, log_weights = weigh(self._density, proposal, proposal.draw(_TRIALS, self._run.rng))
            return efficiency_of(log_weights)

        return max(proposals, key=efficiency)


def _most_runs(coordinates: int) -> int:
    return max(min(_MOST_RUNS, MOST_COORDINATES // coordinates), 1)


class Jumps:
    """Some short runs of independence Metropolis, with all their random numbers drawn."""

    def __init__(self, density: Density, proposal: Proposal, count: int, rng: np.random.Generator) -> None:
        proposed = proposal.draw(_JUMP * count, rng)
        _, log_weights = weigh(density, proposal, proposed)
        self._proposal = proposal
        self._points = proposed.T.reshape(_JUMP, count, -1)
        self._log_weights = log_weights.reshape(_JUMP, count)
        self._bars = self._log_weights + rng.standard_exponential((_JUMP, count))

    def landings(self, starts: Array, heights: Array) -> Array:
        """Return where each jump ends, from starts with these log-densities. From −inf, it takes its first step."""
        held = np.where(heights > -np.inf, heights - self._proposal.log_density(starts.T), -np.inf)
        last_taken = np.full(len(starts), -1)
        for step in range(_JUMP):
            is_taken = self._bars[step] > held
            held[is_taken] = self._log_weights[step, is_taken]
            last_taken[is_taken] = step
        landings = self._points[last_taken, np.arange(len(starts))]
        return np.where(last_taken[:, None] < 0, starts, landings)

    def guesses(self, fallback: Array) -> Array:
        """Return where each jump ends from nearly any start."""
        count = self._bars.shape[1]
        return self.landings(np.tile(fallback, (count, 1)), np.full(count, -np.inf))


def chained(
    kernel: Kernel,
    jumps_of: Callable[[int], Jumps],
    starts: Array,
    draws: int,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> Chains:
    """Run a chain from each start. It is segments of the kernel's transitions, with a jump between any two."""
    chains, count = starts.shape
    each = _segments_in_a_chain(kernel, draws, chains)
    is_first = np.arange(chains * each) % each == 0
    jumps = jumps_of(chains * each)
    origins = jumps.guesses(starts[0])
    origins[is_first] = starts
    segments = kernel.run(origins, math.ceil(draws / each), rng, advance)
    _rerun_wrong_guesses(segments, origins, is_first, kernel, jumps, rng)

    statistics = {name: segments.statistics[name] for name in segments.statistics.dtype.names or ()}
    shape = segments.statistics.shape
    statistics["jumped"] = np.zeros(shape, dtype=bool)
    statistics["jumped"][:, 0] = (origins != _previous_ends(segments.points)).any(axis=1) & ~is_first
    statistics["step_size"] = np.full(shape, kernel.step_size)
    statistics["step_size_bar"] = statistics["step_size"]
    by_chain = {name: values.reshape(chains, -1)[:, :draws].copy() for name, values in statistics.items()}
    return Chains(segments.points.reshape(chains, -1, count)[:, :draws], by_chain)


def _segments_in_a_chain(kernel: Kernel, draws: int, chains: int) -> int:
    if kernel.has_one_peak:
        return max(min(draws // _SEGMENT, _most_runs(len(kernel.factor)) // chains), 1)
    return max(min(draws // _SHORT_SEGMENT, _MOST_SHORT_SEGMENTS // chains), 1)


def _previous_ends(values: Array) -> Array:
    """Return, for each segment, the last value of the segment before it."""
    return np.roll(values[:, -1], 1, axis=0)


def _rerun_wrong_guesses(
    segments: Transitions, origins: Array, is_first: Array, kernel: Kernel, jumps: Jumps, rng: np.random.Generator
) -> None:
    """Change the segments and their origins in place, until each begins where the jump from the one before lands."""
    length = segments.points.shape[1]
    while True:
        landings = jumps.landings(_previous_ends(segments.points), _previous_ends(segments.statistics["lp"]))
        is_wrong = (landings != origins).any(axis=1) & ~is_first
        if not is_wrong.any():
            return
        # Whether a segment stands depends only on those before it, so keeping it selects nothing.
        again = is_wrong & ~np.roll(is_wrong, 1)
        origins[again] = landings[again]
        rerun = kernel.run(origins[again], length, rng, no_progress)
        segments.points[again] = rerun.points
        segments.statistics[again] = rerun.statistics
