"""A maximum in a corner: the function rises up to one or more edges, and drops away past them.

This is an active-set method. A search that has run into some edges is held on them, and climbs along them. An edge that
it then pulls away from is let go.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from lifetest.engine.batch import Array, times
from lifetest.engine.boundary import Obstacle
from lifetest.engine.climbing import of_rows
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import INVALID, PEAK, UNSETTLED, Function, Search

# A search this near to an edge has run into it.
TOUCHING = 1e-6

# A search is held this far inside an edge.
_MARGIN = 1e-12

# The step over which an edge's direction is measured. Edges are straight or nearly so, and a long step keeps digits.
_STEP = 0.01


class Corner(Obstacle):
    """The edges of a problem at which its function is bounded. A subclass says how far each point is from them."""

    @abstractmethod
    def gaps(self, points: Array, samples: Array) -> Array:
        """Return how far each point is inside each edge, with a column for each edge."""

    @np.errstate(all="ignore")
    def intercept(self, search: Search, samples: Array, function: Function, climb: Callable[..., Search]) -> None:
        is_touching = np.abs(self.gaps(search.point, samples)) < TOUCHING
        rows = np.flatnonzero(is_touching.any(axis=1) & (search.outcome != INVALID))
        if not rows.size:
            return
        function = of_rows(function, rows)
        edges = _Edges(self, search.point[rows], samples[rows], is_touching[rows])
        cornered = edges.climb(function, search.point[rows], climb)

        pressure = edges.pressure(function, cornered.point)
        pulls_away = (cornered.outcome == PEAK) & (pressure < 0).any(axis=1)
        if pulls_away.any():
            edges.let_go(pulls_away, pressure.argmin(axis=1))
            cornered = edges.climb(function, cornered.point, climb)
            pressure = edges.pressure(function, cornered.point)
        cornered.outcome[(cornered.outcome == PEAK) & (pressure < 0).any(axis=1)] = UNSETTLED

        # Across an edge the function is an exponential, whose deviation is one over its slope.
        slopes = edges.normals * pressure[:, :, None]
        cornered.hessian = edges.along @ cornered.hessian @ edges.along - slopes.mT @ slopes
        search.put(rows, cornered)


class _Edges:
    """The edges on which each of some searches is held. The normal of an edge that does not hold a search is 0."""

    def __init__(self, corner: Corner, points: Array, samples: Array, is_touching: Array) -> None:
        self._corner = corner
        self._samples = samples
        most = is_touching.sum(axis=1).max()
        self._columns = np.argsort(~is_touching, axis=1, kind="stable")[:, :most]
        self._is_held = np.take_along_axis(is_touching, self._columns, axis=1)

        everyone = np.arange(len(points))
        steps = _STEP * np.eye(points.shape[1])
        changes = [self._gaps(points + step, everyone) - self._gaps(points - step, everyone) for step in steps]
        self._set_normals(np.stack(changes, axis=-1) / (2 * _STEP))

    def _set_normals(self, normals: Array) -> None:
        self.normals = np.nan_to_num(normals, posinf=0, neginf=0)
        self._inverse = np.linalg.pinv(self.normals, rtol=1e-9)
        # This matrix projects a move onto the directions that keep to the edges.
        self.along = np.eye(normals.shape[2]) - self._inverse @ self.normals

    def _gaps(self, points: Array, rows: Array) -> Array:
        gaps = np.take_along_axis(self._corner.gaps(points, self._samples[rows]), self._columns[rows], axis=1)
        return np.where(self._is_held[rows], gaps - _MARGIN, 0)

    def _onto(self, points: Array, rows: Array) -> Array:
        """Return the nearest points on the edges."""
        return points - times(self._inverse[rows], self._gaps(points, rows))

    def climb(self, function: Function, starts: Array, climb: Callable[..., Search]) -> Search:
        """Maximise the function along the edges."""
        identity = np.eye(starts.shape[1])

        def held(points: Array, rows: Array) -> Derivatives:
            value, gradient, hessian = function(self._onto(points, rows), rows)
            along = self.along[rows]
            return Derivatives(value, times(along, gradient), along @ hessian @ along - (identity - along))

        everyone = np.arange(len(starts))
        search = climb(held, self._onto(starts, everyone))
        search.point = self._onto(search.point, everyone)
        return search

    def pressure(self, function: Function, points: Array) -> Array:
        """Return how steeply the function rises into each edge, which is its Lagrange multiplier."""
        gradient = function(points, np.arange(len(points))).gradient
        return -times(self._inverse.mT, gradient) * self._is_held

    def let_go(self, rows: Array, edges: Array) -> None:
        """Release some searches from one edge each."""
        self._is_held[rows, edges[rows]] = False
        self._set_normals(self.normals * self._is_held[:, :, None])
