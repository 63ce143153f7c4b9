"""Coordinates in which a curved or funnel-shaped posterior is nearly round.

With few failures, a posterior is a thin ridge that bends and widens, and samplers stall on it. One coordinate, the
pivot, is kept. Each other one is measured from the pivot's crest, in units of the crest's width. The Jacobian is
exact, so a poor crest can only cost efficiency.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.profiles import Crests
from lifetest.samples.rows import Array

# Falls of the log-density: within the first a sampler spends its time, and past the second it never goes.
_BODY, _REACH = 4.5, 20.0
# A posterior is straightened if, within its body, the crest leaves its tangent by this many widths, or the log of a
# width changes by this much. Below that, both samplers do well as they are.
_MOST_BEND, _MOST_FLARE = 3.0, 0.8
# Steps further from the mode than this are too long to interpolate.
_LONGEST = 100.0
# A peak lies on the crest if it is within this many of the crest's widths.
_ON_THE_CREST = 2.0


@dataclass(frozen=True, eq=False)
class Straightening:
    """The map from straight coordinates, which are near standard normal, to a chart's.

    Every coordinate's centre, and then its log-width, is a natural cubic spline in the straight pivot:
    `weights` multiply |pivot − knot|³ for each of the `knots`, then 1 and the pivot.
    """

    pivot: int
    knots: Array
    weights: Array

    def to_points(self, straight: Any, xp: Any = np) -> tuple[Any, Any]:
        """Points, and the log of the Jacobian, from straight coordinates in rows. `xp` is NumPy or PyTensor."""
        along, k = straight[:, self.pivot, None], self.weights.shape[1] // 2
        splines = xp.abs(along - self.knots) ** 3 @ self.weights[:-2] + self.weights[-2] + along * self.weights[-1]
        centres, log_widths = splines[:, :k], splines[:, k:]
        return centres + xp.exp(log_widths) * straight * (np.arange(k) != self.pivot), log_widths.sum(axis=1)

    def from_points(self, points: Array) -> Array:
        """Return the straight coordinates of some points. This is the inverse of `to_points`."""
        k = points.shape[1]
        ends = self.to_points(np.outer([0.0, 1.0], np.arange(k) == self.pivot))[0][:, self.pivot]
        straight = np.zeros_like(points)
        straight[:, self.pivot] = (points[:, self.pivot] - ends[0]) / (ends[1] - ends[0])
        centres = self.to_points(straight)[0]
        is_across = np.arange(k) != self.pivot
        widths = self.to_points(straight + is_across)[0] - centres
        straight[:, is_across] = (points - centres)[:, is_across] / widths[:, is_across]
        return straight

    def follows(self, peaks: Peaks) -> bool:
        """Return whether the crest passes over every peak that matters. A peak elsewhere would be distorted."""
        peaks = peaks.that_matter()
        across = np.delete(self.from_points(peaks.points), self.pivot, axis=1)
        return len(peaks) == 1 or bool((np.abs(across) < _ON_THE_CREST).all())

    def of_peaks(self, peaks: Peaks) -> Peaks:
        """Return the peaks that matter in straight coordinates, in which the crest has a unit width."""
        peaks = peaks.that_matter()
        k = peaks.points.shape[1]
        if len(peaks) == 1:
            return Peaks.standard(k)
        points = self.from_points(peaks.points)
        deviations = np.sqrt(peaks.covariances[:, self.pivot, self.pivot])
        widths = np.ones((len(peaks), k))
        widths[:, self.pivot] = (self.from_points(peaks.points + deviations[:, None]) - points)[:, self.pivot]
        heights = peaks.log_masses - np.log(np.abs(widths[:, self.pivot]))
        return Peaks(points, heights, widths[:, :, None] ** 2 * np.eye(k))

    def gradients(self, straight: Array, gradients: Array) -> Array:
        """The gradients of a log-density in straight coordinates, with the Jacobian, from those at their points."""
        along, k = straight[:, self.pivot, None], straight.shape[1]
        offsets, weights = along - self.knots, self.weights[:, k:]
        slopes = 3 * offsets * np.abs(offsets) @ self.weights[:-2] + self.weights[-1]
        log_widths = np.abs(offsets) ** 3 @ weights[:-2] + weights[-2] + along * weights[-1]
        across = gradients * np.exp(log_widths) * (np.arange(k) != self.pivot)
        across[:, self.pivot] = np.vecdot(gradients, slopes[:, :k]) + np.vecdot(across * straight + 1, slopes[:, k:])
        return across


@np.errstate(all="ignore")
def straighten(crests: Crests, peaks: Peaks) -> Straightening | None:
    """Return the straightening of one sample's posterior, or None if it needs none or has a peak off the crest."""
    k = len(crests.points)
    falls = np.nanmax(crests.heights, initial=-np.inf) - crests.heights
    reached = falls < _REACH
    if k == 1 or crests.heights.shape[-1] < 3 or not reached[..., :3].any(axis=1).all():
        return None
    # The pivot is the coordinate with the lightest tails: its crest falls in the fewest steps.
    pivot = int(np.argmin(reached.sum(axis=(1, 2)) + np.where(reached[..., 2].all(axis=1), 0, np.inf)))
    points, log_widths = crests.points[pivot], np.log(crests.widths[pivot])
    mode, first = points[0, 0], np.nanmean([points[0, 0] - points[0, 1], points[1, 1] - points[1, 0]], axis=0)
    along = (points[..., pivot] - mode[pivot]) / (2 * first[pivot])
    body = falls[pivot] < _BODY
    bend = np.abs(points - mode - 2 * along[..., None] * first) / crests.widths[pivot]
    flare = np.abs(log_widths - log_widths[0, 0])
    if not (bend[body] > _MOST_BEND).any() and not (flare[body] > _MOST_FLARE).any():
        return None
    used = reached[pivot] & (np.abs(along) < _LONGEST)
    used[1, 0] = False  # both sides start at the mode
    knots, values = along[used], np.hstack([points[used], log_widths[used]])
    line = np.stack([np.ones_like(knots), knots], axis=1)
    system = np.block([[np.abs(knots - knots[:, None]) ** 3, line], [line.T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.vstack([values, np.zeros((2, 2 * k))]))
    straightening = Straightening(pivot, knots, weights)
    return straightening if np.isfinite(weights).all() and straightening.follows(peaks) else None
