"""The chance that a failure was of one cause."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np


def tanh_sinh(step: float, first: float, last: float) -> tuple[Any, Any]:
    """Nodes in (0, 1) and their weights, which integrate well even where the integrand is unbounded at an end."""
    places = np.arange(first, last + step / 2, step)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(places)))
    weights = np.cosh(places) * nodes / (1 + np.exp(np.pi * np.sinh(places)))
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = tanh_sinh(0.3, -3.6, 2.4)


def log_cause_share(of: Callable[..., Any], low: Any, high: Any, logaddexp: Callable[[Any, Any], Any]) -> Any:
    """The log of the share of an interval's failures that are of a row's cause.

    `of("log_density", time, of_cause=...)` is that of the cause, or of all. It may work in PyTensor or in NumPy.
    """
    times = [low + (high - low) * node for node in _NODES]
    own, every = (
        reduce(
            logaddexp, (of("log_density", t, of_cause=is_own) + w for t, w in zip(times, np.log(_WEIGHTS), strict=True))
        )
        for is_own in (True, False)
    )
    return own - every
