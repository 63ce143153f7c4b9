"""The time at which a cumulative hazard is reached, for a family with no closed form.

The search is in log time, for a `target` that is the log of the cumulative hazard.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifetest.likelihoods.numerics.lowering.operations import horner
from lifetest.samples.rows import Array

# Floating point holds the times between these logs.
_EARLIEST = -708.0
_LATEST = 709.0

# Under one set of parameters, so many targets are worth a grid of starting values.
_SEVERAL = 500
# So many are worth a table of answers.
_MANY = 10_000

# That table holds a polynomial for each cell of targets. The size of its next Chebyshev term is its error.
_TABLE_RANGE = (-40.0, 10.0)
_CELL_WIDTH = 1 / 16
_DEGREE = 5
_LARGEST_ERROR = 1e-12
_NODES = chebyshev.chebpts2(_DEGREE + 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE + 1))
_TO_POWERS = np.linalg.solve(np.vander(_NODES[1:], increasing=True), chebyshev.chebvander(_NODES[1:], _DEGREE))


class _Equation(NamedTuple):
    """A family's formulas, and its parameters. Each of those is one number, or has a value for each target."""

    log_cumulative_hazard: Callable[..., Array]
    log_hazard: Callable[..., Array]
    params: Sequence[Any]

    @property
    def is_shared(self) -> bool:
        """Whether all the targets have the same parameters."""
        return not any(map(np.ndim, self.params))


class _Search(NamedTuple):
    """The targets that are not yet solved: their places among all, their log times so far, and their brackets."""

    places: Array
    log_time: Array
    low: Array
    high: Array


@np.errstate(all="ignore")
def invert(
    log_cumulative_hazard: Callable[..., Array], log_hazard: Callable[..., Array], hazard: Any, params: Sequence[Any]
) -> Array:
    """Solve −log S(t) = hazard."""
    shape = np.broadcast_shapes(np.shape(hazard), *map(np.shape, params))
    target = np.log(np.broadcast_to(hazard, shape)).ravel()
    flat = [param if np.ndim(param) == 0 else np.full(shape, param).ravel() for param in params]
    equation = _Equation(log_cumulative_hazard, log_hazard, flat)
    solve = _solve_by_table if len(target) > _MANY and equation.is_shared else _solve
    return np.exp(solve(equation, target)).reshape(shape)


@np.errstate(all="ignore")
def invert_on_the_line(log_survival: Callable[..., Array], hazard: Any, params: Sequence[Any]) -> Array:
    """Solve −log S(t) = hazard for a t of either sign and of any size, by finding its bits from the highest down."""
    hazard = np.broadcast_arrays(hazard, *params)[0]
    is_positive = -log_survival(0.0, *params) < hazard
    sign = np.where(is_positive, 1.0, -1.0)
    # Floats of one sign are in the order of their bits. A NaN is an overflow, and so lies past the answer.
    bits = np.zeros(hazard.shape, dtype=np.int64)
    for place in reversed(range(63)):
        trial = bits | (1 << place)
        spent = -log_survival(sign * trial.view(float), *params)
        bits = np.where(np.where(is_positive, spent <= hazard, spent >= hazard), trial, bits)
    return np.select([hazard == 0, hazard == np.inf, hazard > 0], [-np.inf, np.inf, sign * bits.view(float)], np.nan)


# Newton's method.


def _solve(equation: _Equation, target: Array) -> Array:
    """Return the log times by Newton's method, which bisection keeps inside a bracket."""
    result = np.where(np.isfinite(target), np.nan, target)
    search = _first_search(equation, target)
    for iteration in range(200):
        if not len(search.places):
            break
        # After eight steps, every other one is a bisection, so that the bracket is sure to close.
        search, is_done = _step(equation, target, search, may_use_newton=iteration < 8 or iteration % 2 == 0)
        result[search.places[is_done]] = search.log_time[is_done]
        search = _Search(*(array[~is_done] for array in search))
    result[result > _LATEST - 1e-6] = np.inf
    result[result < _EARLIEST + 1e-6] = -np.inf
    return result


def _first_search(equation: _Equation, target: Array) -> _Search:
    places = np.flatnonzero(np.isfinite(target))
    count = len(places)
    starts = _rough_log_times(equation, target[places]) if count > _SEVERAL and equation.is_shared else np.zeros(count)
    return _Search(places, starts, np.full(count, _EARLIEST), np.full(count, _LATEST))


def _step(equation: _Equation, target: Array, search: _Search, *, may_use_newton: bool) -> tuple[_Search, Array]:
    """Return a search after one more step, and which of its targets are solved."""
    log_time = search.log_time
    time = np.exp(log_time)
    params = [param[search.places] if getattr(param, "ndim", 0) else param for param in equation.params]
    log_cumulative = equation.log_cumulative_hazard(time, *params)
    excess = _without_nan(log_cumulative, log_time) - target[search.places]
    low = np.where(excess < 0, log_time, search.low)
    high = np.where(excess > 0, log_time, search.high)

    newton = log_time - excess * np.exp(log_cumulative - equation.log_hazard(time, *params) - log_time)
    has_converged = (np.abs(excess) < 1e-9) & (np.abs(newton - log_time) < 1e-8)
    is_trusted = has_converged | ((newton > low) & (newton < high) & may_use_newton)
    log_time = np.where(is_trusted, newton, (low + high) / 2)
    has_closed = high - low < 4e-16 * np.maximum(np.abs(log_time), 1)
    return _Search(search.places, log_time, low, high), has_converged | has_closed


def _without_nan(log_cumulative: Array, log_time: Array) -> Array:
    """Take a NaN as an overflow, at whichever end of the range the log time is nearer to."""
    return np.where(np.isnan(log_cumulative), np.copysign(np.inf, log_time), log_cumulative)


def _rough_log_times(equation: _Equation, target: Array) -> Array:
    """Return starting values, from a grid that closes in on the targets."""
    low = _EARLIEST
    high = _LATEST
    for _ in range(3):
        grid = np.linspace(low, high, 200)
        values = _without_nan(equation.log_cumulative_hazard(np.exp(grid), *equation.params), grid)
        rising = np.maximum.accumulate(np.nan_to_num(values))
        first, last = np.searchsorted(rising, [target.min(), target.max()])
        low = grid[max(first - 1, 0)]
        high = grid[min(last, len(grid) - 1)]
    return np.clip(np.nan_to_num(np.interp(target, rising, grid)), low, high)


# The table.


def _solve_by_table(equation: _Equation, target: Array) -> Array:
    """Return what `_solve` would, from polynomials through some of its answers wherever those are as good."""
    extremes = np.array([target.min(), target.max()])
    first, last = np.fmin(np.fmax(extremes, _TABLE_RANGE[0]), _TABLE_RANGE[1]) // _CELL_WIDTH
    table = _polynomials(equation, np.arange(first, last + 1))
    result = np.empty_like(target)
    for start in range(0, len(target), _MANY):  # a piece stays in the cache
        piece = slice(start, start + _MANY)
        result[piece] = _look_up(table, first, target[piece])
    missing = np.flatnonzero(np.isnan(result))
    result[missing] = _solve(equation, target[missing])
    return result


def _polynomials(equation: _Equation, cells: Array) -> Array:
    """Return a column of coefficients for each cell, which is NaN if its polynomial is not accurate."""
    nodes = _CELL_WIDTH * (cells + 0.5 + _NODES[:, None] / 2)
    series = _TO_SERIES @ _solve(equation, nodes.ravel()).reshape(nodes.shape)
    return np.where(np.abs(series[-1]) < _LARGEST_ERROR, _TO_POWERS @ series[:-1], np.nan)


def _look_up(table: Array, first_cell: float, target: Array) -> Array:
    """Return the table's log time for each target, or NaN if it has none."""
    place = target / _CELL_WIDTH
    cell = np.floor(place)
    column = cell - first_cell
    coefficients = table.take(column.astype(np.intp), axis=1, mode="clip")
    found = horner(2 * (place - cell) - 1, *coefficients)
    return np.where((column >= 0) & (column < table.shape[1]), found, np.nan)
