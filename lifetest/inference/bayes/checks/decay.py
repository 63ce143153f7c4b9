"""Whether an integrand decays far from its peak, and so has a finite integral."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import RIDGE, Search, maximise

LogIntegrand = Callable[[Array], Derivatives]

# An integrand that has fallen by this much in its log has decayed, whatever it does further out.
DEEPEST = 5000.0
# A log that falls more slowly than this is level, as far as a search can tell.
SLOWEST = 0.01
# A profile is tried at these distances from the centre, and is judged once it is clear of the peak.
DISTANCES = np.concatenate([np.arange(0.5, 7, 0.5), np.geomspace(7, 40, 8)])
_CLEAR_OF_THE_PEAK = 2


class _Arms(NamedTuple):
    """The sides of the profiles that are still being followed. `axis` is the unit vector along which each goes out."""

    number: Array
    axis: Array
    point: Array
    height: Array
    heading: Array
    is_on_profile: Array

    def take(self, rows: Array) -> "_Arms":
        """Return some of the arms."""
        return _Arms(*(array[rows] for array in self))


@np.errstate(all="ignore")
def endless(log_integrand: LogIntegrand, centre: Array, depth: float = DEEPEST, fall: float = SLOWEST) -> Array:
    """Tell, for each coordinate, whether an integrand fails to decay as it goes out to either side.

    The other coordinates follow the profile, so that a ridge is found however it bends. It is followed
    until its log has fallen by `depth`. To decay, it must lose more than `fall` in each unit.
    """
    arms = _at_the_centre(log_integrand, centre)
    floor = arms.height[0] - depth
    is_endless = np.zeros(len(arms.number), dtype=bool)
    for distance, step in zip(DISTANCES, np.diff(DISTANCES, prepend=0), strict=True):
        search = _step_out(log_integrand, arms, step)
        has_arrived = search.outcome <= RIDGE
        if distance > _CLEAR_OF_THE_PEAK:
            # The last step that floating point can take decides. A search that did not reach the profile gives only
            # a lower bound, which proves no fall to it and no rise from it.
            stays_up = search.value > arms.height - fall * step
            is_proven = np.isfinite(search.value + arms.height) & np.where(stays_up, arms.is_on_profile, has_arrived)
            is_endless[arms.number[is_proven]] = stays_up[is_proven]
        heading = (search.point - arms.point) / step
        arms = arms._replace(point=search.point, height=search.value, heading=heading, is_on_profile=has_arrived)
        arms = arms.take(arms.height > floor)
        if not arms.number.size:
            break
    return np.asarray(is_endless.reshape(2, -1).any(axis=0))


def _at_the_centre(log_integrand: LogIntegrand, centre: Array) -> _Arms:
    units = np.eye(len(centre))
    axis = np.vstack([-units, units])
    size = len(axis)
    point = np.tile(centre, (size, 1))
    height = log_integrand(point).value
    return _Arms(np.arange(size), axis, point, height, heading=axis, is_on_profile=np.ones(size, dtype=bool))


def _step_out(log_integrand: LogIntegrand, arms: _Arms, step: float) -> Search:
    """Move each arm's own coordinate by a step, and maximise over the others."""

    def function(points: Array, rows: Array) -> Derivatives:
        return log_integrand(points).holding(arms.axis[rows] != 0)

    # Where the profile runs beside a cliff, a step along its last heading can fall off, and would end the search.
    starts = _higher(log_integrand, arms.point + arms.heading * step, arms.point + arms.axis * step)
    return maximise(function, starts, tolerance=1e-2, steps=25)


def _higher(log_integrand: LogIntegrand, points: Array, others: Array) -> Array:
    """Return the higher of each pair of points."""
    heights, other_heights = log_integrand(np.vstack([points, others])).value.reshape(2, -1)
    return np.where((other_heights > heights)[:, None], others, points)
