"""Newton's method for a batch of problems, which tells a peak from a ridge."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lifetest.inference.engine.chart import Jet, outer
from lifetest.samples.rows import Array

# How a search ended. On a ridge the objective has stopped rising but the point has not stopped moving.
# One that is bound for a spike of the likelihood is stopped by its caller.
PEAK, RIDGE, UNSETTLED, INVALID, SPIKE = range(5)

# A search that stalls with less than this left to gain is on a ridge too slow or too noisy to finish.
NEARLY = 0.02

# So is one that gains less than this in so many steps, and expects no more: rounding holds it to a crawl.
_CRAWL, _PATIENCE = 1e-6, 20

# A step that gains less than this is closing in on its peak, or running out along its ridge.
_TRIFLE = 0.05

# An axis of less curvature than this may be a ridge. It waits while it offers less than this share of a step's gain.
_SOFT, _SHARE = 0.05, 0.01

# A search that is settling this near to the value that it has to beat is on the crest where that value was found.
_TIE = 0.02

# A step that falls off a crest is corrected up to so many times, if so many times the forecast gain would save it.
_DETOURS, _OPTIMISM = 2, 1.5

# A search is too slow if so many times its gain in so many steps would not do. Below −_ABYSS it is on the side of
# an exponential, where Newton's method gains only a factor of e in each step.
_HOPE, _PACE, _ABYSS = 8.0, 6, 1e30

# A function's jet at some points, given which of the batch's problems each point belongs to.
Function = Callable[[Array, Array], Jet]


@dataclass(eq=False)
class Search:
    """Where each search ended, and how. `rise` is Newton's forecast of what is left to gain.

    `approach` is where the last step of any real gain led: near the top, but not far along a ridge.
    """

    point: Array
    value: Array
    hessian: Array
    state: Array
    rise: Array
    approach: Array

    @property
    def settled(self) -> Array:
        """Which searches reached a maximum or a supremum."""
        return (self.state <= RIDGE) | ((self.state == UNSETTLED) & (self.rise < NEARLY))

    def take(self, index: Array) -> "Search":
        """Some of the searches."""
        return Search(*(array[index] for array in vars(self).values()))

    def put(self, index: Array, other: "Search") -> None:
        """Replace some of the searches."""
        for name, array in vars(self).items():
            array[index] = getattr(other, name)


def holding(jet: Jet, held: Array) -> Jet:
    """A jet on which `maximise` leaves the `held` coordinates where they start."""
    hessian = np.where(held[:, None] | held[:, :, None], -np.eye(held.shape[1]), jet.hessian)
    return Jet(jet.value, np.where(held, 0, jet.gradient), hessian)


def _finite(jet: Jet) -> Array:
    return np.isfinite(jet.value + jet.hessian.sum(axis=(1, 2)) + jet.gradient.sum(axis=1))


def eigen(matrix: Array) -> tuple[Array, Array]:
    """`np.linalg.eigh`, with closed forms where a batch of small matrices makes them faster."""
    if matrix.shape[1] == 1:
        return matrix[:, 0], np.ones_like(matrix)
    if len(matrix) == 1:  # the same routine, without a wrapper that takes several times as long as it does
        values, axes, failed = lapack.dsyevd(matrix[0], lower=True)
        if not failed:
            return values[None], axes[None]
    if matrix.shape[1] > 2 or len(matrix) < 30:
        return np.linalg.eigh(matrix)
    half_gap, b = (matrix[:, 0, 0] - matrix[:, 1, 1]) / 2, matrix[:, 0, 1]
    middle, reach, angle = matrix[:, 1, 1] + half_gap, np.hypot(half_gap, b), np.arctan2(b, half_gap) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([middle - reach, middle + reach], 1), np.stack([-sin, cos, cos, sin], 1).reshape(-1, 2, 2)


class _Axes(NamedTuple):
    """The axes of some Hessians, from the least curved, with the slope and Newton's step along each.

    A curvature below `floor` is lost in the rounding of the greatest.
    """

    directions: Array
    curvature: Array
    floor: Array
    slope: Array
    newton: Array

    @classmethod
    def at(cls, point: Array, gradient: Array, hessian: Array, sized: Array | None) -> "_Axes":
        if sized is None:
            curvature, directions = eigen(-hessian)
        else:
            unit = np.where(sized, np.maximum(np.abs(point), 1), 1)
            curvature, directions = eigen(-hessian * outer(unit, unit))
            directions = directions * unit[:, :, None]
        slope = (gradient[:, None] @ directions)[:, 0]
        floor = 1e-14 * np.abs(curvature[:, -1]) + 1e-100
        return cls(directions, curvature, floor, slope, slope / np.maximum(np.abs(curvature), floor[:, None]))


def _widened(radius: Array) -> Array:
    """The trust radius after a good step. It soon recovers from the search for the foot of a wall."""
    return np.minimum(np.maximum(2 * radius, np.minimum(8 * radius, np.sqrt(radius) / 2)), 4)


def _back_to_the_crest(point: Array, jet: Jet, sized: Array | None) -> tuple[Array, Array]:
    """Newton's step along all axes but the least curved, and the value that it promises."""
    directions, _, _, slope, newton = _Axes.at(point, jet.gradient, jet.hessian, sized)
    newton[:, 0] = 0
    return (directions @ newton[..., None])[..., 0], jet.value + _OPTIMISM * np.vecdot(slope, newton) / 2


@np.errstate(all="ignore")
def maximise(
    function: Function,
    start: Array,
    *,
    tolerance: float = 1e-6,
    iterations: int = 300,
    sized: Array | None = None,
    escaped: Callable[[Array, Array], Array] | None = None,
    negligible: float = 0.0,
    to_beat: Array | None = None,
) -> Search:
    """Climb from each start.

    The step along each axis of the Hessian is Newton's, turned uphill and cut to a trust radius. At a peak
    it shrinks below `tolerance`; on a ridge it stays long while the gain vanishes. Steps in `sized`
    coordinates are relative.

    A search goes no further along its ridge where `escaped(point, step)`, or where what is left to gain there is
    `negligible`; that gain is added to its value. One that is too slow to reach its value `to_beat` is given up.
    With either of those two, a step that falls off a bent crest is brought back to it before it is shortened.
    """
    size, k = start.shape
    found = Search(
        start.copy(),
        np.full(size, -np.inf),
        np.full((size, k, k), np.nan),
        np.full(size, INVALID),
        np.full(size, np.inf),
        start.copy(),
    )
    jet = function(start, np.arange(size))
    active = np.flatnonzero(_finite(jet))
    point, (value, gradient, hessian) = start[active], (part[active] for part in jet)
    radius, quiet, last_rise = np.full(len(active), 2.0), np.zeros(len(active)), np.full(len(active), np.inf)
    earlier, lately = np.full(size, -np.inf), np.full((_PACE, size), -np.inf)
    detour, detours = np.zeros((size, k)), np.zeros(size, dtype=int)
    # A fit of a formula with no known limit is not hurried: it would only reach the end of floating point.
    may_correct = k > 1 and (negligible > 0 or to_beat is not None)
    sized = sized if sized is not None and sized.any() else None
    # On a few points, `count_nonzero` takes a fifth of the time of `any` and `all`.
    for iteration in range(iterations + 1):
        if not len(active):
            break
        axes, curvature, floor, slope, newton = _Axes.at(point, gradient, hessian, sized)
        # Where rounding hides the least curvature, the slope along it is the only forecast left.
        rise = np.vecdot(slope, newton) / 2 + np.abs(slope[:, 0]) * (np.abs(curvature[:, 0]) < 100 * floor)
        length = np.abs(newton).max(axis=1)
        cut = np.minimum(np.maximum(newton, -radius[:, None]), radius[:, None])
        noise = 1e-10 + 1e-13 * np.abs(value)
        # A gain that grows means that the search is coming down off a plateau, however small it still is.
        if np.count_nonzero(is_quiet := rise < 10 * noise):
            is_quiet &= (rise < 1.5 * last_rise) | (rise < noise / 1000)
        quiet = (quiet + 1) * is_quiet
        ridge, left = quiet > 3, np.zeros(len(active))
        if escaped and (gone := escaped(point, axes[:, :, 0] * cut[:, :1])).any():
            cut[gone, 0] = 0
            ridge |= gone & (np.vecdot(slope, cut) < 1e-7)
        if negligible and (is_soft := curvature < _SOFT)[:, 0].any():
            ahead = slope * newton
            is_flat = np.abs(slope) + np.abs(curvature) < _CRAWL
            level = is_flat | (is_soft & (curvature > 0) & (np.abs(slope) + ahead < 3 * negligible))
            cut[level] = 0
            # Long steps for a small share of the gain would only carry the search off its crest.
            cut[(slope * cut < _SHARE * np.vecdot(slope, cut)[:, None]) & (np.abs(curvature) < _SOFT)] = 0
            is_level = level[:, 0] & (np.vecdot(ahead, ~level) < noise)
            ridge, left = ridge | is_level, is_level * np.vecdot(ahead, level & ~is_flat)
        step = (axes @ cut[..., None])[..., 0]
        if np.count_nonzero(peak := length < tolerance):
            # Just beside a bent ridge, the slope that is left shows as a curvature along it.
            peak &= (rise < tolerance) & (curvature[:, 0] > 1e-9 + 100 * floor + 10 * np.abs(slope[:, -1]))
        if iteration and iteration % _PATIENCE == 0:
            ridge |= (value - earlier[active] < _CRAWL) & (rise < _CRAWL)
            earlier[active] = value
        done = peak | ridge | (radius < 1e-10) | (iteration == iterations)
        if to_beat is not None:
            gain, lately[iteration % _PACE, active] = value - lately[iteration % _PACE, active], value
            short = to_beat[active] - value
            is_a_tie = (np.abs(short) < _TIE) & (3 * rise < short + _TIE / 10) & (gain < 1) & (curvature[:, 0] > 0)
            done |= (_HOPE * gain < short) | (value < -_ABYSS) | (is_a_tie & bool(negligible))
        if np.count_nonzero(done):
            # Rounding can keep the step above the tolerance at a peak that is plain all the same.
            peak |= (length < 3e-3) & (rise < 1e-5) & (curvature[:, 0] > 1e-2 + 100 * floor)
            state = np.where(peak, PEAK, np.where(ridge, RIDGE, UNSETTLED))
            last, top = point + step * peak[:, None], value + np.where(peak, rise, left)
            ended = Search(last, top, hessian, state, rise, found.approach[active])
            if len(active) == size and done.all():
                return ended
            found.put(active[done], ended.take(done))
            if done.all():
                break
            going = ~done
            active, point, value, gradient, hessian, radius, quiet, rise, step, length, noise = (
                a[going] for a in (active, point, value, gradient, hessian, radius, quiet, rise, step, length, noise)
            )
        if may_correct and detours.any():
            step = np.where(detours[active, None], detour[active], step)
        trial = function(tried := point + step, active)
        finite = _finite(trial)
        better = finite & (trial.value >= value - noise)
        last_rise = rise
        if np.count_nonzero(leapt := better & (trial.value > value + _TRIFLE)):
            found.approach[active[leapt]] = tried[leapt]
        if np.count_nonzero(better) == len(better):
            point, (value, gradient, hessian), radius = tried, trial, _widened(radius)
            detours[:] = 0
            continue
        # Where next to nothing is left to gain, it is rounding that spoils a step.
        hopeful = finite & ~better & (detours[active] < _DETOURS) & (rise > _CRAWL) & may_correct
        if hopeful.any():
            back, promise = _back_to_the_crest(tried[hopeful], Jet(*(a[hopeful] for a in trial)), sized)
            detour[active[hopeful]] = step[hopeful] + back
            is_short = np.vecdot(back, back) < np.vecdot(step, step)[hopeful]
            hopeful[hopeful] = is_short & (promise > value[hopeful])
        detours[active] = (detours[active] + 1) * hopeful
        for kept, new in zip((point, value, gradient, hessian), (tried, *trial), strict=True):
            kept[better] = new[better]
        radius = np.where(better, _widened(radius), np.where(hopeful, radius, np.minimum(radius, length) / 4))
    return found
