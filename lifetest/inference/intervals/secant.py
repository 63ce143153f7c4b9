"""The search for the root that equals its own quantile, which is where a calibrated interval ends."""

import numpy as np

from lifetest.engine.batch import Array

_LONGEST_STEP = 1.5

# The least and the greatest slope of the gap that the search believes.
_SLOPES = (0.3, 5.0)

# The search stops within half of the quantile's Monte Carlo error, kept between these. Its last step does the rest.
_TOLERANCES = (0.01, 0.1)

# Where the quantile hardly moves with the root, that last step is good from so many times as far.
_STEADY_REACH = 4


class SecantSearch:
    """The secant method for each sample of a batch, kept inside a bracket. Roots are counted outwards.

    `inside` is the farthest root that was below its quantile. `outside` is the nearest that was above it, or at which
    the profile had no end. A sample that `has_tied` is bisected, since its quantile moves by jumps. A quantile that
    `is_steady` hardly moves at all.
    """

    def __init__(self, root: Array, *, is_steady: bool) -> None:
        size = len(root)
        self.root = root
        self._reach = _STEADY_REACH if is_steady else 1
        self.error = np.zeros(size)
        self.has_tied = np.zeros(size, dtype=bool)
        self._inside = np.full(size, -np.inf)
        self._outside = np.full(size, np.inf)
        self._is_open = np.ones(size, dtype=bool)
        self._last_root = np.full(size, np.nan)
        self._last_gap = np.full(size, np.nan)

    def step(self, samples: Array, quantile: Array, error: Array) -> Array:
        """Move some samples on, and return the unfinished. A quantile is NaN where the profile has no end."""
        here = self.root[samples]
        gap = quantile - here
        is_seen = ~np.isnan(quantile)
        has_tied = self.has_tied[samples]
        inside, outside = self._narrow(samples, gap)

        secant = (self._last_gap[samples] - gap) / (here - self._last_root[samples])
        slope = np.where(has_tied, 1, np.clip(np.nan_to_num(secant, nan=1), *_SLOPES))
        proposal = here + np.clip(gap / slope, -_LONGEST_STEP, _LONGEST_STEP)
        is_trusted = (proposal >= inside) & (proposal <= outside) & ~(has_tied & np.isfinite(outside - inside))
        self.root[samples] = np.where(is_trusted, proposal, (inside + outside) / 2)
        self._last_root[samples[is_seen]] = here[is_seen]
        self._last_gap[samples[is_seen]] = gap[is_seen]
        self.error[samples[is_seen]] = (error / slope)[is_seen]

        tolerance = np.clip(self.error[samples] / 2, *_TOLERANCES)
        has_met = (np.abs(gap) < tolerance * self._reach) & ~has_tied
        is_narrow = outside - inside < 2 * tolerance
        self.give_up(samples[is_narrow & ~has_met])
        return samples[~(has_met | is_narrow)]

    def _narrow(self, samples: Array, gap: Array) -> tuple[Array, Array]:
        """Take the present roots into their brackets, and return the two ends of each."""
        here = self.root[samples]
        is_inside = np.where(np.isnan(gap), here < 0, gap > 0)
        self._inside[samples[is_inside]] = here[is_inside]
        self._outside[samples[~is_inside]] = here[~is_inside]
        self._is_open[samples[~is_inside]] = np.isnan(gap[~is_inside])
        return self._inside[samples], self._outside[samples]

    def give_up(self, samples: Array) -> None:
        """End the search of some samples. One that has found no root outside its quantile has no bound."""
        self.root[samples[self._is_open[samples]]] = np.inf
