"""The units at risk and the failures at some times, for rows with exact failures and survivors."""

import numpy as np

from lifetest.samples.rows import Array, Rows


def has_risk_sets(rows: Rows) -> bool:
    """Tell whether every failure has an exact time, and every unit counts once."""
    return not any(array.any() for array in (rows.left, rows.within, rows.cutoff, rows.weight))


def risk_sets(rows: Rows, times: Array) -> tuple[Array, Array]:
    """Return the units of one sample that are at risk just before each time, and those that fail at it."""
    time, entry, failed, units = (rows.full(array)[0] for array in (rows.time, rows.entry, rows.failed, rows.units))
    # A unit that fails at its entry was at risk then.
    entry = np.where((entry == time) & (failed > 0), np.nextafter(entry, -1), entry)
    at_risk = _total_before(times, entry, units) - _total_before(times, time, units)
    return at_risk, _total_before(np.nextafter(times, np.inf), time, failed) - _total_before(times, time, failed)


def _total_before(times: Array, ages: Array, counts: Array) -> Array:
    order = np.argsort(ages)
    return np.asarray(np.append(0, np.cumsum(counts[order]))[np.searchsorted(ages[order], times)])
