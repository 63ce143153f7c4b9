"""The transitions of the No-U-Turn sampler, for many runs at once.

The sampler is Hoffman and Gelman's (2014) with an identity mass matrix, multinomial sampling (Betancourt, 2017), and
Stan's two further checks for a turn across the middle of each subtree. Each pass takes one leapfrog step in every run,
wherever that run is in its tree, so none waits for another's long trajectory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lifetest.engine.batch import Array

# This takes points in rows, and returns their log-densities and gradients.
WithGradient = Callable[[Array], tuple[Array, Array]]
# This is told of each number of transitions that are finished.
Advance = Callable[[int], object]

# As in PyMC and Stan, a trajectory doubles at most this often, and has diverged at this error in energy.
MOST_DEPTH = 10
_DIVERGENCE = 1000.0
_SUBTREE_SIZES = 2 ** np.arange(1, MOST_DEPTH + 1)

# The trajectory that a run is building. Its states are numbered from 0, the start, and fall backwards in time.
_TREE = np.dtype(
    [
        ("run", int),
        ("finished", int),  # the transitions that the run has made
        ("depth", int),
        ("n_steps", int),
        ("tip", int),  # the end that grows
        ("root", int),  # the other end
        ("direction", int),
        ("chosen", int),  # the state that is drawn from the tree
        ("candidate", int),  # the state that is drawn from its new half
        ("log_weight", float),
        ("new_log_weight", float),
        ("energy", float),  # at the start
        ("acceptance", float),  # summed over the steps
        ("worst_error", float),
    ]
)

# These are recorded of each transition, under PyMC's names.
STATISTICS = np.dtype(
    [
        ("lp", float),
        ("energy", float),
        ("energy_error", float),
        ("max_energy_error", float),
        ("acceptance_rate", float),
        ("tree_depth", int),
        ("n_steps", int),
        ("index_in_trajectory", int),
        ("diverging", bool),
        ("reached_max_treedepth", bool),
    ]
)


@dataclass(frozen=True, eq=False)
class Transitions:
    """The point, the gradient there and the `STATISTICS`, for each run and each of its transitions."""

    points: Array
    gradients: Array
    statistics: Array

    @classmethod
    def joined(cls, parts: Sequence["Transitions"]) -> "Transitions":
        """Return the runs of several batches as one batch."""
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.gradients for part in parts]),
            np.concatenate([part.statistics for part in parts]),
        )


def no_progress(count: int) -> None:
    """Show nothing of the transitions that are finished."""


@np.errstate(all="ignore")
def transitions(
    log_density: WithGradient,
    starts: Array,
    length: int,
    step_size: float,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> Transitions:
    """Take `length` transitions from each of the `starts`."""
    runs, count = starts.shape
    shape = (runs, length, count)
    made = Transitions(np.empty(shape), np.empty(shape), np.empty((runs, length), STATISTICS))
    forest = _Forest(log_density, starts, step_size, rng)
    while len(forest.trees):
        has_diverged, ended = forest.grow()
        if ended.size:
            forest.record(ended, has_diverged[ended], made)
            forest.restart(ended)
            forest.drop_finished(length)
            advance(ended.size)
    return made


class _Forest:
    """The trajectories of the unfinished runs, and every state that they have passed."""

    def __init__(self, log_density: WithGradient, starts: Array, step_size: float, rng: np.random.Generator) -> None:
        self._log_density = log_density
        self._step_size = step_size
        self._rng = rng
        runs, count = starts.shape
        # A state's number is its index. The negative ones count from the end, and a trajectory is too short to meet
        # itself. Only the memory of the states that are reached is ever touched.
        self._points, self._momenta, self._gradients = np.empty((3, 2**MOST_DEPTH, runs, count))
        self._heights, self._errors = np.empty((2, 2**MOST_DEPTH, runs))
        self._points[0] = starts
        self._heights[0], self._gradients[0] = log_density(starts)
        self.trees = np.zeros(runs, _TREE)
        self.trees["run"] = np.arange(runs)
        self.restart(np.arange(runs))

    def restart(self, which: Array) -> None:
        """Begin new trajectories from the states that some trees chose."""
        old = self.trees[which]
        run = old["run"]
        for states in (self._points, self._gradients, self._heights):
            states[0, run] = states[old["chosen"], run]
        momenta = self._rng.standard_normal((len(run), self._points.shape[2]))
        self._momenta[0, run] = momenta
        self._errors[0, run] = 0

        new = np.zeros(len(which), _TREE)
        new["run"] = run
        new["finished"] = old["finished"]
        new["energy"] = _energy(momenta, self._heights[0, run])
        new["new_log_weight"] = -np.inf
        new["direction"] = 1  # as good as a random one, since the momentum is as likely as its opposite
        self.trees[which] = new

    def drop_finished(self, length: int) -> None:
        """Drop the runs that have made all their transitions."""
        is_running = self.trees["finished"] < length
        if not is_running.all():
            self.trees = self.trees[is_running]

    def grow(self) -> tuple[Array, Array]:
        """Add a state to each trajectory. Return whether each has diverged, and the indices of those that have ended.

        A new half that has diverged, or turned within itself, is thrown away. A sound one joins the tree once it is as
        long as the old half.
        """
        trees = self.trees
        errors = self._leapfrog()
        has_diverged = errors >= _DIVERGENCE
        for_candidate, for_choice, for_direction = self._rng.random((3, len(trees)))
        self._tally(errors)
        self._offer_tips(errors, for_candidate)

        full_size = 2 << trees["depth"]
        part_has_turned, whole_has_turned = self._turns(full_size)
        is_broken = part_has_turned | has_diverged
        joins = (trees["n_steps"] + 1 == full_size) & ~is_broken
        self._join_halves(joins, for_choice)
        self._reverse(np.flatnonzero(joins & (for_direction < 0.5)))
        trees["depth"] += joins | is_broken
        has_ended = is_broken | (joins & whole_has_turned) | (trees["depth"] == MOST_DEPTH)
        return has_diverged, np.flatnonzero(has_ended)

    def _leapfrog(self) -> Array:
        """Take one step from each tip, and return the errors in energy."""
        trees = self.trees
        step = self._step_size * trees["direction"][:, None]
        old = (trees["tip"], trees["run"])
        momenta = self._momenta[old] + step / 2 * self._gradients[old]
        points = self._points[old] + step * momenta
        heights, gradients = self._log_density(points)
        momenta += step / 2 * gradients
        errors = _energy(momenta, heights) - trees["energy"]
        errors[np.isnan(errors)] = np.inf

        trees["tip"] += trees["direction"]
        new = (trees["tip"], trees["run"])
        self._points[new] = points
        self._momenta[new] = momenta
        self._gradients[new] = gradients
        self._heights[new] = heights
        self._errors[new] = errors
        return errors

    def _tally(self, errors: Array) -> None:
        """Count the last step in the statistics of each tree."""
        trees = self.trees
        trees["n_steps"] += 1
        trees["acceptance"] += np.exp(-np.maximum(errors, 0))
        np.copyto(trees["worst_error"], errors, where=np.abs(errors) > np.abs(trees["worst_error"]))

    def _offer_tips(self, errors: Array, uniforms: Array) -> None:
        """Make each tip the candidate of its new half, with a chance that is its share of that half's weight."""
        trees = self.trees
        trees["new_log_weight"] = np.logaddexp(trees["new_log_weight"], -errors)
        is_taken = uniforms < np.exp(-errors - trees["new_log_weight"])
        np.copyto(trees["candidate"], trees["tip"], where=is_taken)

    def _join_halves(self, joins: Array, uniforms: Array) -> None:
        """Join some new halves to their trees. A new half's candidate is favoured, as the further from the start."""
        trees = self.trees
        is_taken = joins & (uniforms < np.exp(trees["new_log_weight"] - trees["log_weight"]))
        np.copyto(trees["chosen"], trees["candidate"], where=is_taken)
        np.logaddexp(trees["log_weight"], trees["new_log_weight"], out=trees["log_weight"], where=joins)
        trees["new_log_weight"][joins] = -np.inf

    def _reverse(self, which: Array) -> None:
        """Let some trees grow from their other end."""
        trees = self.trees
        old_tips = trees["tip"][which]
        trees["tip"][which] = trees["root"][which]
        trees["root"][which] = old_tips
        trees["direction"][which] *= -1

    def _turns(self, full_size: Array) -> tuple[Array, Array]:
        """Tell whether each tip completes a smaller subtree that has turned back, and whether a full one."""
        trees = self.trees
        sizes = _SUBTREE_SIZES[: trees["depth"].max() + 1]
        # The mask is the remainder after dividing by a power of 2.
        is_complete = ((trees["n_steps"] + 1)[:, None] & (sizes - 1)) == 0
        which, level = np.nonzero(is_complete)
        size = sizes[level]
        has_turned = self._has_turned(which, size)
        is_full = size == full_size[which]
        in_part, in_whole = np.zeros((2, len(trees)), dtype=bool)
        in_part[which[has_turned & ~is_full]] = True
        in_whole[which[has_turned & is_full]] = True
        return in_part, in_whole

    def _has_turned(self, which: Array, size: Array) -> Array:
        """Tell whether the last `size` states of some trees make a U-turn."""
        run = self.trees["run"][which]
        tip = self.trees["tip"][which]
        direction = self.trees["direction"][which]
        first = tip - direction * (size - 1)
        middle = tip - direction * (size // 2)
        # The three spans are the subtree, and each half of it with the nearest state of the other half.
        ends = np.array([[first, first, middle], [tip, middle + direction, tip]])
        points = self._points[ends, run]
        goes_on = np.vecdot(self._momenta[ends, run], points[1] - points[0]) * direction > 0
        return np.asarray(~goes_on.all(axis=(0, 1)))

    def record(self, which: Array, has_diverged: Array, made: Transitions) -> None:
        """Write down the transitions of some trees that have ended."""
        trees = self.trees[which]
        chosen = (trees["chosen"], trees["run"])
        row = np.empty(len(trees), STATISTICS)
        row["lp"] = self._heights[chosen]
        row["energy_error"] = self._errors[chosen]
        row["energy"] = trees["energy"] + row["energy_error"]
        row["max_energy_error"] = trees["worst_error"]
        row["acceptance_rate"] = trees["acceptance"] / trees["n_steps"]
        row["tree_depth"] = trees["depth"]
        row["n_steps"] = trees["n_steps"]
        row["index_in_trajectory"] = trees["chosen"]
        row["diverging"] = has_diverged
        row["reached_max_treedepth"] = trees["n_steps"] + 1 == 2**MOST_DEPTH

        place = (trees["run"], trees["finished"])
        made.points[place] = self._points[chosen]
        made.gradients[place] = self._gradients[chosen]
        made.statistics[place] = row
        self.trees["finished"][which] += 1


def _energy(momenta: Array, heights: Array) -> Array:
    return np.vecdot(momenta, momenta) / 2 - heights
