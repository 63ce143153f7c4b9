"""Information criteria, by which fits of one sample are compared."""

import math

import numpy as np


def information_criteria(loglik: float, k: int, n: int) -> dict[str, float]:
    """Return the AIC, AICc, BIC and HQIC of a maximum over k parameters, for n units."""
    deviance = -2 * loglik
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k * n / (n - k - 1) if n > k + 1 else np.nan,
        "bic": deviance + k * math.log(n),
        "hqic": deviance + 2 * k * math.log(math.log(n)) if n > 2 else np.nan,
    }
