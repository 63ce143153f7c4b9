"""Parameters to try for a family of which only the formula is known."""

import math

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Rows

_LOG_LEVELS = np.array([-5.1, -3.1, -1.4, 0.1, 1.3, 2.9, 4.9])
_MOST_GUESSES = 1500


def grid(family: Family, rows: Rows) -> Array:
    """Return rows of parameters over a wide range around the time scale of one sample."""
    log_time = float(rows.log_time_moments()[0][0])
    powers = family.time_powers or [None] * len(family.parameters)
    axes = [_axis(limits, power, log_time) for limits, power in zip(family.bounds.values(), powers, strict=True)]
    if math.prod(map(len, axes)) <= _MOST_GUESSES:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    # The seed is fixed, since a fit must not vary from run to run.
    rng = np.random.default_rng(0)
    return np.stack([rng.choice(axis, _MOST_GUESSES) for axis in axes], axis=-1)


def _axis(limits: Range, power: int | None, log_time: float) -> Array:
    """Return values for one parameter, whose unit is this power of time. With no known power, each is tried."""
    if limits not in (REAL, POSITIVE):
        times_and_rates = np.exp(np.add.outer([log_time, -log_time], _LOG_LEVELS[2:5])).ravel()
        is_inside = (times_and_rates > limits.low) & (times_and_rates < limits.high)
        return np.append(limits.value(_LOG_LEVELS[1:-1]), times_and_rates[is_inside])
    if power is not None:
        return np.asarray(limits.value(_LOG_LEVELS + power * log_time))
    sizes = np.exp(np.concatenate([_LOG_LEVELS, _LOG_LEVELS + log_time, _LOG_LEVELS - log_time, [log_time]]))
    return np.concatenate([sizes, -sizes[::3], _LOG_LEVELS + log_time]) if limits == REAL else sizes
