"""One sample's objective at many points, from a few weighted times in the place of all its rows.

A sum over rows is an integral of a smooth function of log time against the sample's own measure. The Gauss
rule of that measure gives it from a few nodes, however many rows there are.
"""

import numpy as np

from lifetest.inference.engine.objective import Objective
from lifetest.priors.distributions import of_samples
from lifetest.samples.rows import Array, Rows

_NODES = (16, 48, 160)

# The error allowed in a log-density. It changes probabilities by far less than any Monte Carlo error.
TOLERANCE = 1e-5


def gauss_rule(x: Array, weight: Array, size: int) -> tuple[Array, Array]:
    """Nodes and weights that sum every polynomial of degree below 2·size exactly (Golub and Welsch)."""
    centre, total = x.mean(), weight.sum()
    x, jacobi = x - centre, np.zeros((size, size))
    current, previous, link = np.sqrt(weight / total), 0.0, 0.0
    for i in range(size):  # the Lanczos recurrence
        following = x * current - link * previous
        jacobi[i, i] = following @ current
        following -= jacobi[i, i] * current
        link = np.sqrt(following @ following)
        if i + 1 == size or link < 1e-12:
            break
        jacobi[i + 1, i], previous, current = link, current, following / link
    nodes, vectors = np.linalg.eigh(jacobi[: i + 1, : i + 1])
    return nodes + centre, total * vectors[0] ** 2


def _condense(rows: Rows, size: int) -> Rows | None:
    """Rows with nearly the same likelihood, or None if they would save less than half of the work."""
    if (
        rows.shape[1] < 2 * size
        or rows.conditions
        or rows.within.any()
        or rows.cutoff.any()
        or rows.misranked.any()
        or not rows.time.all()
    ):
        return None
    parts = []
    for column, (time, weight, sign) in enumerate(
        [
            (rows.time, rows.failed, 1),
            (rows.time, rows.right, 1),
            (rows.time, rows.left, 1),
            (rows.entry, rows.units * (rows.entry > 0), -1),
        ]
    ):
        if weight.any():
            used = rows.full(weight)[0] > 0
            time, weight = rows.full(time)[0, used], rows.full(weight)[0, used]
            if len(time) > size:
                nodes, weight = gauss_rule(np.log(time), weight, size)
                time = np.exp(nodes)
            part = np.zeros((4, 1, len(time)))
            part[0], part[1 + column if sign > 0 else 2] = (
                time,
                sign * weight,
            )  # an entry is a negative survivor
            parts.append(part)
    return Rows(*np.concatenate(parts, axis=2))


class Condensed:
    """Values of an objective. Every call is checked against all the rows, and refined until it agrees."""

    def __init__(self, objective: Objective, sample: int) -> None:
        self._exact, self._sample = objective, sample
        self._sizes = iter(_NODES if objective.basis == "likelihood" else ())
        self._refine()

    def _refine(self) -> None:
        exact, size = self._exact, next(self._sizes, None)
        rows = _condense(exact.rows.take(slice(self._sample, self._sample + 1)), size) if size else None
        priors = exact.priors and of_samples(exact.priors, self._sample)
        self._short = rows and Objective(exact.chart, rows, priors=priors, jacobian=exact.jacobian)

    def __call__(self, points: Array) -> Array:
        while self._short:
            values = self._short(points, 0, 0).value
            if self._agrees(points, values):
                return values
            self._refine()
        return self._exact(points, self._sample, 0).value

    @property
    def objective(self) -> Objective:
        """The shortest objective that has agreed so far. Unless it is the exact one, its only sample is this one."""
        return self._short or self._exact

    def holds(self, objective: Objective, points: Array) -> bool:
        """Whether what was the `objective` still is, after a check at some points."""
        if self._short:
            self(points)
        return objective is self.objective

    def _agrees(self, points: Array, values: Array) -> bool:
        # The error grows outwards, so it is tried at the outermost points that have any probability.
        plausible = np.flatnonzero(values > values.max() - 25)
        if not plausible.size:
            return False
        columns = points.T[:, plausible]
        tried = np.concatenate([plausible[columns.argmin(axis=1)], plausible[columns.argmax(axis=1)], plausible[:8]])
        error = np.abs(self._exact(points[tried], self._sample, 0).value - values[tried])
        return bool(error.max() < TOLERANCE + 1e-13 * abs(values.max()))
