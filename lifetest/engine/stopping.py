"""The rules by which a search stops.

At a peak, Newton's step shrinks to nothing. On a ridge the step stays long while the gain vanishes. A rule looks at the
next step of each search, and may shorten it or mark that search as finished. These run on every step, so they test
arrays with `count_nonzero`, which on a few points takes a fifth of the time of `any`.
"""

from collections.abc import Callable

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.steps import MEMORY, State, Step

Rule = Callable[[State, Step], None]

# A gain below this is of the size that rounding can make or spoil.
CRAWL = 1e-6

# A search is on a ridge once it has forecast next to nothing for more steps than this.
_QUIET_STEPS = 3

# An axis of less curvature than this may be a ridge.
_SOFT = 0.05

# A soft axis waits while it offers less than this share of a step's gain.
_SHARE_OF_THE_GAIN = 0.01

# A search is too slow if _HOPE times its gain over _PACE steps would not reach its goal.
_HOPE = 8.0
_PACE = 6

# A search that is less than this below another may yet come off a plateau and pass it.
FAR_BELOW = 10.0

# Such a search is too slow only if so many times its gain over all the steps that it remembers would not do.
_PATIENCE = 50.0

# Below minus this, a search is on the side of an exponential, where each step gains only a factor of e.
_ABYSS = 1e30

# A search that is settling this near to the value that it has to beat has found the same maximum again.
_TIE = 0.02


def is_at_a_peak(step: Step, tolerance: float) -> Array:
    """Tell which searches have a step below the tolerance, where the function curves down along every axis."""
    is_short = step.length < tolerance
    if not np.count_nonzero(is_short):
        return is_short
    axes = step.axes
    # Just beside a bent ridge, the slope that is left across it shows as a curvature along it.
    false_curvature = 1e-9 + 100 * axes.floor + 10 * np.abs(axes.slope[:, -1])
    return is_short & (step.rise < tolerance) & (axes.curvature[:, 0] > false_curvature)


def is_plainly_at_a_peak(step: Step) -> Array:
    """Tell which searches are at a sharp peak, although rounding may keep their step above the tolerance."""
    is_sharp = step.axes.curvature[:, 0] > 1e-2 + 100 * step.axes.floor
    return (step.length < 3e-3) & (step.rise < 1e-5) & is_sharp


def stop_when_quiet(state: State, step: Step) -> None:
    """Stop a search that has forecast next to no gain for several steps."""
    is_quiet = step.rise < 10 * step.noise
    if np.count_nonzero(is_quiet):
        # A gain that grows means that the search is coming down off a plateau, however small it still is.
        is_quiet &= (step.rise < 1.5 * state.last_rise) | (step.rise < step.noise / 1000)
        step.is_ridge |= is_quiet & (state.quiet_steps >= _QUIET_STEPS)
    state.quiet_steps = (state.quiet_steps + 1) * is_quiet
    state.last_rise = step.rise


def stop_when_crawling(state: State, step: Step) -> None:
    """Stop a search that rounding has held to a crawl for many steps, and that expects no more."""
    if state.count > MEMORY and state.count % MEMORY == 0:
        step.is_ridge |= (state.gain_over(MEMORY) < CRAWL) & (step.rise < CRAWL)


def stop_when_escaping(is_escaping: Callable[[Array, Array], Array]) -> Rule:
    """Return a rule that takes a search no further along its ridge where `is_escaping(points, moves)`."""

    def rule(state: State, step: Step) -> None:
        along_the_ridge = step.axes.directions[:, :, 0] * step.along[:, :1]
        has_escaped = is_escaping(state.point, along_the_ridge)
        if np.count_nonzero(has_escaped):
            step.along[has_escaped, 0] = 0
            step.is_ridge |= has_escaped & (np.vecdot(step.axes.slope, step.along) < 1e-7)

    return rule


def stop_when_level(negligible: float) -> Rule:
    """Return a rule that leaves a ridge with a negligible gain ahead. That gain is added to the search's value."""

    def rule(state: State, step: Step) -> None:
        _, curvature, _, slope, newton = step.axes
        is_soft = curvature < _SOFT
        if not np.count_nonzero(is_soft[:, 0]):
            return
        ahead = slope * newton
        is_flat = np.abs(slope) + np.abs(curvature) < CRAWL
        is_level = is_flat | (is_soft & (curvature > 0) & (np.abs(slope) + ahead < 3 * negligible))
        step.along[is_level] = 0

        # A long step for a small share of the gain would only carry the search off its ridge.
        gains = slope * step.along
        offers_little = gains < _SHARE_OF_THE_GAIN * gains.sum(axis=1, keepdims=True)
        step.along[offers_little & (np.abs(curvature) < _SOFT)] = 0

        is_finished = is_level[:, 0] & (np.vecdot(ahead, ~is_level) < step.noise)
        step.is_ridge |= is_finished
        step.left = is_finished * np.vecdot(ahead, is_level & ~is_flat)

    return rule


def stop_when_too_slow(to_beat: Array) -> Rule:
    """Return a rule that gives up a search which will not reach its value in `to_beat`."""

    def rule(state: State, step: Step) -> None:
        shortfall = to_beat[state.rows] - state.value
        step.is_given_up |= (_HOPE * state.gain_over(_PACE) < shortfall) | (state.value < -_ABYSS)

    return rule


def stop_when_outrun(samples: Array) -> Rule:
    """Return a rule that gives up a search which will stay below the best of those that share its sample."""
    best = np.full(samples.max() + 1, -np.inf)

    def rule(state: State, step: Step) -> None:
        own = samples[state.rows]
        np.maximum.at(best, own, state.value)
        shortfall = best[own] - state.value
        step.is_given_up |= _HOPE * state.gain_over(_PACE) < shortfall - FAR_BELOW
        step.is_given_up |= _PATIENCE * state.gain_over(MEMORY) < shortfall - _TIE

    return rule


def stop_when_trailing(samples: Array) -> Rule:
    """Return a rule that gives up a search which runs out along a ridge just behind another of the same sample."""
    best = np.full(samples.max() + 1, -np.inf)

    def rule(state: State, step: Step) -> None:
        own = samples[state.rows]
        is_on_a_ridge = np.abs(step.axes.curvature[:, 0]) < _SOFT
        np.maximum.at(best, own[is_on_a_ridge], state.value[is_on_a_ridge])
        shortfall = best[own] - state.value
        step.is_given_up |= is_on_a_ridge & (shortfall > 0) & _has_tied(step, shortfall)

    return rule


def stop_at_a_tie(to_beat: Array) -> Rule:
    """Return a rule that gives up a search which is settling at its value in `to_beat`."""

    def rule(state: State, step: Step) -> None:
        shortfall = to_beat[state.rows] - state.value
        is_settling = (state.gain_over(_PACE) < 1) & (step.axes.curvature[:, 0] > 0)
        step.is_given_up |= is_settling & _has_tied(step, shortfall)

    return rule


def _has_tied(step: Step, shortfall: Array) -> Array:
    """Tell which searches are near the value that they have to beat, and forecast no gain to speak of beyond it."""
    return (np.abs(shortfall) < _TIE) & (3 * step.rise < shortfall + _TIE / 10)
