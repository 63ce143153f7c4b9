"""Maximum likelihood, maximum product of spacings, and the posterior mode."""

from lifetest.inference.fit.result import (
    LONG_AFTER,
    METHODS,
    Fit,
    fit,
    fit_prepared,
    frame,
    information_criteria,
    method_of,
    quiet_fit,
)

__all__ = [
    "LONG_AFTER",
    "METHODS",
    "Fit",
    "fit",
    "fit_prepared",
    "frame",
    "information_criteria",
    "method_of",
    "quiet_fit",
]
