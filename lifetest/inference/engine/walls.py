"""Searches beside a wall: a fall of the likelihood where lives would start after the first failure, or end too soon.

Along a threshold ridge the wall grows ever steeper, and Newton's method finds its foot only by trial and error. Here
the threshold is edge + thickness·sinh(x), so the wall stands at the same x however steep it is.
"""

import numpy as np
import pytensor.tensor as pt

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.newton import Function
from lifetest.inference.engine.objective import Objective
from lifetest.likelihoods.families.ridges import Wall
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array

# Within so many thicknesses of the wall, x is nearly linear in the threshold.
_ROOM = 3.0
_FURTHER = 2.5


class BesideWall:
    """The coordinates of an objective's chart, with x in the place of the threshold, for some of its `samples`."""

    def __init__(self, objective: Objective, wall: Wall, samples: Array) -> None:
        self._chart, self._wall, self._place = (
            objective.chart,
            wall,
            objective.chart.family.parameters.index(wall.parameter),
        )
        self._span = np.nan_to_num(objective.rows.log_span(), posinf=0, neginf=0)[samples]
        self._is_one = objective.size == 1

    def _jet(self, inverse: bool, points: Array, lanes: Array | slice, order: int) -> Jet:
        def formula(first: Tensor, last: Tensor) -> Tensor:
            (edge, thickness), own = self._wall.formula(first, last, *self._chart.point), self._chart.point[self._place]
            thickness = _ROOM * thickness
            return pt.arcsinh((own - edge) / thickness) if inverse else edge + thickness * pt.sinh(own)

        span = self._span[0] if self._is_one else self._span[lanes].T[:, :, None]
        return self._chart.jet((Wall, inverse), formula, points, order, *span)

    def _with(self, points: Array, jet: Jet) -> Array:
        points = points.copy()
        points[:, self._place] = jet.value
        return points

    def from_chart(self, points: Array) -> Array:
        """A point of the chart for each sample, in these coordinates."""
        return self._with(points, self._jet(True, points, slice(None), 0))

    def to_chart(self, points: Array) -> Array:
        """The inverse of `from_chart`."""
        return self._with(points, self._jet(False, points, slice(None), 0))

    def further(self, points: Array) -> Array:
        """Points of the chart beside the wall, moved so far along their ridge that a search stays on it."""
        points = self.from_chart(points)
        points[:, self._chart.family.parameters.index(self._wall.along)] *= _FURTHER
        return self.to_chart(points)

    def function(self, function: Function) -> Function:
        """A function of the chart's points as one of these, by the chain rule."""

        def composed(points: Array, lanes: Array) -> Jet:
            threshold = self._jet(False, points, lanes, 2)
            value, gradient, hessian = function(self._with(points, threshold), lanes)
            jacobian = np.zeros_like(hessian) + np.eye(self._chart.k)
            jacobian[:, self._place] = threshold.gradient
            bend = gradient[:, self._place, None, None] * threshold.hessian
            return Jet(value, (gradient[:, None] @ jacobian)[:, 0], jacobian.mT @ hessian @ jacobian + bend)

        return composed
