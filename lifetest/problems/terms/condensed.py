"""One sample's function at many points, from a few weighted times in the place of all its rows."""

import numpy as np

from lifetest.problems.condensing import condense
from lifetest.problems.life_test import LifeTest
from lifetest.samples.rows import Array

_NODES = (14, 24, 48, 160)

# The error allowed in a log-density. It changes probabilities by far less than any Monte Carlo error.
TOLERANCE = 1e-5


class Condensed:
    """Values of one sample's function. Every call is checked against all the rows, and refined until it agrees."""

    def __init__(self, problem: LifeTest, sample: int) -> None:
        self._exact = problem
        self._sample = sample
        self._sizes = iter(_NODES if problem.basis == "likelihood" else ())
        self._short = self._next_shortest()

    def _next_shortest(self) -> LifeTest | None:
        size = next(self._sizes, None)
        rows = size and condense(self._exact.rows.take(slice(self._sample, self._sample + 1)), size)
        return self._exact.take(np.array([self._sample]), rows) if rows else None

    def __call__(self, points: Array) -> Array:
        while self._short:
            values = self._short(points, 0, 0).value
            if self._agrees(points, values):
                return values
            self._short = self._next_shortest()
        return self._exact(points, self._sample, 0).value

    @property
    def problem(self) -> LifeTest:
        """The shortest problem that has agreed so far. Unless it is the exact one, its only sample is this one."""
        return self._short or self._exact

    def holds(self, problem: LifeTest, points: Array) -> bool:
        """Tell whether what was the shortest problem still is, after a check at some points."""
        if self._short:
            self(points)
        return problem is self.problem

    def _agrees(self, points: Array, values: Array) -> bool:
        # The error grows outwards, so it is tried at the outermost points that have any probability.
        plausible = np.flatnonzero(values > values.max() - 25)
        if not plausible.size:
            return False
        columns = points.T.take(plausible, axis=1)
        tried = np.concatenate([plausible[columns.argmin(axis=1)], plausible[columns.argmax(axis=1)], plausible[:8]])
        error = np.abs(self._exact(points[tried], self._sample, 0).value - values[tried])
        return bool(error.max() < TOLERANCE + 1e-13 * abs(values.max()))
