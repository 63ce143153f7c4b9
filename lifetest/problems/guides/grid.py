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
    centre, spread = (float(values[0]) for values in rows.moments(family.time_range))
    powers = family.time_powers or [None] * len(family.parameters)
    kinds = zip(family.bounds.values(), powers, strict=True)
    if family.time_range == REAL:
        axes = [_axis_on_the_line(limits, power, centre, spread) for limits, power in kinds]
    else:
        axes = [_axis(limits, power, centre) for limits, power in kinds]
    if math.prod(map(len, axes)) <= _MOST_GUESSES:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    # The seed is fixed, since a fit must not vary from run to run.
    rng = np.random.default_rng(0)
    return np.stack([rng.choice(axis, _MOST_GUESSES) for axis in axes], axis=-1)


def _axis_on_the_line(limits: Range, power: int | None, centre: float, spread: float) -> Array:
    """Return values for one parameter of a family whose values have this centre and spread."""
    if limits != REAL:
        return _axis(limits, power, math.log(spread))
    steps = _LOG_LEVELS / 3
    # With no unit, it may be a shape or the intercept of a line in the values.
    by_power = {
        1: centre + spread * steps,
        0: np.append(steps, [-centre / spread, centre / spread]),
        -1: steps / spread,
    }
    return np.concatenate(list(by_power.values())) if power is None else by_power[power]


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
