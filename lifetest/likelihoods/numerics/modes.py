"""The modes of many small log-densities at once, by Newton's method in each coordinate.

Arrays have an axis for the coordinates, one for the points of the parameters, and one for the densities.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifetest.samples.rows import Array

# A mode is found once Newton's step is below this many standard deviations.
_NEAR_THE_MODE = 0.02
_MOST_STEPS = 30

# A step that is still this share of the one before is coming down an exponential wall, and is lengthened.
_SLOW = 0.6


class Local(NamedTuple):
    """A log-density's height, with its slope and its downward curvature in each coordinate."""

    height: Array
    slope: Array
    curvature: Array

    @property
    def step(self) -> Array:
        """Newton's step."""
        return self.slope / self.curvature


def find_modes(log_density: Callable[[Array, Array], Local], shape: tuple[int, int, int]) -> tuple[Array, Array]:
    """Return the modes, and the standard deviations that the curvature gives. The searches start from 0.

    `log_density(at, chosen)` is that of the `chosen` points.
    """
    modes = np.empty(shape)
    spreads = np.empty(shape)
    chosen = np.arange(shape[1])
    at = np.zeros(shape)
    here = log_density(at, chosen)
    stretch = np.ones((1, *shape[1:]))
    for _ in range(_MOST_STEPS):
        spread = here.curvature**-0.5
        modes[:, chosen] = at + np.clip(here.step, -spread, spread)
        spreads[:, chosen] = spread
        is_running = (np.abs(here.step) * np.minimum(stretch, 1) > _NEAR_THE_MODE * spread).any(axis=(0, 2))
        if not is_running.any():
            break
        if not is_running.all():
            chosen = chosen[is_running]
            at = at[:, is_running]
            stretch = stretch[:, is_running]
            here = Local(*(part[:, is_running] for part in here))

        reach = 2 + np.abs(at)
        trial = at + np.clip(here.step, -reach, reach) * stretch
        there = log_density(trial, chosen)
        is_higher = there.height >= here.height
        is_slow = (there.step * here.step).sum(axis=0) > _SLOW * (here.step**2).sum(axis=0)
        stretch = np.where(is_higher, np.where(is_slow, 2 * stretch, 1), stretch / 4)
        at = np.where(is_higher, trial, at)
        here = Local(*(np.where(is_higher, new, old) for new, old in zip(there, here, strict=True)))
    return modes, spreads
