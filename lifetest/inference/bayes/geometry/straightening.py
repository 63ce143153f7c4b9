"""Coordinates in which a curved or funnel-shaped posterior is nearly round.

With few failures, a posterior is a thin ridge that bends and widens, and samplers stall on it. One coordinate, the
*pivot*, is kept. Each other one is measured from the pivot's profile, in units of the width across that profile. The
Jacobian is exact, so a poor profile can only cost efficiency.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.profiles import Profiles

# A sampler spends its time within the first of these falls of the log-density, and never goes past the second.
_BODY = 4.5
_REACH = 20.0
# A posterior is straightened if, within its body, the profile leaves its tangent by this many widths, or the log of a
# width changes by this much. Below that, both samplers do well as they are.
_MOST_BEND = 3.0
_MOST_FLARE = 0.8
# Steps further from the mode than this are too long to interpolate.
_LONGEST = 100.0
# A peak lies on the profile if it is within this many widths of it.
_ON_THE_PROFILE = 2.0


@dataclass(frozen=True, eq=False)
class Straightening:
    """The transform from straight coordinates, which are near standard normal, to points. Both are in rows.

    Every coordinate's centre, and then its log-width, is a natural cubic spline in the straight pivot:
    `weights` multiply |pivot − knot|³ for each of the `knots`, then 1 and the pivot.
    """

    pivot: int
    knots: Array
    weights: Array

    @cached_property
    def _is_across(self) -> Array:
        """Whether each coordinate is another than the pivot."""
        return np.asarray(np.arange(self.weights.shape[1] // 2) != self.pivot)

    def _centres_and_log_widths(self, straight: Any, xp: Any = np) -> tuple[Any, Any]:
        along = straight[:, self.pivot, None]
        splines = xp.abs(along - self.knots) ** 3 @ self.weights[:-2] + self.weights[-2] + along * self.weights[-1]
        count = len(self._is_across)
        return splines[:, :count], splines[:, count:]

    def forward_with_jacobian(self, straight: Any, xp: Any = np) -> tuple[Any, Any]:
        """Return the points at some straight coordinates, and the log of the Jacobian. `xp` is NumPy or PyTensor."""
        centres, log_widths = self._centres_and_log_widths(straight, xp)
        points = centres + xp.exp(log_widths) * straight * self._is_across
        return points, log_widths.sum(axis=1)

    @property
    def log_constant(self) -> float:
        """What that log of the Jacobian leaves out, which is the pivot's own change of scale."""
        at_zero, at_one = self._pivot_at_zero_and_one()
        return float(np.log(abs(at_one - at_zero)))

    def _pivot_at_zero_and_one(self) -> Array:
        """Return two values of the pivot, whose own centre is a straight line."""
        return self.forward(np.outer([0.0, 1.0], ~self._is_across))[:, self.pivot]

    def forward(self, straight: Array) -> Array:
        """Return the points at some straight coordinates."""
        points, _ = self.forward_with_jacobian(straight)
        return points

    def inverse(self, points: Array) -> Array:
        """Return the straight coordinates of some points."""
        is_across = self._is_across
        at_zero, at_one = self._pivot_at_zero_and_one()
        straight = np.zeros_like(points)
        straight[:, self.pivot] = (points[:, self.pivot] - at_zero) / (at_one - at_zero)
        centres = self.forward(straight)
        widths = self.forward(straight + is_across) - centres
        straight[:, is_across] = (points - centres)[:, is_across] / widths[:, is_across]
        return straight

    def gradients(self, straight: Array, gradients: Array) -> Array:
        """Return a log-density's gradients in straight coordinates, with the Jacobian, from those at their points."""
        count = straight.shape[1]
        _, log_widths = self._centres_and_log_widths(straight)
        offsets = straight[:, self.pivot, None] - self.knots
        slopes = 3 * offsets * np.abs(offsets) @ self.weights[:-2] + self.weights[-1]
        result = gradients * np.exp(log_widths) * self._is_across
        through_centres = np.vecdot(gradients, slopes[:, :count])
        through_widths = np.vecdot(result * straight + 1, slopes[:, count:])
        result[:, self.pivot] = through_centres + through_widths
        return result

    def follows(self, peaks: Peaks) -> bool:
        """Tell whether the profile passes over every peak that matters. A peak elsewhere would be distorted."""
        peaks = peaks.that_matter()
        across = self.inverse(peaks.points)[:, self._is_across]
        return len(peaks) == 1 or bool((np.abs(across) < _ON_THE_PROFILE).all())

    def of_peaks(self, peaks: Peaks) -> Peaks:
        """Return the peaks that matter in straight coordinates, in which the width across the profile is 1."""
        peaks = peaks.that_matter()
        count = peaks.points.shape[1]
        if len(peaks) == 1:
            return Peaks.standard(count)
        points = self.inverse(peaks.points)
        deviations = np.sqrt(peaks.covariances[:, self.pivot, self.pivot])
        widths = np.ones((len(peaks), count))
        widths[:, self.pivot] = (self.inverse(peaks.points + deviations[:, None]) - points)[:, self.pivot]
        heights = peaks.log_masses - np.log(np.abs(widths[:, self.pivot]))
        return Peaks(points, heights, widths[:, :, None] ** 2 * np.eye(count))


@np.errstate(all="ignore")
def straighten(profiles: Profiles, peaks: Peaks) -> Straightening | None:
    """Return the straightening of one sample's posterior, or None if it needs none or has a peak off the profile."""
    falls = np.nanmax(profiles.heights, initial=-np.inf) - profiles.heights
    pivot = _pivot(falls < _REACH)
    if pivot is None:
        return None
    points = profiles.points[pivot]
    widths = profiles.widths[pivot]
    along, off_tangent = _along_and_off_tangent(points, pivot)
    if _is_nearly_round(off_tangent, widths, falls[pivot] < _BODY):
        return None
    is_knot = (falls[pivot] < _REACH) & (np.abs(along) < _LONGEST)
    is_knot[1, 0] = False  # both sides start at the mode
    knots = along[is_knot]
    weights = _natural_splines(knots, np.hstack([points[is_knot], np.log(widths[is_knot])]))
    straightening = Straightening(pivot, knots, weights)
    return straightening if np.isfinite(weights).all() and straightening.follows(peaks) else None


def _pivot(is_reached: Array) -> int | None:
    """Return the coordinate with the lightest tails, whose profile falls out of reach in the fewest steps."""
    count, _, steps = is_reached.shape
    if count == 1 or steps < 3 or not is_reached[..., :3].any(axis=1).all():
        return None
    has_both_sides = is_reached[..., 2].all(axis=1)
    return int(np.argmin(np.where(has_both_sides, is_reached.sum(axis=(1, 2)), np.inf)))


def _along_and_off_tangent(points: Array, pivot: int) -> tuple[Array, Array]:
    """Return how many standard deviations each point lies along its profile, and its offset from the tangent."""
    down, up = points
    mode = down[0]
    # The first step to each side is half a standard deviation.
    tangent = 2 * np.nanmean([down[0] - down[1], up[1] - up[0]], axis=0)
    along = (points[..., pivot] - mode[pivot]) / tangent[pivot]
    return along, points - mode - along[..., None] * tangent


def _is_nearly_round(off_tangent: Array, widths: Array, is_in_body: Array) -> bool:
    bend = np.abs(off_tangent) / widths
    flare = np.abs(np.log(widths / widths[0, 0]))
    return not ((bend[is_in_body] > _MOST_BEND).any() or (flare[is_in_body] > _MOST_FLARE).any())


def _natural_splines(knots: Array, values: Array) -> Array:
    """Return the weights of the natural cubic spline through each column of values."""
    line = np.stack([np.ones_like(knots), knots], axis=1)
    cubes = np.abs(knots - knots[:, None]) ** 3
    system = np.block([[cubes, line], [line.T, np.zeros((2, 2))]])
    return np.linalg.solve(system, np.vstack([values, np.zeros((2, values.shape[1]))]))
