"""A design of the same kind and proportions, with another number of units."""

from typing import Any

import numpy as np

from lifetest.samples.designs import Design, Progressive
from lifetest.samples.levels import Levels
from lifetest.samples.plans import parse_plan
from lifetest.samples.rows import Array

# The settings of designs that grow with the number of units.
_COUNTS = ("n", "m", "at_least", "cycles", "records")


def apportioned(total: int, weights: Any) -> Array:
    """Share out a whole number in proportion to some weights, by the method of the largest remainder."""
    exact = total * np.asarray(weights, dtype=float) / np.sum(weights)
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return np.asarray(counts)


def resized(design: Design, n: int) -> Design:
    """Return a design like this one with n units, or as nearly so as its groups, sets and levels allow."""
    if isinstance(design, Levels):
        sizes = apportioned(n, [own.n for own in design.designs])
        return Levels([resized(own, size) for own, size in zip(design.designs, sizes, strict=True)], design.covariates)
    factor = n / design.n
    settings = design.settings()
    settings |= {key: _scaled(settings[key], factor) for key in _COUNTS if key in settings}
    if "removals" in settings:
        settings["removals"] = _removals(design, parse_plan(settings["removals"]), factor)
    return type(design)(**settings)


def _scaled(count: int, factor: float) -> int:
    return max(int(count * factor + 0.5), 1)


def _removals(design: Design, removals: tuple[int, ...], factor: float) -> list[int] | None:
    """Return removals that take the same shares of the units at the same stages of a test."""
    if not isinstance(design, Progressive):
        return [int(count * factor) for count in removals] if "m" not in design.settings() else None
    failures = _scaled(design.m, factor)
    withdrawn = _scaled(design.groups, factor) - failures
    places = np.rint(np.linspace(failures - 1, 0, design.m)[::-1]).astype(int)
    weights = np.bincount(places, removals, failures)
    return apportioned(withdrawn, weights).tolist() if withdrawn else [0] * failures
