"""What kind of family a formula gives, found by trying it at ordinary values."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from lifetest.samples.rows import Array

# A formula of a time and then of each parameter, on arrays.
Numeric = Callable[..., Array]

_TIMES = np.array([0.37, 0.91, 1.73])


def _ordinary(count: int) -> Array:
    return 1.13 + 0.29 * np.arange(count)


def _same(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-9, atol=0)


def time_powers(log_survival: Numeric, real: Sequence[bool]) -> tuple[int, ...] | None:
    """The powers of time by which the parameters follow a change of unit. A real one counts as a log."""
    params, tried = _ordinary(len(real)), min(len(real), 6)
    for powers in (p + (0,) * (len(real) - tried) for p in itertools.product((0, 1, -1), repeat=tried)):
        rescaled = np.where(real, params + powers, params * np.exp(powers))
        if _same(log_survival(np.e * _TIMES, *rescaled), log_survival(_TIMES, *params)):
            return powers
    return None


def multiplier(log_survival: Numeric, real: Sequence[bool]) -> int | None:
    """The index of a positive parameter that multiplies log S."""
    params = _ordinary(len(real))
    for i, doubled in enumerate(params * (1 + np.eye(len(real)))):
        if not real[i] and _same(log_survival(_TIMES, *doubled), 2 * log_survival(_TIMES, *params)):
            return i
    return None


def is_survival(log_survival: Numeric, count: int) -> bool:
    """Whether a formula is nowhere above 0, and nowhere rising."""
    values = log_survival(_TIMES, *_ordinary(count))
    return not ((values > 1e-12).any() or (np.diff(values) > 1e-12).any())


def is_finite_at_zero(log_density: Numeric, count: int) -> bool:
    """Whether a formula is finite at time 0, with parameters both below and above 1."""
    return all(np.isfinite(log_density(0.0, *(_ordinary(count) * factor))) for factor in (0.3, 1.0))
