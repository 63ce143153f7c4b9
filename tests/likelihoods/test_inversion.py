"""Quantiles of formulas with no closed inverse, for few probabilities and for enough to be tabulated."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt

CASES = [
    ("1 - exp(-(t/b)^a)", {"a": 0.3, "b": 1e-6}, stats.weibull_min(0.3, scale=1e-6).isf),
    ("1 - exp(-(t/b)^a)", {"a": 300, "b": 1e9}, stats.weibull_min(300, scale=1e9).isf),
    ("exp(-(b/t)^a)", {"a": 2, "b": 5}, stats.invweibull(2, scale=5).isf),
    ("gammainc(a, t)", {"a": 40}, stats.gamma(40).isf),
    ("1 - exp(-t - a*max(t - 1, 0))", {"a": 9}, lambda s: np.minimum(-np.log(s), (9 - np.log(s)) / 10)),
]


@pytest.mark.parametrize("size", [50, 2000, 30_000])
@pytest.mark.parametrize(("cdf", "params", "exact"), CASES)
def test_lives_are_exact_however_many_are_asked_for(cdf, params, exact, size):
    family, hazard = lt.Family("typed", cdf=cdf), np.geomspace(1e-3, 30, size)
    lives = family.lifetime(hazard, *family.values(params))
    np.testing.assert_allclose(lives, exact(np.exp(-hazard)), rtol=1e-10)


@pytest.mark.parametrize("extra", [[0, np.inf, 1e-200, 1e6], [np.nan]])
def test_hazards_outside_the_table_are_solved_too(extra):
    hazard = np.append(np.linspace(0.1, 5, 20_000), extra)
    lives = lt.Family("typed", cdf="1 - exp(-t^a)").lifetime(hazard, 2.0)
    np.testing.assert_allclose(lives, np.sqrt(hazard), rtol=1e-10)
