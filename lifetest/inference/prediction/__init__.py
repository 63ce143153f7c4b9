"""The mean life, and the lives of new and of withdrawn units."""

from lifetest.inference.prediction.lives import (
    Result,
    advice_on,
    check_interval,
    check_result,
    mean_life,
    median_and_ends,
    predict,
    predict_withdrawn,
    running,
    thinned,
)

__all__ = [
    "Result",
    "advice_on",
    "check_interval",
    "check_result",
    "mean_life",
    "median_and_ends",
    "predict",
    "predict_withdrawn",
    "running",
    "thinned",
]
