"""Distances from a fit for samples under any censoring and truncation.

Under the right model, the chance of failing by a unit's own life, given its truncation, is uniform. A unit whose life
is known only between two times spreads its share evenly between their two chances (Czado, Gneiting and Held). The
statistics measure how far the sum of those shares is from uniform, and for a complete sample are the usual ones.
"""

import numpy as np

from lifetest.problems.fitted import fitted_log_survival, has_distribution
from lifetest.problems.life_test import Fits
from lifetest.samples.designs import Design
from lifetest.samples.levels import measured
from lifetest.samples.rows import Array, Rows

# Two chances that differ by less than this share of themselves are one, since the slope between them would swamp a sum.
_SAME = 1e-4

# A chance this near to 0 or 1 is taken to be no nearer.
_ROUNDING = 1e-16

_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def _chances(found: Fits, rows: Rows) -> tuple[Array, Array]:
    """The fitted chance of failing by each row's two times, given its entry and its right truncation."""
    of_fit = fitted_log_survival(found)

    def log_s(time: Array) -> Array:
        return np.where(
            time > found.problem.family.time_range.low,
            np.where(np.isinf(time), -np.inf, of_fit(rows.full(time), **rows.covariates)),
            0,
        )

    at_entry = log_s(rows.seen_from)
    low, high, seen = (-np.expm1(log_s(time) - at_entry) for time in (*rows.bounds(), rows.seen_until))
    return np.clip(low / seen, 0, 1), np.clip(high / seen, 0, 1)


def _over_distance(first: Array, rise: Array, start: Array, width: Array) -> Array:
    """The integral of gap²/u over pieces of u, on each of which the gap goes from `first` to `first + rise`."""
    # Far from 0 the closed form cancels, and the integrand is next to a polynomial.
    integral = sum((first + rise * node) ** 2 / (start + width * node) for node in _GAUSS_NODES) * (width / 2)
    is_near = width >= start / 10
    integral[is_near] = _in_closed_form(first[is_near], rise[is_near], start[is_near], width[is_near])
    return np.where(width > 0, integral, 0)


def _in_closed_form(first: Array, rise: Array, start: Array, width: Array) -> Array:
    at_zero = first - rise * start / width
    return at_zero**2 * np.log1p(width / np.maximum(start, _ROUNDING)) + rise * (at_zero + first + rise / 2)


@np.errstate(all="ignore")
def transformed_statistics(found: Fits, design: Design) -> Array:
    """The Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises statistics of each fit, or NaN if it has none."""
    rows = measured(design, found.problem.rows).one_kind_each().from_origin(found.problem.family.time_range.low)
    low, high = _chances(found, rows)
    n = rows.full(rows.units).sum(axis=1, keepdims=True)
    is_exact = high - low <= _SAME * high
    share = rows.units / n
    none = np.zeros((len(n), 1))
    jump = np.where(is_exact, share, 0)
    slope = np.where(is_exact, 0, share / (high - low))
    knots = np.hstack([none, low, high, none + 1])
    order = np.argsort(knots, axis=1, kind="stable")
    knots, jumps, turns = (
        np.take_along_axis(values, order, axis=1)
        for values in (knots, np.hstack([none, jump, 0 * jump, none]), np.hstack([none, slope, -slope, none]))
    )
    # The gap from the diagonal is linear between knots: it starts at `first`, and changes by `rise`.
    width = np.diff(knots)
    rise = (np.cumsum(turns, axis=1)[:, :-1] - 1) * width
    first = np.cumsum(jumps[:, :-1] + rise, axis=1) - rise
    last = first + rise
    squares = (first**2 + first * last + last**2) * width / 3
    anderson = _over_distance(first, rise, knots[:, :-1], width) + _over_distance(last, -rise, 1 - knots[:, 1:], width)
    largest = np.maximum(np.abs(first), np.abs(last)).max(axis=1)
    return np.where(
        has_distribution(found)[:, None],
        np.column_stack([largest, n[:, 0] * anderson.sum(axis=1), n[:, 0] * squares.sum(axis=1)]),
        np.nan,
    )
