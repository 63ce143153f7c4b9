"""The transitions of the No-U-Turn sampler, for many runs at once.

The sampler is Hoffman and Gelman's (2014) with an identity mass matrix, multinomial sampling (Betancourt, 2017), and
Stan's two further checks for a turn across the middle of each subtree. Each pass takes one leapfrog step in every run,
wherever that run is in its tree, so none waits for another's long trajectory.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifetest.samples.rows import Array

# From points in rows, their log-densities and gradients.
Density = Callable[[Array], tuple[Array, Array]]

# PyMC's and Stan's limits: the doublings of a trajectory, and the error in energy at which it has diverged.
MOST_DEPTH, _DIVERGENCE = 10, 1000.0
_SIZES = 2 ** np.arange(1, MOST_DEPTH + 1)

# A trajectory that is being built. Its states are numbered from 0, the start, and the numbers fall backwards in time.
_TREE = np.dtype(
    [
        *((name, int) for name in ("run", "finished", "depth", "n_steps")),
        *((name, int) for name in ("tip", "root", "direction")),  # the end that grows, the other end, and which way
        *((name, int) for name in ("chosen", "candidate")),  # the state drawn from the tree, and from its new half
        *((name, float) for name in ("log_weight", "new_log_weight", "energy", "acceptance", "worst")),
    ]
)

# What is recorded of each transition, under PyMC's names.
STATISTICS = np.dtype(
    [
        *((name, float) for name in ("lp", "energy", "energy_error", "max_energy_error", "acceptance_rate")),
        *((name, int) for name in ("tree_depth", "n_steps", "index_in_trajectory")),
        *((name, bool) for name in ("diverging", "reached_max_treedepth")),
    ]
)


@dataclass(frozen=True, eq=False)
class Transitions:
    """For each run and transition: the point, the gradient there, and the `STATISTICS`."""

    points: Array
    gradients: Array
    statistics: Array


@np.errstate(all="ignore")
def transitions(
    density: Density,
    starts: Array,
    length: int,
    step_size: float,
    rng: np.random.Generator,
    advance: Callable[[int], object] = lambda count: None,
) -> Transitions:
    """Take `length` transitions from each of the `starts`. `advance` is told of each number that are finished."""
    runs, k = starts.shape
    made = Transitions(np.empty((runs, length, k)), np.empty((runs, length, k)), np.empty((runs, length), STATISTICS))
    forest = _Forest(density, starts, step_size, rng)
    while len(forest.trees):
        diverged, ended = forest.grow()
        if ended.size:
            forest.record(ended, diverged[ended], made)
            forest.restart(ended, length)
            advance(ended.size)
    return made


class _Forest:
    """The trajectories of the unfinished runs, and every state that they have passed."""

    def __init__(self, density: Density, starts: Array, step_size: float, rng: np.random.Generator) -> None:
        self._density, self._step_size, self._rng = density, step_size, rng
        runs, k = starts.shape
        # A state's number is its index. The negative ones count from the end, and a trajectory is too short to meet
        # itself. Only the memory of the states that are reached is ever touched.
        self._points, self._momenta, self._gradients = np.empty((3, 2**MOST_DEPTH, runs, k))
        self._heights, self._errors = np.empty((2, 2**MOST_DEPTH, runs))
        self._points[0], (self._heights[0], self._gradients[0]) = starts, density(starts)
        self.trees = np.zeros(runs, _TREE)
        self.trees["run"] = np.arange(runs)
        self.restart(np.arange(runs), 1)

    def restart(self, which: Array, length: int) -> None:
        """Begin new trajectories from the states that some trees chose, and drop the runs that have their `length`."""
        old, new = self.trees[which], np.zeros(len(which), _TREE)
        run = new["run"] = old["run"]
        for states in (self._points, self._gradients, self._heights):
            states[0, run] = states[old["chosen"], run]
        momenta = self._momenta[0, run] = self._rng.standard_normal((len(run), self._points.shape[2]))
        self._errors[0, run] = 0
        new["energy"] = np.vecdot(momenta, momenta) / 2 - self._heights[0, run]
        new["finished"], new["new_log_weight"] = old["finished"], -np.inf
        new["direction"] = 1  # as good as a random one, since the momentum is as likely as its opposite
        self.trees[which] = new
        if (new["finished"] == length).any():
            self.trees = self.trees[self.trees["finished"] < length]

    def grow(self) -> tuple[Array, Array]:
        """Add a state to each trajectory. Returns which have diverged, and the indices of those that have ended."""
        trees = self.trees
        error = self._leap()
        diverged = ~(error < _DIVERGENCE)
        error[np.isnan(error)] = np.inf
        trees["n_steps"] += 1
        trees["acceptance"] += np.exp(-np.maximum(error, 0))
        np.copyto(trees["worst"], error, where=np.abs(error) > np.abs(trees["worst"]))
        take, keep, turn = self._rng.random((3, len(trees)))
        trees["new_log_weight"] = np.logaddexp(trees["new_log_weight"], -error)
        np.copyto(trees["candidate"], trees["tip"], where=take < np.exp(-error - trees["new_log_weight"]))

        # A new half that has diverged, or turned within itself, is thrown away. A sound one joins the tree once it is
        # as long as the old half, and its candidate is favoured, as the further from the start.
        whole = 2 << trees["depth"]
        broken, turned = self._turns(whole)
        broken |= diverged
        joins = (trees["n_steps"] + 1 == whole) & ~broken
        is_kept = joins & (keep < np.exp(trees["new_log_weight"] - trees["log_weight"]))
        np.copyto(trees["chosen"], trees["candidate"], where=is_kept)
        np.logaddexp(trees["log_weight"], trees["new_log_weight"], out=trees["log_weight"], where=joins)
        trees["new_log_weight"][joins] = -np.inf
        trees["depth"] += joins | broken
        back = np.flatnonzero(joins & (turn < 0.5))
        trees["tip"][back], trees["root"][back] = trees["root"][back], trees["tip"][back]
        trees["direction"][back] *= -1
        turned &= joins
        return diverged, np.flatnonzero(broken | turned | (trees["depth"] == MOST_DEPTH))

    def _leap(self) -> Array:
        """One leapfrog step from each tip. Returns the errors in energy."""
        trees = self.trees
        at, step = (trees["tip"], trees["run"]), self._step_size * trees["direction"][:, None]
        momenta = self._momenta[at] + step / 2 * self._gradients[at]
        points = self._points[at] + step * momenta
        heights, gradients = self._density(points)
        momenta += step / 2 * gradients
        errors = np.vecdot(momenta, momenta) / 2 - heights - trees["energy"]
        trees["tip"] += trees["direction"]
        at = trees["tip"], trees["run"]
        self._points[at], self._momenta[at], self._gradients[at] = points, momenta, gradients
        self._heights[at], self._errors[at] = heights, errors
        return errors

    def _turns(self, whole: Array) -> Array:
        """Of the subtrees that each tip completes: whether a part has turned back, and whether the `whole` has."""
        trees, sizes = self.trees, _SIZES[: self.trees["depth"].max() + 1]
        which, level = np.nonzero((trees["n_steps"] + 1)[:, None] & (sizes - 1) == 0)
        size, run, tip, direction = sizes[level], trees["run"][which], trees["tip"][which], trees["direction"][which]
        # The spans are the subtree, and each half of it with the nearest state of the other half.
        first, middle = tip - direction * (size - 1), tip - direction * (size // 2)
        ends = np.array([[first, first, middle], [tip, middle + direction, tip]])
        points = self._points[ends, run]
        onward = np.vecdot(self._momenta[ends, run], points[1] - points[0]) * direction > 0
        turned = np.flatnonzero(~onward.all(axis=(0, 1)))
        found = np.zeros((2, len(trees)), dtype=bool)
        found[1 * (size == whole[which])[turned], which[turned]] = True
        return found

    def record(self, which: Array, diverged: Array, made: Transitions) -> None:
        """Write down the transitions of some trees that have ended."""
        trees = self.trees[which]
        chosen, place = (trees["chosen"], trees["run"]), (trees["run"], trees["finished"])
        made.points[place], made.gradients[place] = self._points[chosen], self._gradients[chosen]
        row = np.empty(len(trees), STATISTICS)
        row["lp"], row["energy_error"] = self._heights[chosen], self._errors[chosen]
        row["energy"], row["max_energy_error"] = trees["energy"] + row["energy_error"], trees["worst"]
        row["acceptance_rate"] = trees["acceptance"] / trees["n_steps"]
        row["tree_depth"], row["n_steps"], row["index_in_trajectory"] = (
            trees[n] for n in ("depth", "n_steps", "chosen")
        )
        row["diverging"], row["reached_max_treedepth"] = diverged, trees["n_steps"] + 1 == 2**MOST_DEPTH
        made.statistics[place] = row
        self.trees["finished"][which] += 1
