"""Parameters to try for a family of which only the formula is known."""

from typing import TYPE_CHECKING

import numpy as np

from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array, Rows

if TYPE_CHECKING:
    from lifetest.likelihoods.families.family import Family

_LOG_LEVELS = np.array([-5.1, -3.1, -1.4, 0.1, 1.3, 2.9, 4.9])
_MOST_CANDIDATES = 1500


def _within(limits: Range, log_time: float) -> Array:
    """Return values over a bounded parameter's range, with any times and rates of the sample that lie in it."""
    sizes = np.exp(np.add.outer([log_time, -log_time], _LOG_LEVELS[2:5])).ravel()
    return np.append(limits.value(_LOG_LEVELS[1:-1]), sizes[(sizes > limits.low) & (sizes < limits.high)])


def grid(family: "Family", rows: Rows) -> Array:
    """Parameters over a wide range around the time scale of one sample."""
    axes, log_time = [], float(rows.log_time_moments()[0][0])
    for i, name in enumerate(family.parameters):
        limits = family.bounds[name]
        if limits not in (REAL, POSITIVE):
            axes.append(_within(limits, log_time))
        elif family.time_powers:
            logs = _LOG_LEVELS + family.time_powers[i] * log_time
            axes.append(logs if name in family.real else np.exp(logs))
        else:
            sizes = np.exp(np.concatenate([_LOG_LEVELS + power * log_time for power in (0, 1, -1)]))
            sizes = np.append(sizes, np.exp(log_time))
            axes.append(np.concatenate([sizes, -sizes[::3], _LOG_LEVELS + log_time]) if name in family.real else sizes)
    if np.prod([float(len(axis)) for axis in axes]) <= _MOST_CANDIDATES:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    fixed = np.random.default_rng(0)  # a fit must not vary from run to run
    return np.stack([fixed.choice(axis, _MOST_CANDIDATES) for axis in axes], axis=-1)
