"""The chance that a failure was of one cause."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np


def tanh_sinh(step: float, first: float, last: float) -> tuple[Any, Any]:
    """Return nodes in (0, 1) and their weights. They serve even where the integrand is unbounded at an end."""
    places = np.arange(first, last + step / 2, step)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(places)))
    weights = np.cosh(places) * nodes / (1 + np.exp(np.pi * np.sinh(places)))
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = tanh_sinh(0.3, -3.6, 2.4)


def log_cause_share(formula: Callable[..., Any], low: Any, high: Any, logaddexp: Callable[[Any, Any], Any]) -> Any:
    """Return the log of the share of an interval's failures that are of a row's cause.

    `formula("log_density", time, of_cause=...)` is the density of that cause, or of all. It may work in PyTensor or in
    NumPy, and `logaddexp` must match it.
    """
    times = [low + (high - low) * node for node in _NODES]

    def log_integral(of_cause: bool) -> Any:
        log_densities = (formula("log_density", time, of_cause=of_cause) for time in times)
        terms = (value + weight for value, weight in zip(log_densities, np.log(_WEIGHTS), strict=True))
        return reduce(logaddexp, terms)

    return log_integral(of_cause=True) - log_integral(of_cause=False)
