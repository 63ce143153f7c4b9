"""The time at which a cumulative hazard is reached, for a family with no closed form."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from lifetest.likelihoods.numerics.lowering.operations import horner
from lifetest.samples.rows import Array

_LOG_TIME_RANGE = (-708.0, 709.0)

# Under one set of parameters, so many hazards are worth a table of starts, and so many a table of answers.
_SEVERAL, _MANY = 500, 10_000

# That table holds a polynomial for each cell of log hazard. The size of its next Chebyshev term is its error.
_TABLE, _CELL, _DEGREE, _ERROR = (-40.0, 10.0), 1 / 16, 5, 1e-12
_NODES = chebyshev.chebpts2(_DEGREE + 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE + 1))
_TO_POWERS = np.linalg.solve(np.vander(_NODES[1:], increasing=True), chebyshev.chebvander(_NODES[1:], _DEGREE))


@np.errstate(all="ignore")
def invert(
    log_cumulative_hazard: Callable[..., Array], log_hazard: Callable[..., Array], hazard: Any, params: Sequence[Any]
) -> Array:
    """Solve −log S(t) = hazard."""
    shape = np.broadcast_shapes(np.shape(hazard), *map(np.shape, params))
    target = np.log(np.broadcast_to(hazard, shape)).ravel()
    params = [p if np.ndim(p) == 0 else np.broadcast_to(p, shape).ravel() for p in params]
    solve = partial(_log_times, log_cumulative_hazard, log_hazard, params)
    is_many = len(target) > _MANY and not any(map(np.ndim, params))
    return np.exp(_tabulated(solve, target) if is_many else solve(target)).reshape(shape)


def _tabulated(solve: Callable[[Array], Array], target: Array) -> Array:
    """What `solve` gives, from polynomials through some of its answers wherever those are as good."""
    lowest, highest = np.fmin(np.fmax([target.min(), target.max()], _TABLE[0]), _TABLE[1]) // _CELL
    centres = np.arange(lowest, highest + 1) + 0.5
    series = _TO_SERIES @ solve(_CELL * (centres + _NODES[:, None] / 2).ravel()).reshape(len(_NODES), -1)
    powers = np.where(np.abs(series[-1]) < _ERROR, _TO_POWERS @ series[:-1], np.nan)
    result = np.empty_like(target)
    for start in range(0, len(target), _MANY):  # pieces that stay in the cache
        place = target[start : start + _MANY] / _CELL
        cell = np.floor(place)
        index = (cell - lowest).astype(np.intp)
        found = horner(2 * (place - cell) - 1, *powers.take(index, axis=1, mode="clip"))
        result[start : start + _MANY] = np.where((cell >= lowest) & (cell <= highest), found, np.nan)
    rest = np.flatnonzero(np.isnan(result))
    result[rest] = solve(target[rest])
    return result


def _log_times(
    log_cumulative_hazard: Callable[..., Array], log_hazard: Callable[..., Array], params: Sequence[Any], target: Array
) -> Array:
    """Newton's method on log scales, kept inside a bracket by bisection."""
    result = np.where(np.isfinite(target), np.nan, target)
    todo = np.flatnonzero(np.isfinite(target))
    y = np.zeros(len(todo))
    low, high = (np.full(len(todo), bound) for bound in _LOG_TIME_RANGE)
    if len(todo) > _SEVERAL and not any(map(np.ndim, params)):
        y = _starts(log_cumulative_hazard, target[todo], params)
    for iteration in range(200):
        if not len(todo):
            break
        t, here = np.exp(y), [p if np.ndim(p) == 0 else p[todo] for p in params]
        log_cumulative = log_cumulative_hazard(t, *here)
        excess = _without_nan(log_cumulative, y) - target[todo]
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
    return result


def _without_nan(log_cumulative: Array, y: Array) -> Array:
    """A formula that overflows gives NaN, at whichever end of the range the log time is nearer to."""
    return np.where(np.isnan(log_cumulative), np.copysign(np.inf, y), log_cumulative)


def _starts(log_cumulative_hazard: Callable[..., Array], target: Array, params: Sequence[Any]) -> Array:
    """Rough log times, from a grid that closes in on the targets."""
    ends: Any = _LOG_TIME_RANGE
    for _ in range(3):
        y = np.linspace(ends[0], ends[1], 200)
        values = np.maximum.accumulate(np.nan_to_num(_without_nan(log_cumulative_hazard(np.exp(y), *params), y)))
        ends = y[np.clip(np.searchsorted(values, [target.min(), target.max()]) - [1, 0], 0, len(y) - 1)]
    return np.clip(np.nan_to_num(np.interp(target, values, y)), *ends)
