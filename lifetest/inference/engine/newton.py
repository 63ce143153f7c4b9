"""Newton's method for a batch of problems, which tells a peak from a ridge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifetest.inference.engine.chart import Jet, outer
from lifetest.samples.rows import Array

# How a search ended. On a ridge the objective has stopped rising but the point has not stopped moving.
# One that is bound for a spike of the likelihood is stopped by its caller.
PEAK, RIDGE, UNSETTLED, INVALID, SPIKE = range(5)

# A search that stalls with less than this left to gain is on a ridge too slow or too noisy to finish.
NEARLY = 0.02

# So is one that gains less than this in so many steps, and expects no more: rounding holds it to a crawl.
_CRAWL, _PATIENCE = 1e-6, 20

# A function's jet at some points, given which of the batch's problems each point belongs to.
Function = Callable[[Array, Array], Jet]


@dataclass(eq=False)
class Search:
    """Where each search ended, and how. `rise` is Newton's forecast of what is left to gain."""

    point: Array
    value: Array
    hessian: Array
    state: Array
    rise: Array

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
    if matrix.shape[1] > 2 or len(matrix) < 30:
        return np.linalg.eigh(matrix)
    half_gap, b = (matrix[:, 0, 0] - matrix[:, 1, 1]) / 2, matrix[:, 0, 1]
    middle, reach, angle = matrix[:, 1, 1] + half_gap, np.hypot(half_gap, b), np.arctan2(b, half_gap) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([middle - reach, middle + reach], 1), np.stack([-sin, cos, cos, sin], 1).reshape(-1, 2, 2)


@np.errstate(all="ignore")
def maximise(
    function: Function,
    start: Array,
    *,
    tolerance: float = 1e-6,
    iterations: int = 300,
    sized: Array | None = None,
    escaped: Callable[[Array, Array], Array] | None = None,
) -> Search:
    """Climb from each start.

    The step along each axis of the Hessian is Newton's, turned uphill and cut to a trust radius. At a peak
    it shrinks below `tolerance`; on a ridge it stays long while the gain vanishes. Steps in `sized`
    coordinates are relative. Where `escaped(point, step)`, a search goes no further along its ridge.
    """
    size, k = start.shape
    found = Search(
        start.copy(),
        np.full(size, -np.inf),
        np.full((size, k, k), np.nan),
        np.full(size, INVALID),
        np.full(size, np.inf),
    )
    jet = function(start, np.arange(size))
    active = np.flatnonzero(_finite(jet))
    point, (value, gradient, hessian) = start[active], (part[active] for part in jet)
    radius, quiet, last_rise = np.full(len(active), 2.0), np.zeros(len(active)), np.full(len(active), np.inf)
    earlier = np.full(size, -np.inf)
    relative = sized is not None and sized.any()
    for iteration in range(iterations + 1):
        if not len(active):
            break
        if relative:
            unit = np.where(sized, np.maximum(np.abs(point), 1), 1)  # type: ignore[arg-type]
            curvature, axes = eigen(-hessian * outer(unit, unit))
            axes = axes * unit[:, :, None]
        else:
            curvature, axes = eigen(-hessian)
        slope = (gradient[:, None] @ axes)[:, 0]
        floor = 1e-14 * np.abs(curvature[:, -1]) + 1e-100
        newton = slope / np.maximum(np.abs(curvature), floor[:, None])
        # Where rounding hides the least curvature, the slope along it is the only forecast left.
        rise = np.vecdot(slope, newton) / 2 + np.abs(slope[:, 0]) * (np.abs(curvature[:, 0]) < 100 * floor)
        length = np.abs(newton).max(axis=1)
        cut = np.minimum(np.maximum(newton, -radius[:, None]), radius[:, None])
        gone = escaped(point, axes[:, :, 0] * cut[:, :1]) if escaped else None
        if gone is not None:
            cut[gone, 0] = 0
        step = (axes @ cut[..., None])[..., 0]
        noise = 1e-10 + 1e-13 * np.abs(value)
        # Just beside a bent ridge, the slope that is left shows as a curvature along it.
        curved = curvature[:, 0] > 1e-9 + 100 * floor + 10 * np.abs(slope[:, -1])
        peak = (length < tolerance) & (rise < tolerance) & curved
        # A gain that grows means that the search is coming down off a plateau, however small it still is.
        quiet = (quiet + 1) * ((rise < 10 * noise) & ((rise < 1.5 * last_rise) | (rise < noise / 1000)))
        ridge = quiet > 3
        if gone is not None and gone.any():
            ridge |= gone & (np.vecdot(slope, cut) < 1e-7)
        if iteration and iteration % _PATIENCE == 0:
            ridge |= (value - earlier[active] < _CRAWL) & (rise < _CRAWL)
            earlier[active] = value
        done = peak | ridge | (radius < 1e-10) | (iteration == iterations)
        if done.any():
            # Rounding can keep the step above the tolerance at a peak that is plain all the same.
            peak |= (length < 3e-3) & (rise < 1e-5) & (curvature[:, 0] > 1e-2 + 100 * floor)
            state = np.where(peak, PEAK, np.where(ridge, RIDGE, UNSETTLED))
            ended = Search(point + step * peak[:, None], value + np.where(peak, rise, 0), hessian, state, rise)
            found.put(active[done], ended.take(done))
            if done.all():
                break
            going = ~done
            active, point, value, gradient, hessian, radius, quiet, rise, step, length, noise = (
                a[going] for a in (active, point, value, gradient, hessian, radius, quiet, rise, step, length, noise)
            )
        trial = function(point + step, active)
        better = _finite(trial) & (trial.value >= value - noise)
        last_rise = rise
        if better.all():
            point, (value, gradient, hessian), radius = point + step, trial, np.minimum(2 * radius, 4)
        else:
            for kept, new in zip((point, value, gradient, hessian), (point + step, *trial), strict=True):
                kept[better] = new[better]
            radius = np.where(better, np.minimum(2 * radius, 4), np.minimum(radius, length) / 4)
    return found
