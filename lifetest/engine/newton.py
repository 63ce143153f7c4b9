"""Newton's method for a batch of searches, which tells a peak from a ridge."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lifetest.engine.batch import Array, Batch, times
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.steps import MEMORY, State, Step, axes_at, trust_region_step
from lifetest.engine.stopping import (
    CRAWL,
    Rule,
    is_at_a_peak,
    is_plainly_at_a_peak,
    stop_when_crawling,
    stop_when_quiet,
)

# The outcomes of a search.
PEAK = 0  # It found a maximum.
RIDGE = 1  # The function stopped rising, but the point did not stop moving.
UNSETTLED = 2  # It ran out of steps, or was given up.
INVALID = 3  # The function was not finite at its start.
SPIKE = 4  # It was bound for a place where the function has no bound, and its caller stopped it.

# A search that stalls with less than this left to gain is on a ridge that is too slow or too noisy to finish.
NEARLY = 0.02

_FIRST_RADIUS = 2.0
_LARGEST_RADIUS = 4.0

# A step that gains less than this is closing in on its peak, or running out along its ridge.
_TRIFLE = 0.05

# A step that falls off a ridge is corrected up to _DETOURS times, if _OPTIMISM times the forecast gain would save it.
_DETOURS = 2
_OPTIMISM = 1.5

# A function takes some points, and the row of the batch that each belongs to.
Function = Callable[[Array, Array], Derivatives]


@dataclass(eq=False)
class Search(Batch):
    """Where each search of a batch ended, and with which outcome.

    `rise` is Newton's forecast of what is left to gain. `approach` is where the last step of any real gain led, which
    is near the top but not far along a ridge.
    """

    point: Array
    value: Array
    hessian: Array
    outcome: Array
    rise: Array
    approach: Array

    @property
    def settled(self) -> Array:
        """Whether each search reached a maximum or a supremum."""
        return (self.outcome <= RIDGE) | ((self.outcome == UNSETTLED) & (self.rise < NEARLY))


@np.errstate(all="ignore")
def maximise(
    function: Function,
    starts: Array,
    *,
    tolerance: float = 1e-6,
    steps: int = 300,
    is_relative: Array | None = None,
    rules: Sequence[Rule] = (),
    takes_detours: bool = False,
) -> Search:
    """Climb a function from each start, until the step is below the tolerance or a rule stops the search.

    Steps in the coordinates that are `is_relative` are measured against their size. With `takes_detours`, a step that
    falls off a bent ridge is brought back to it before it is shortened.
    """
    if is_relative is not None and not is_relative.any():
        is_relative = None
    results = _not_started(starts)
    state = _first_state(function, starts)
    while state.rows.size:
        step = trust_region_step(state, is_relative)
        for rule in (stop_when_quiet, stop_when_crawling, *rules):
            rule(state, step)
        is_peak = is_at_a_peak(step, tolerance)
        is_finished = is_peak | step.is_ridge | step.is_given_up | (state.count == steps)
        if np.count_nonzero(is_finished) == len(starts):
            return _result(state, step, is_peak)

        trial = _Trial(step.move, step.length, step.rise, step.noise)
        if np.count_nonzero(is_finished):
            results.put(state.rows[is_finished], _result(state, step, is_peak).take(is_finished))
            if is_finished.all():
                break
            state = state.take(~is_finished)
            trial = trial.take(~is_finished)

        _accept_or_shrink(state, trial, function, is_relative, takes_detours)
    return results


@dataclass(eq=False)
class _Trial(Batch):
    """The move that each running search is about to try, with what its `Step` says of it."""

    move: Array
    length: Array
    rise: Array
    noise: Array


def _not_started(starts: Array) -> Search:
    size, count = starts.shape
    return Search(
        point=starts.copy(),
        value=np.full(size, -np.inf),
        hessian=np.full((size, count, count), np.nan),
        outcome=np.full(size, INVALID),
        rise=np.full(size, np.inf),
        approach=starts.copy(),
    )


def _first_state(function: Function, starts: Array) -> State:
    """Return the state of the searches whose start is valid."""
    first = function(starts, np.arange(len(starts)))
    (rows,) = first.is_finite.nonzero()
    size = len(rows)
    point = starts[rows]
    return State(
        rows,
        point,
        *first.take(rows),
        radius=np.full(size, _FIRST_RADIUS),
        approach=point.copy(),
        history=np.full((size, MEMORY), -np.inf),
        last_rise=np.full(size, np.inf),
        quiet_steps=np.zeros(size),
        detour=np.zeros((size, starts.shape[1])),
        detours=np.zeros(size, dtype=int),
    )


def _result(state: State, step: Step, is_peak: Array) -> Search:
    """Return what each search has found if it ends now. One that is at a peak takes its last step."""
    is_peak = is_peak | is_plainly_at_a_peak(step)
    return Search(
        point=state.point + step.move * is_peak[:, None],
        value=state.value + np.where(is_peak, step.rise, step.left),
        hessian=state.hessian,
        outcome=np.where(is_peak, PEAK, np.where(step.is_ridge, RIDGE, UNSETTLED)),
        rise=step.rise,
        approach=state.approach,
    )


def _accept_or_shrink(
    state: State, trial: _Trial, function: Function, is_relative: Array | None, takes_detours: bool
) -> None:
    """Try each move. A search takes one that is no worse and widens its trust radius, and otherwise narrows it."""
    if takes_detours and np.count_nonzero(state.detours):
        trial.move = np.where(state.detours[:, None], state.detour, trial.move)
    point = state.point + trial.move
    there = function(point, state.rows)
    is_finite = there.is_finite
    is_better = is_finite & (there.value >= state.value - trial.noise)
    has_leapt = is_better & (there.value > state.value + _TRIFLE)
    np.copyto(state.approach, point, where=has_leapt[:, None])
    state.history[:, state.count % MEMORY] = state.value
    state.count += 1

    if np.count_nonzero(is_better) == len(is_better):
        state.point = point
        state.value, state.gradient, state.hessian = there
        state.radius = _widened(state.radius)
        state.detours[:] = 0
        return

    # Where next to nothing is left to gain, it is rounding that spoils a step.
    has_fallen_off = is_finite & ~is_better & (trial.rise > CRAWL)
    will_detour = _plan_detours(state, trial, there, has_fallen_off & takes_detours, is_relative)
    narrowed = np.where(will_detour, state.radius, np.minimum(state.radius, trial.length) / 4)
    state.radius = np.where(is_better, _widened(state.radius), narrowed)
    state.point[is_better] = point[is_better]
    state.value[is_better] = there.value[is_better]
    state.gradient[is_better] = there.gradient[is_better]
    state.hessian[is_better] = there.hessian[is_better]


def _widened(radius: Array) -> Array:
    """Return the trust radius after a good step. It doubles, and a very small one recovers faster."""
    if not np.count_nonzero(radius < _LARGEST_RADIUS):
        return radius
    recovered = np.minimum(8 * radius, np.sqrt(radius) / 2)
    return np.minimum(np.maximum(2 * radius, recovered), _LARGEST_RADIUS)


def _plan_detours(
    state: State, trial: _Trial, there: Derivatives, has_fallen_off: Array, is_relative: Array | None
) -> Array:
    """Add the way back to the ridge to each move that fell off it, and tell which of those are worth a try.

    The way back is Newton's step along every axis but the least curved.
    """
    will_detour = has_fallen_off & (state.detours < _DETOURS)
    (rows,) = will_detour.nonzero()
    if rows.size:
        move = trial.move[rows]
        axes = axes_at(state.point[rows] + move, there.gradient[rows], there.hessian[rows], is_relative)
        axes.newton[:, 0] = 0
        way_back = times(axes.directions, axes.newton)
        promise = there.value[rows] + _OPTIMISM * np.vecdot(axes.slope, axes.newton) / 2
        is_short = np.vecdot(way_back, way_back) < np.vecdot(move, move)
        state.detour[rows] = move + way_back
        will_detour[rows] = is_short & (promise > state.value[rows])
    state.detours = (state.detours + 1) * will_detour
    return will_detour
