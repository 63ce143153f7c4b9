"""The ranges of a family's parameters: as a user states them, and as the probes of a formula respect them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, number, option, shown
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

Bounds = Mapping[str, tuple[float, float]]


def checked_bounds(bounds: Any, parameters: Sequence[str]) -> dict[str, Range]:
    """Return the range of each parameter that a user has bounded."""
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise DataError(f"Give bounds as a dict such as {{'{parameters[0]}': (0, 1)}}, not {shown(bounds)}.")
    return {choose("parameter in bounds", name, parameters): _checked_range(name, bounds[name]) for name in bounds}


def _checked_range(name: str, ends: Any) -> Range:
    try:
        low, high = [ends] if isinstance(ends, str) else ends
        stated = Range(-math.inf if low is None else float(low), math.inf if high is None else float(high))
    except (TypeError, ValueError, OverflowError):
        stated = Range(math.nan, math.nan)
    if not stated.low < stated.high:
        raise DataError(
            f"The bounds of {name} are its lowest and then its highest value, such as (0, 1), not {shown(ends)}."
        )
    return stated


def all_ranges(parameters: Sequence[str], real: Collection[str], stated: Mapping[str, Range]) -> dict[str, Range]:
    """Return the range of every parameter. One that is neither bounded nor real is positive."""
    for name in real:
        if stated.get(name, REAL) != REAL:
            raise DataError(f"{name} has bounds, so it cannot also be in {option('real')}. Leave it out there.")
    return {name: stated.get(name, REAL if name in real else POSITIVE) for name in parameters}


def checked_value(name: str, value: Any, limits: Range) -> float:
    """Return a parameter's value as a float, if it lies in its range."""
    if not limits.is_closed:
        return number(name, value, above=limits.low)
    if not limits.low <= number(name, value) <= limits.high:
        raise DataError(f"{name} must be {limits.in_words()}, not {shown(value)}.")
    return float(value)


def from_trial(trial: Any, limits: Range) -> Any:
    """Return the value of a parameter that a probe's trial number stands for.

    A probe tries numbers near 1. A real or a positive parameter takes the number itself, and a bounded one is moved
    into its range.
    """
    if limits in (REAL, POSITIVE):
        return trial
    # In a range such as (0, 1000), the ordinary values lie near 1 and not near the middle.
    centre = min(limits.link(1.0), 0) if limits.is_finite and limits.low < 1 < limits.high else 0
    return limits.value(np.log(trial) + centre)


def on_trials(formula: Callable[..., Array], ranges: Sequence[Range]) -> Callable[..., Array]:
    """Turn a formula of a time and the parameters into one of a time and a probe's trial numbers."""
    return lambda t, *trials: formula(t, *map(from_trial, trials, ranges))
