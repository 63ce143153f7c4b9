"""Derivatives by central differences, for targets that are integrals or roots."""

from collections.abc import Callable

import numpy as np

from lifetest.inference.engine.chart import Chart, Jet
from lifetest.samples.rows import Array

_STEP = 1e-4


def steps_at(chart: Chart, points: Array) -> Array:
    """A small step in each coordinate. One that is a positive parameter itself moves by a share of its size."""
    is_raw = [
        own[0] >= 0 and limits[0] < 0 for own, limits in zip(chart.family.bounds.values(), chart.bounds, strict=True)
    ]
    return _STEP * np.where(is_raw, np.abs(points), np.where(chart.sized, np.maximum(np.abs(points), 1), 1))


@np.errstate(all="ignore")
def differenced(function: Callable[[Array], Array], points: Array, steps: Array, order: int) -> Jet:
    """The jet of a function that takes an array of shape (points, neighbours, coordinates), and drops the last axis."""
    (size, k), unit = points.shape, np.eye(points.shape[1])
    first, second = np.triu_indices(k, 1)
    ways = np.vstack([unit[:0], unit, unit[first] + unit[second]][: order + 1])
    values = function(points[:, None] + np.vstack([np.zeros(k), ways, -ways]) * steps[:, None])
    value, (above, below) = values[:, 0], np.split(values[:, 1:], 2, axis=1)
    if not order:
        return Jet(value, points[:, :0], points[:, :0])
    gradient = (above - below)[:, :k] / (2 * steps)
    if order == 1:
        return Jet(value, gradient, points[:, :0])
    bends, hessian = above + below - 2 * value[:, None], np.zeros((size, k, k))
    hessian[:, range(k), range(k)] = bends[:, :k]
    hessian[:, first, second] = hessian[:, second, first] = (bends[:, k:] - bends[:, first] - bends[:, second]) / 2
    return Jet(value, gradient, hessian / steps[:, :, None] / steps[:, None])


def params_around(chart: Chart, points: Array) -> Array:
    """`chart.to_params` of points and their neighbours."""
    return chart.to_params(points.reshape(-1, chart.k)).reshape(points.shape)
