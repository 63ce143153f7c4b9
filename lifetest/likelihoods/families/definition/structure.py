"""Facts about a family that are found by trying its formula at ordinary values."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifetest.samples.rows import Array

# A formula of a time and then of each parameter, on arrays.
Numeric = Callable[..., Array]

_TIMES = np.array([0.37, 0.91, 1.73])
WIDE_TIMES = np.geomspace(1e-9, 1e15, 449)
_LATE_TIMES = np.geomspace(1, 1e300, 31)

# A support can end only where the log cumulative hazard has passed this.
_EXTINCT = 2.0
# A log cumulative hazard that stops above this has only overflowed.
_OVERFLOWING = 600.0

# Rounding can move log S by this much.
_ROUNDING = 1e-9
# A formula may put this share of the units before time 0.
_LOST_AT_ZERO = 1e-6

# Slopes rule out nearly every set of powers of time. This bounds the work for a formula whose slopes say nothing.
_MOST_CANDIDATES = 3**6


class Wording(NamedTuple):
    """What a kind of formula must be, and how to say that it puts S above 1, lets S rise, or starts S below 1."""

    rule: str
    above: str
    rises: str
    late: str


WORDINGS = {
    "log_survival": Wording(
        "be log S(t), which starts at 0 and falls",
        "is positive at time {time:.3g}, where S would be above 1",
        "rises after time {time:.3g}. If lives end there, hold t at that end with pt.minimum",
        "gives S(0) = {survival:.6g}, so some lives would be negative. Subtract its value at time 0",
    ),
    "survival": Wording(
        "start at 1 and fall towards 0",
        "is above 1 at time {time:.3g}",
        "rises after time {time:.3g}",
        "is {survival:.6g} at time 0",
    ),
    "cdf": Wording(
        "start at 0 and rise towards 1",
        "is negative at time {time:.3g}",
        "falls after time {time:.3g}",
        "is {cdf:.6g} at time 0",
    ),
}


def ordinary(count: int) -> Array:
    """Return parameters near 1, of which no two are alike."""
    return 1.13 + 0.29 * np.arange(count)


def trials(real: Sequence[bool]) -> Array:
    """Return sets of parameters to try a formula on, one in each column. Real ones take both signs and large sizes."""
    rng = np.random.default_rng(0)  # a family must not vary from run to run
    sizes = np.exp(rng.uniform(-1.6, 1.6, (len(real), 23)))
    factors = rng.choice([1, -1, 0.1, -0.1, 100], sizes.shape)
    varied = np.where(np.reshape(real, (-1, 1)), sizes * factors, sizes)
    return np.column_stack([ordinary(len(real)), varied])


def same(a: Array, b: Array) -> bool:
    """Say whether two sets of values differ only by rounding."""
    return np.allclose(a, b, rtol=1e-9, atol=0)


# The roles of the parameters.


def time_powers(log_survival: Numeric, real: Sequence[bool]) -> tuple[int, ...] | None:
    """Return the power of time in each parameter's unit, or None if the formula depends on the unit of time.

    Each power is 0, 1 or −1. A real parameter counts as a log, so a change of unit shifts it.
    """
    params = ordinary(len(real))
    unchanged = log_survival(_TIMES, *params)
    slopes = _log_slopes(log_survival, real)
    candidates = _solutions(slopes[:, 1:], -slopes[:, 0])
    for powers in itertools.islice(candidates, _MOST_CANDIDATES):
        rescaled = np.where(real, params + powers, params * np.exp(powers))
        if same(log_survival(np.e * _TIMES, *rescaled), unchanged):
            return powers
    return None


@np.errstate(all="ignore")
def _log_slopes(log_survival: Numeric, real: Sequence[bool]) -> Array:
    """Return the slopes of log S in the logs of time and of each parameter, with a row for each of many points.

    A change of unit leaves S as it is, so in every row the slopes sum to 0 when each is weighted by its power of time.
    """
    step = 1e-5
    times = np.geomspace(1e-6, 1e9, 600)
    factors = np.random.default_rng(0).uniform(0.8, 1.2, (len(real), len(times)))
    points = np.vstack([times, ordinary(len(real))[:, None] * factors])
    # Far in a tail, rounding can swamp a difference.
    hazards = -log_survival(*points)
    points = points[:, (hazards > 1e-3) & (hazards < 10)]
    sizes = np.where(np.reshape([False, *real], (-1, 1)), 1, points)
    moves = step * sizes[:, :, None] * np.eye(len(points))[:, None, :]
    above = log_survival(*(points[:, :, None] + moves))
    below = log_survival(*(points[:, :, None] - moves))
    slopes = (above - below) / (2 * step)
    return slopes[np.isfinite(slopes).all(axis=1)]


def _solutions(matrix: Array, target: Array) -> Iterator[tuple[int, ...]]:
    """Yield the vectors x of 0, 1 and −1 for which matrix·x is near the target. Those with leading zeros come first."""
    nearest = matrix @ np.linalg.lstsq(matrix, target)[0]
    if not np.allclose(nearest, target, rtol=0, atol=1e-5):
        return
    if not matrix.shape[1]:
        yield ()
        return
    for first in (0, 1, -1):
        for rest in _solutions(matrix[:, 1:], target - first * matrix[:, 0]):
            yield (first, *rest)


def multiplier(log_survival: Numeric, real: Sequence[bool]) -> int | None:
    """Return the index of a positive parameter that multiplies log S, or None if there is none."""
    params = ordinary(len(real))
    twice = 2 * log_survival(_TIMES, *params)
    for index, is_real in enumerate(real):
        doubled = params.copy()
        doubled[index] *= 2
        if not is_real and same(log_survival(_TIMES, *doubled), twice):
            return index
    return None


def takes_either_sign(log_survival: Numeric, count: int, index: int) -> bool:
    """Say whether a parameter gives a new and proper distribution, on the same support, at 0 and below it."""
    sets = np.tile(ordinary(count), (5, 1))
    sets[:, index] = [1.13, -1.13, 0, -0.2, -4]
    times = WIDE_TIMES[WIDE_TIMES < 2]
    positive, mirrored, *others = (log_survival(times, *params) for params in sets)
    if same(positive, mirrored):
        return False
    has_same_support = np.isfinite([mirrored, *others])[:, np.isfinite(positive)].all()
    return bool(has_same_support) and all(is_proper(log_survival, params) for params in sets)


# The ends of the support.


def leaves_its_domain(log_survival: Numeric, real: Sequence[bool]) -> bool:
    """Say whether a formula is undefined at some times, as one with a threshold or an end is."""
    values = log_survival(WIDE_TIMES[::8, None], *trials(real))
    return bool(np.isnan(values).any())


def cancels(log_cumulative_hazard: Numeric, log_hazard: Numeric, real: Sequence[bool]) -> bool:
    """Say whether a cumulative hazard is 0 or undefined at some early time at which the hazard is not."""
    times = np.geomspace(1e-40, 1, 81)[:, None]
    params = trials(real)
    has_hazard = np.isfinite(log_hazard(times, *params))
    has_accumulated = log_cumulative_hazard(times, *params) > -np.inf
    return bool((has_hazard & ~has_accumulated).any())


def is_finite_at_zero(log_density: Numeric, count: int) -> bool:
    """Say whether a formula is finite at time 0, with parameters both below and above 1."""
    params = ordinary(count)
    return all(np.isfinite(log_density(0.0, *(params * factor))) for factor in (0.3, 1.0))


def fixed_end(log_cumulative_hazard: Numeric, count: int) -> float:
    """Return the time at which S reaches 0 whatever the parameters are, or infinity if there is none."""
    end = _end(log_cumulative_hazard, ordinary(count))
    if end == math.inf:
        return end
    other_end = _end(log_cumulative_hazard, 1.7 * ordinary(count))
    if not math.isclose(end, other_end, rel_tol=1e-7):
        return math.inf
    rounded = float(f"{end:.6g}")
    return rounded if math.isclose(rounded, end, rel_tol=1e-7) else end


def _end(log_cumulative_hazard: Numeric, params: Array) -> float:
    """Find, on ever finer grids, where a cumulative hazard that has grown large first stops growing."""
    times = WIDE_TIMES
    for _ in range(8):
        values = log_cumulative_hazard(times, *params)
        grows = (values[1:] >= values[:-1] - _ROUNDING) & (values[1:] < np.inf)
        stops = (values[:-1] > -1) & ~grows
        if not stops.any():
            return math.inf
        last = int(stops.argmax())
        end = float(times[last + 1])
        times = np.linspace(times[max(last - 1, 0)], end, 200)
    return end if _EXTINCT < values[last] < _OVERFLOWING else math.inf


# Whether a formula is a distribution.


def flaw(log_survival: Numeric, params: Sequence[float] | Array, times: Array, kind: str = "log_survival") -> str:
    """Say why a formula is no log survival function under these parameters, or return "" if it is one.

    The formula is tried up to the last of `times`. The reason speaks of the `kind` of function that the user gave.
    """
    wording = WORDINGS[kind]
    all_values = log_survival(np.append([0, 1e-300, 1e-150], times), *params)
    at_zero, earliest, early = all_values[:3]
    values = all_values[3:]
    if np.isnan(values).all():
        return "is undefined at every time"
    is_above = values > _ROUNDING
    if is_above.any():
        return wording.above.format(time=times[is_above.argmax()])
    is_rising = rises(values)
    if is_rising.any():
        return wording.rises.format(time=times[is_rising.argmax()])
    if _starts_below_one(at_zero, earliest, early):
        return wording.late.format(survival=np.exp(earliest), cdf=-np.expm1(earliest))
    if kind != "log_survival" and not (values < 0).any() and times[-1] >= WIDE_TIMES[-1]:
        return "lets no unit fail"
    return ""


@np.errstate(invalid="ignore")
def rises(values: Array) -> Array:
    """Mark each value that is followed by one that is higher than rounding can explain."""
    sizes = 1 + np.abs(np.nan_to_num(values[1:], neginf=0))
    return np.diff(values) > _ROUNDING * sizes


def _starts_below_one(at_zero: float, earliest: float, early: float) -> bool:
    """Say whether log S, given at time 0 and at two tiny times, fails to return to 0 as the time shrinks."""
    if earliest == -np.inf:
        return True
    has_levelled_off = earliest < 0.99 * early
    return at_zero != 0 and earliest < -_LOST_AT_ZERO and has_levelled_off


def is_proper(log_survival: Numeric, params: Array) -> bool:
    """Say whether a formula is a log survival function under these parameters, and lets every unit fail."""
    if flaw(log_survival, params, WIDE_TIMES):
        return False
    return bool((log_survival(_LATE_TIMES, *params) < -5).any())


@np.errstate(all="ignore")
def is_density(formula: Numeric, count: int, support: tuple[float, float]) -> bool:
    """Say whether the area under a formula is 1."""
    start, end = support
    logs = np.linspace(-40, 40, 16001)
    ages = np.exp(logs) if end == math.inf else (end - start) / (1 + np.exp(-logs))
    times = np.sinh(logs) if start == -math.inf else start + ages
    heights = np.nan_to_num(formula(times, *ordinary(count)), posinf=0, neginf=0)
    return bool(abs(np.trapezoid(heights, times) - 1) < 1e-3)
