"""What kind of family a formula gives, found by trying it at ordinary values."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lifetest.samples.rows import Array

# A formula of a time and then of each parameter, on arrays.
Numeric = Callable[..., Array]

_TIMES = np.array([0.37, 0.91, 1.73])
WIDE_TIMES = np.geomspace(1e-9, 1e15, 449)
_LATE_TIMES = np.geomspace(1, 1e300, 31)

# A support ends where the log cumulative hazard has passed the first of these. Near the second, it has only overflowed.
_EXTINCT, _OVERFLOWING = 2.0, 600.0

# What rounding can do to log S, and the share of units that a formula may put before time 0.
_ROUNDING, _LOST_AT_ZERO = 1e-9, 1e-6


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
    """Parameters near 1, no two of them alike."""
    return 1.13 + 0.29 * np.arange(count)


def _same(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-9, atol=0)


def time_powers(log_survival: Numeric, real: Sequence[bool]) -> tuple[int, ...] | None:
    """The powers of time by which the parameters follow a change of unit. A real one counts as a log."""
    params, tried = ordinary(len(real)), min(len(real), 6)
    for powers in (p + (0,) * (len(real) - tried) for p in itertools.product((0, 1, -1), repeat=tried)):
        rescaled = np.where(real, params + powers, params * np.exp(powers))
        if _same(log_survival(np.e * _TIMES, *rescaled), log_survival(_TIMES, *params)):
            return powers
    return None


def multiplier(log_survival: Numeric, real: Sequence[bool]) -> int | None:
    """The index of a positive parameter that multiplies log S."""
    params = ordinary(len(real))
    for i, doubled in enumerate(params * (1 + np.eye(len(real)))):
        if not real[i] and _same(log_survival(_TIMES, *doubled), 2 * log_survival(_TIMES, *params)):
            return i
    return None


def trials(real: Sequence[bool]) -> Array:
    """Sets of parameters to try a formula on, one in each column. Real ones take both signs, and large sizes too."""
    fixed = np.random.default_rng(0)  # a family must not vary from run to run
    sizes = np.exp(fixed.uniform(-1.6, 1.6, (len(real), 23)))
    stretch = np.where(np.reshape(real, (-1, 1)), fixed.choice([1, -1, 0.1, -0.1, 100], sizes.shape), 1)
    return np.hstack([ordinary(len(real))[:, None], sizes * stretch])


def leaves_its_domain(log_survival: Numeric, real: Sequence[bool]) -> bool:
    """Whether a formula is undefined at some times, as one with a threshold or an end is."""
    return bool(np.isnan(log_survival(WIDE_TIMES[::8, None], *trials(real))).any())


def cancels(log_cumulative_hazard: Numeric, log_hazard: Numeric, real: Sequence[bool]) -> bool:
    """Whether a cumulative hazard is 0 or undefined at some early time at which the hazard is not."""
    args = np.geomspace(1e-40, 1, 81)[:, None], *trials(real)
    return bool((np.isfinite(log_hazard(*args)) & ~(log_cumulative_hazard(*args) > -np.inf)).any())


def fixed_end(log_cumulative_hazard: Numeric, count: int) -> float:
    """The time at which S reaches 0 whatever the parameters are, or infinity if there is none."""
    ends = [_end(log_cumulative_hazard, ordinary(count) * factor) for factor in (1.0, 1.7)]
    if math.inf in ends or not math.isclose(*ends, rel_tol=1e-7):
        return math.inf
    rounded = float(f"{ends[0]:.6g}")
    return rounded if math.isclose(rounded, ends[0], rel_tol=1e-7) else ends[0]


def _end(log_cumulative_hazard: Numeric, params: Array) -> float:
    """Where a cumulative hazard that has grown large first stops growing, found on ever finer grids."""
    times = WIDE_TIMES
    for _ in range(8):
        values = log_cumulative_hazard(times, *params)
        stops = (values[:-1] > -1) & ~((values[1:] >= values[:-1] - 1e-9) & (values[1:] < np.inf))
        if not stops.any():
            return math.inf
        last = int(stops.argmax())
        end, reached, times = times[last + 1], values[last], np.linspace(times[max(last - 1, 0)], times[last + 1], 200)
    return float(end) if _EXTINCT < reached < _OVERFLOWING else math.inf


def flaw(log_survival: Numeric, params: Sequence[float] | Array, times: Array, kind: str = "log_survival") -> str:
    """Why a formula is no log survival function under these parameters, up to the last of `times`, if it is not.

    The reason speaks of the `kind` of function that the user gave.
    """
    at_zero, first, second, *_ = values = log_survival(np.array([0, 1e-300, 1e-150, *times]), *params)
    values, wording = values[3:], WORDINGS[kind]
    if np.isnan(values).all():
        return "is undefined at every time"
    if (above := values > _ROUNDING).any():
        return wording.above.format(time=times[above.argmax()])
    with np.errstate(invalid="ignore"):
        rises = np.diff(values) > _ROUNDING * (1 + np.abs(np.nan_to_num(values[1:], neginf=0)))
    if rises.any():
        return wording.rises.format(time=times[rises.argmax()])
    if first == -np.inf or (at_zero != 0 and first < -_LOST_AT_ZERO and first < 0.99 * second):
        return wording.late.format(survival=np.exp(first), cdf=-np.expm1(first))
    if kind != "log_survival" and not (values < 0).any() and times[-1] >= WIDE_TIMES[-1]:
        return "lets no unit fail"
    return ""


def is_proper(log_survival: Numeric, params: Array) -> bool:
    """Whether a formula is a log survival function under these parameters, and one under which every unit fails."""
    return not flaw(log_survival, params, WIDE_TIMES) and bool((log_survival(_LATE_TIMES, *params) < -5).any())


def takes_either_sign(log_survival: Numeric, count: int, index: int) -> bool:
    """Whether a parameter gives a new and proper distribution, on the same support, at 0 and at any negative value."""
    sets = np.tile(ordinary(count), (5, 1))
    sets[:, index] = [1.13, -1.13, 0, -0.2, -4]
    times = WIDE_TIMES[WIDE_TIMES < 2]
    positive, *others = (log_survival(times, *params) for params in sets)
    same_support = all((np.isfinite(values) >= np.isfinite(positive)).all() for values in others)
    return same_support and not _same(positive, others[0]) and all(is_proper(log_survival, p) for p in sets)


def is_density(formula: Numeric, count: int, support: tuple[float, float]) -> bool:
    """Whether the area under a formula is 1."""
    logs = np.linspace(-40, 40, 16001)
    start, end = support
    times = start + (np.exp(logs) if end == math.inf else (end - start) / (1 + np.exp(-logs)))
    heights = np.nan_to_num(formula(times, *ordinary(count)), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        return bool(abs(np.trapezoid(heights, times) - 1) < 1e-3)


def is_finite_at_zero(log_density: Numeric, count: int) -> bool:
    """Whether a formula is finite at time 0, with parameters both below and above 1."""
    return all(np.isfinite(log_density(0.0, *(ordinary(count) * factor))) for factor in (0.3, 1.0))
