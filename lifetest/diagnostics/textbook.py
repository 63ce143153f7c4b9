"""The p-values that papers print. They are for a complete sample, and take the fitted parameters as known."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from lifetest.samples.rows import Array

# Marsaglia and Marsaglia's (2004) polynomials for the Anderson-Darling statistic, each from its constant term up.
_LIMIT_BELOW_2 = (2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691)
_LIMIT_ABOVE_2 = (1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146)
_MIDDLE_CORRECTION = (-0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864)
_UPPER_CORRECTION = (-130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844)


def kolmogorov_smirnov_p(distance: float, times: Array) -> float:
    """Return the p-value of R's ks.test: exact for a small sample without ties, and otherwise the limit."""
    from scipy import stats

    n = len(times)
    if n < 100 and len(np.unique(times)) == n:
        return float(stats.kstwo.sf(distance, n))
    return float(stats.kstwobign.sf(distance * np.sqrt(n)))


def anderson_darling_p(statistic: float, n: int) -> float:
    """Return the p-value by Marsaglia and Marsaglia's approximation. It does not resolve values below 0.001 / n."""
    if not np.isfinite(statistic):
        return 0.0 if statistic == np.inf else np.nan
    limit = _limiting_cdf(statistic)
    return float(np.clip(1 - limit - _correction(limit, n), 0, 1))


@np.errstate(under="ignore")
def _limiting_cdf(statistic: float) -> float:
    if statistic < 2:
        return float(np.exp(-1.2337141 / statistic) / np.sqrt(statistic) * polyval(statistic, _LIMIT_BELOW_2))
    return float(np.exp(-np.exp(polyval(statistic, _LIMIT_ABOVE_2))))


def _correction(limit: float, n: int) -> float:
    """Return what a sample of n adds to the limiting distribution function."""
    if limit > 0.8:
        return float(polyval(limit, _UPPER_CORRECTION) / n)
    knot = 0.01265 + 0.1757 / n
    if limit < knot:
        x = limit / knot
        return float(np.sqrt(x) * (1 - x) * (49 * x - 102) * (0.0037 / n**3 + 0.00078 / n**2 + 0.00006 / n))
    x = (limit - knot) / (0.8 - knot)
    return float(polyval(x, _MIDDLE_CORRECTION) * (0.04213 / n + 0.01365 / n**2))
