"""The time at which a cumulative hazard is reached, for a family with no closed form."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifetest.samples.rows import Array

_LOG_TIME_RANGE = (-708.0, 709.0)


@np.errstate(all="ignore")
def invert(
    log_cumulative_hazard: Callable[..., Array], log_hazard: Callable[..., Array], hazard: Any, params: Sequence[Any]
) -> Array:
    """Solve −log S(t) = hazard: Newton's method on log scales, kept inside a bracket by bisection."""
    shape = np.broadcast_shapes(np.shape(hazard), *map(np.shape, params))
    target = np.log(np.broadcast_to(hazard, shape)).ravel()
    params = [p if np.ndim(p) == 0 else np.broadcast_to(p, shape).ravel() for p in params]
    result = np.where(np.isfinite(target), np.nan, target)
    todo = np.flatnonzero(np.isfinite(target))
    y = np.zeros(len(todo))
    low, high = (np.full(len(todo), bound) for bound in _LOG_TIME_RANGE)
    if len(todo) > 500 and not any(map(np.ndim, params)):
        y = _interpolated(log_cumulative_hazard, log_hazard, target[todo], params)
    for iteration in range(200):
        if not len(todo):
            break
        t, here = np.exp(y), [p if np.ndim(p) == 0 else p[todo] for p in params]
        log_cumulative = log_cumulative_hazard(t, *here)
        # A formula that overflows gives NaN, at whichever end of the range the time is nearer to.
        excess = np.where(np.isnan(log_cumulative), np.copysign(np.inf, y), log_cumulative - target[todo])
        low, high = np.where(excess < 0, y, low), np.where(excess > 0, y, high)
        newton = y - excess * np.exp(log_cumulative - log_hazard(t, *here) - y)
        solved = (np.abs(excess) < 1e-9) & (np.abs(newton - y) < 1e-8)
        trusted = solved | ((newton > low) & (newton < high) & (iteration < 8 or iteration % 2 == 0))
        y = np.where(trusted, newton, (low + high) / 2)
        done = solved | (high - low < 4e-16 * np.maximum(np.abs(y), 1))
        result[todo[done]] = y[done]
        todo, y, low, high = todo[~done], y[~done], low[~done], high[~done]
    result[result > _LOG_TIME_RANGE[1] - 1e-6] = np.inf
    result[result < _LOG_TIME_RANGE[0] + 1e-6] = -np.inf
    return np.exp(result).reshape(shape)


def _interpolated(
    log_cumulative_hazard: Callable[..., Array], log_hazard: Callable[..., Array], target: Array, params: Sequence[Any]
) -> Array:
    """Starting log times for many hazards under one set of parameters."""
    knots = np.linspace(target.min(), target.max(), 200)
    log_times = np.log(invert(log_cumulative_hazard, log_hazard, np.exp(knots), params))
    return np.clip(np.nan_to_num(np.interp(target, knots, log_times)), *_LOG_TIME_RANGE)
