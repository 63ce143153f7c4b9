"""NUTS on the engine's own gradients, with the segments of every chain run side by side.

NumPy evaluates a hundred points about as quickly as one, but a chain takes its steps one after another. So after each
segment of NUTS transitions the chain takes a *jump*: a short run of independence Metropolis, which also leaves the
posterior as it is. A jump's proposals are drawn beforehand, and it nearly always lands on the same one wherever it
starts. Every segment is therefore run at once from that landing. Where the jump from the true end of the segment
before lands elsewhere, the segment is run again from there. The result is exactly a Markov chain, and a poor proposal
costs only time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.samplers import metropolis
from lifetest.inference.bayes.samplers.metropolis import Chains
from lifetest.inference.bayes.samplers.proposal import Proposal
from lifetest.inference.bayes.samplers.trajectories import Density, Transitions, transitions
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.condensed import Condensed
from lifetest.samples.rows import Array

Advance = Callable[[int], object]

# The least transitions in a segment, and the Metropolis steps in a jump.
_SEGMENT, _JUMP = 32, 48
# Only a jump takes a chain from one peak to another, so with several peaks the segments are this short.
_SHORT_SEGMENT = 4
# There are no more of those than this, which bounds the memory of the jumps' proposals.
_MOST_SHORT_SEGMENTS = 10_000
# The draws by which a proposal is tuned or judged.
_TRIALS = 2000
# The most runs side by side, and the most coordinates of them all, which bounds the memory of their trajectories.
_MOST_RUNS, _MOST_COORDINATES = 256, 8192
# Tuning has this many windows, each of at least so many transitions. The last few leave the mass matrix alone.
_WINDOWS, _WINDOW, _LAST_WINDOWS = 8, 2, 4
# The old mass matrix counts as this many draws for each coordinate, so that a few draws cannot collapse it.
_MEMORY = 2


@dataclass(frozen=True, eq=False)
class Kernel:
    """NUTS on a `density`, with a step size and the inverse mass matrix `factor @ factor.T`."""

    density: Density
    factor: Array
    step_size: float
    has_one_peak: bool = True

    def run(self, starts: Array, length: int, rng: np.random.Generator, advance: Advance) -> Transitions:
        """Transitions from each start. Their gradients are in the coordinates that `factor` makes round."""
        most = max(_MOST_COORDINATES // starts.shape[1], 1)
        made = [self._run(starts[i : i + most], length, rng, advance) for i in range(0, len(starts), most)]
        return Transitions(*(np.concatenate(arrays) for arrays in zip(*(vars(m).values() for m in made), strict=True)))

    def _run(self, starts: Array, length: int, rng: np.random.Generator, advance: Advance) -> Transitions:
        centre = np.median(starts, axis=0)

        def whitened(points: Array) -> tuple[Array, Array]:
            heights, gradients = self.density(centre + points @ self.factor.T)
            return heights, gradients @ self.factor

        made = transitions(whitened, self._whitened(starts - centre), length, self.step_size, rng, advance)
        return Transitions(centre + made.points @ self.factor.T, made.gradients, made.statistics)

    def _whitened(self, offsets: Array) -> Array:
        return np.linalg.solve(self.factor, offsets.T).T

    def reshaped(self, points: Array, gradients: Array) -> "Kernel":
        """With the mass matrix under which some draws and their whitened gradients are spread alike.

        For a normal posterior that is the inverse of its covariance. For another it lies between the spread of the
        draws, which a long tail inflates, and the width of the narrowest parts. The spread of draws from several peaks
        says nothing of any peak's width, so then the gradients alone decide.
        """
        usable = np.isfinite(gradients).all(axis=1)
        of_points, of_gradients = _scatter(self._whitened(points[usable])), _scatter(gradients[usable])
        root, inverse_root = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
        if not self.has_one_peak:
            return replace(self, factor=self.factor @ inverse_root)
        return replace(self, factor=self.factor @ inverse_root @ _power(root @ of_points @ root, 0.25))

    def resized(self, acceptance: float, target: float, gain: float) -> "Kernel":
        """With a step size nearer to that of the `target` acceptance. Rejections grow as the step's square."""
        change = np.clip(np.sqrt((1 - target) / max(1 - acceptance, 1e-9)), 0.3, 2) ** gain
        return replace(self, step_size=float(self.step_size * change))


def _scatter(rows: Array) -> Array:
    (size, k), offsets = rows.shape, rows - rows.mean(axis=0)
    return np.asarray((offsets.T @ offsets + _MEMORY * k * np.eye(k)) / (size + _MEMORY * k))


def _power(matrix: Array, power: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(values, 1e-14 * values[-1]) ** power @ axes.T)


class Jumps:
    """Some short runs of independence Metropolis, with all their random numbers drawn."""

    def __init__(self, target: metropolis.Target, proposal: Proposal, count: int, rng: np.random.Generator) -> None:
        self._proposal = proposal
        proposed = proposal.draw(_JUMP * count, rng)
        _, log_weights = metropolis.weigh(target, proposal, proposed)
        self._points, self._log_weights = proposed.T.reshape(_JUMP, count, -1), log_weights.reshape(_JUMP, count)
        self._bars = self._log_weights + rng.standard_exponential((_JUMP, count))

    def landings(self, starts: Array, heights: Array) -> Array:
        """Where each jump ends, from starts with these log-densities. From −inf, its first step is always taken."""
        held = np.where(heights > -np.inf, heights - self._proposal.log_density(starts.T), -np.inf)
        last = np.full(len(starts), -1)
        for step, (bars, log_weights) in enumerate(zip(self._bars, self._log_weights, strict=True)):
            moves = bars > held
            held[moves], last[moves] = log_weights[moves], step
        return np.where(last[:, None] < 0, starts, self._points[last, np.arange(len(starts))])

    def guesses(self, fallback: Array) -> Array:
        """Where each jump ends from nearly any start."""
        count = self._bars.shape[1]
        return self.landings(np.tile(fallback, (count, 1)), np.full(count, -np.inf))


def _best(proposals: list[Proposal], target: metropolis.Target, rng: np.random.Generator) -> Proposal:
    """The proposal whose importance weights are the most even. With many parameters, a fitted one can be the worst."""

    def efficiency(proposal: Proposal) -> float:
        _, log_weights = metropolis.weigh(target, proposal, proposal.draw(_TRIALS, rng))
        return metropolis.efficiency_of(log_weights)

    return max(proposals, key=efficiency)


def _most_runs(k: int) -> int:
    return max(min(_MOST_RUNS, _MOST_COORDINATES // k), 1)


def _tuned(
    kernel: Kernel, starts: Array, length: int, target_accept: float, rng: np.random.Generator, advance: Advance
) -> tuple[Kernel, Array]:
    """The kernel after `length` transitions from each start, pooled, and the later draws of each run."""
    k, windows = starts.shape[1], min(_WINDOWS, length)
    kernel = kernel.reshaped(starts, kernel.density(starts)[1] @ kernel.factor)
    draws = [starts[:, None]]
    for window in range(windows):
        made = kernel.run(draws[-1][:, -1], (length + window) // windows, rng, advance)
        draws.append(made.points)
        # Once the mass matrix is fixed, a falling gain averages the windows.
        settled = window - (windows - _LAST_WINDOWS)
        kernel = kernel.resized(made.statistics["acceptance_rate"].mean(), target_accept, 1 / max(settled, 1))
        if settled < 0:
            kernel = kernel.reshaped(made.points.reshape(-1, k), made.gradients.reshape(-1, k))
    return kernel, np.concatenate(draws[len(draws) // 3 :], axis=1)


def chained(
    kernel: Kernel,
    jumps_of: Callable[[int], Jumps],
    starts: Array,
    draws: int,
    rng: np.random.Generator,
    advance: Advance = lambda count: None,
) -> Chains:
    """A chain from each start: segments of the kernel's transitions, with a jump between each and the next."""
    chains, k = starts.shape
    if kernel.has_one_peak:
        each = max(min(draws // _SEGMENT, _most_runs(k) // chains), 1)
    else:
        each = max(min(draws // _SHORT_SEGMENT, _MOST_SHORT_SEGMENTS // chains), 1)
    length = -(-draws // each)
    is_first = np.arange(chains * each) % each == 0
    jumps = jumps_of(chains * each)
    begun = jumps.guesses(starts[0])
    begun[is_first] = starts
    made = kernel.run(begun, length, rng, advance)
    points, statistics = made.points, made.statistics
    while True:
        due = jumps.landings(np.roll(points[:, -1], 1, axis=0), np.roll(statistics["lp"][:, -1], 1))
        stale = (due != begun).any(axis=1) & ~is_first
        if not stale.any():
            break
        # Whether a segment stands depends only on those before it, so keeping it selects nothing.
        again = stale & ~np.roll(stale, 1)
        begun[again] = due[again]
        made = kernel.run(begun[again], length, rng, lambda count: None)
        points[again], statistics[again] = made.points, made.statistics
    jumped = np.zeros((chains * each, length), dtype=bool)
    jumped[:, 0] = (begun != np.roll(points[:, -1], 1, axis=0)).any(axis=1) & ~is_first
    statistics = statistics.reshape(chains, -1)[:, :draws]
    named = {name: statistics[name].copy() for name in statistics.dtype.names or ()}
    named["jumped"] = jumped.reshape(chains, -1)[:, :draws]
    steps = {name: np.full((chains, draws), kernel.step_size) for name in ("step_size", "step_size_bar")}
    return Chains(points.reshape(chains, -1, k)[:, :draws], named | steps)


def _density(problem: LifeTest, straightening: Straightening | None) -> Density:
    problem = problem.varied(jacobian=True, apart=True)

    def density(coordinates: Array) -> tuple[Array, Array]:
        if not straightening:
            return problem(coordinates, 0, 1)[:2]
        points, log_jacobian = straightening.to_points(coordinates)
        heights, gradients, _ = problem(points, 0, 1)
        return heights + log_jacobian, straightening.gradients(coordinates, gradients)

    return density


@np.errstate(all="ignore")
def run(
    problem: LifeTest,
    peaks: Peaks,
    *,
    draws: int,
    tune: int,
    chains: int,
    rng: np.random.Generator,
    target_accept: float,
    straightening: Straightening | None = None,
    advance: Advance = lambda count: None,
) -> Chains:
    """Sample the posterior of one sample, which has these peaks, in its chart's coordinates or its `straightening`.

    `advance` is told of each number of transitions that are finished.
    """
    k = problem.parameters.count
    log_posterior = Condensed(problem, 0)
    target = metropolis.target_of(log_posterior, straightening)
    peaks = straightening.of_peaks(peaks) if straightening else peaks
    laplace = Proposal.about(peaks)
    proposal = _best([laplace, metropolis.tuned(target, peaks, _TRIALS, rng)[0]], target, rng)
    runs = max(min(chains * tune // (_WINDOWS * _WINDOW), _most_runs(k)), chains)
    starts = Jumps(target, metropolis.guarded(proposal), runs, rng).guesses(laplace.centres[0])
    # The first of the tuning runs go on to become the chains.
    starts[:chains] = metropolis.starts_of(target, peaks, chains, rng)
    while True:
        problem = log_posterior.problem
        kernel = Kernel(_density(problem, straightening), laplace.factors[0], 0.6 * k**-0.25, len(peaks) == 1)
        kernel, warm = _tuned(kernel, starts, -(-chains * tune // runs), target_accept, rng, advance)
        # NUTS may have found parts of the posterior that the proposal lacks, and from which no jump would be taken.
        # Between peaks NUTS does not move, so it knows no more of their shares than the proposal does.
        if len(peaks) == 1:
            pooled = warm.reshape(-1, k).T
            weights = np.full(pooled.shape[1], 1 / pooled.shape[1])
            refitted = [each.refitted(pooled, weights, 5) for each in (laplace, proposal)]
            proposal = _best([proposal, *refitted], target, rng)
        jumps_of = partial(Jumps, target, proposal.widened(0.1, 2.5), rng=rng)
        found = chained(kernel, jumps_of, warm[:chains, -1], draws, rng, advance)
        coordinates = found.points.reshape(-1, k)
        points, log_jacobian = straightening.to_points(coordinates) if straightening else (coordinates, np.zeros(1))
        # A few weighted times may have stood for the rows. If they prove too few at the draws, all is done again.
        if log_posterior.holds(problem, points):
            lp = found.statistics["lp"].ravel() - log_jacobian
            return Chains(points.reshape(found.points.shape), found.statistics | {"lp": lp.reshape(chains, draws)})
