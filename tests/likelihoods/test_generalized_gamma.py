"""The generalized gamma on both sides of the lognormal, and at its two ridges."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import generalized_gamma, quiet_fit

FAMILY = lt.families.get("generalized_gamma")
TIMES = np.array([0.05, 0.7, 1.0, 2.0, 9.0])


@pytest.mark.parametrize(
    ("shape", "exact"),
    [
        (0, stats.lognorm(0.5)),
        (1e-14, stats.lognorm(0.5)),
        (1, stats.weibull_min(2)),
        (-1, stats.invweibull(2)),
        (0.5, stats.gamma(4, scale=0.25)),
    ],
)
def test_its_special_cases_are_scipys(shape, exact):
    for ours, theirs in ((FAMILY.cdf, exact.cdf), (FAMILY.reliability, exact.sf), (FAMILY.density, exact.pdf)):
        np.testing.assert_allclose(ours(TIMES, mu=0, sigma=0.5, shape=shape), theirs(TIMES), rtol=1e-10)


@pytest.mark.parametrize("shape", [-3, -0.101, -0.099, 0.03, 0.099, 0.101])
def test_values_and_gradients_match_mpmath_on_both_sides_of_the_series(shape):
    times, params = np.exp([-4.1, -4, 0.3, 4, 4.1, 14]), [0, 1, shape]
    sample = lt.Sample(lower=[0, 0, *times[2:]], upper=[*times[:3], np.inf, np.inf, np.inf])

    def loglik(*p):
        logs = [mp.log(generalized_gamma(t, *p, side=1 if t > 2 else -1)) for t in np.delete(times, 2)]
        t, step = mp.mpf(times[2]), mp.mpf(10) ** -12
        return sum(logs) + mp.log((generalized_gamma(t - step, *p) - generalized_gamma(t + step, *p)) / (2 * step))

    value, gradient, _ = LifeTest(FAMILY, sample.rows, parameters=FamilyParameters.natural(FAMILY))(
        np.array([params], dtype=float), 0, 1
    )
    with mp.workdps(40):
        exact = [mp.diff(loglik, params, n, h=mp.mpf(10) ** -9) for n in np.eye(4, 3, -1, dtype=int).tolist()]
    np.testing.assert_allclose([*value, *gradient[0]], np.array(exact, dtype=float), rtol=1e-7)


@pytest.mark.parametrize("power", [1, -1])
def test_a_ridge_reaches_the_pareto_or_its_inverse(power):
    times = np.array([107, 110, 125, 161, 164, 192, 242, 354, 591, 1467.0])
    pareto = stats.pareto(1 / np.log(times / 107).mean(), scale=107).logpdf(times).sum()
    fit = quiet_fit(FAMILY, times**power)
    assert fit.status == "boundary"
    assert fit.objective == pytest.approx(pareto + (1 - power) * np.log(times).sum(), abs=1e-5)
