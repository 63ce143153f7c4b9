"""Typed formulas that are 0/0 at some value of a parameter, against the families that they tend to."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters

WEIBULL = "(1 - exp(-(t/scale)^shape))"
ALPHA_POWER = lt.Family("alpha_power", cdf=f"(alpha^{WEIBULL} - 1)/(alpha - 1)")
TWO_PHASES = "(b*exp(-a*t) - a*exp(-b*t))/(b - a)"
GOMPERTZ = "exp(-rate/c*(exp(c*t) - 1))"
SHARED = {"scale": 2, "shape": 1.5}
LIMIT = stats.weibull_min(1.5, scale=2)

CASES = [
    ({"cdf": f"(alpha^{WEIBULL} - 1)/(alpha - 1)"}, SHARED | {"alpha": 1}, LIMIT),
    ({"survival": "alpha/(alpha - 1)*(1 - alpha^(-exp(-(t/scale)^shape)))"}, SHARED | {"alpha": 1}, LIMIT),
    ({"cdf": f"log(1 + (p - 2)*{WEIBULL}/2)/log(p/2)"}, SHARED | {"p": 2}, LIMIT),
    ({"cdf": f"(1 - p^{WEIBULL})/(1 - p)", "bounds": {"p": (0, 1)}}, SHARED | {"p": 1}, LIMIT),
    ({"cdf": f"log(1 - p*{WEIBULL})/log(1 - p)", "bounds": {"p": (0, 1)}}, SHARED | {"p": 0}, LIMIT),
    ({"survival": TWO_PHASES}, {"a": 1e-5, "b": 1e-5}, stats.gamma(2, scale=1e5)),
    ({"survival": GOMPERTZ, "real": ["c"]}, {"rate": 1e-6, "c": 0}, stats.expon(scale=1e6)),
    ({"survival": "(1 + c*t/scale)^(-1/c)", "real": ["c"]}, {"c": 0, "scale": 3}, stats.expon(scale=3)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("typed", "params", "limit"), CASES)
def test_a_formula_that_is_zero_over_zero_takes_its_limit(typed, params, limit):
    family = lt.Family("singular", **typed)
    shares = np.array([0.001, 0.3, 0.99])
    times = limit.ppf(shares)
    np.testing.assert_allclose(family.cdf(times, **params), shares, rtol=1e-7)
    np.testing.assert_allclose(family.hazard(times, **params), limit.pdf(times) / limit.sf(times), rtol=1e-7)


def test_quantiles_are_found_on_a_singularity():
    assert ALPHA_POWER.quantile(0.3, alpha=1, **SHARED) == pytest.approx(LIMIT.ppf(0.3), rel=1e-9)


def test_a_small_parameter_is_not_taken_for_zero_when_the_times_are_large():
    family = lt.Family("gompertz_in_seconds", survival=GOMPERTZ, real=["c"])
    assert family.reliability(1e7, rate=1e-7, c=1e-7) == pytest.approx(np.exp(1 - np.e), rel=1e-12)


@pytest.mark.parametrize("alpha", [1, 1 + 1e-12, 1 - 1e-8, 1 - 0.9e-4, 1 + 1.1e-4])
def test_the_derivatives_are_right_on_a_singularity_and_beside_it(alpha):
    def log_density(alpha):
        survival = mp.exp(-(mp.mpf(0.5) ** 1.5))
        return mp.log(0.75 * mp.sqrt(0.5) * survival * alpha ** (1 - survival) * mp.log(alpha) / (alpha - 1))

    found = LifeTest(ALPHA_POWER, lt.Sample([1.0]).rows, parameters=FamilyParameters.natural(ALPHA_POWER))(
        np.array([[alpha, 2, 1.5]])
    )
    with mp.workdps(60):
        exact = [float(x) for x in mp.diffs(log_density, mp.mpf(alpha) + mp.mpf(10) ** -20, 2)]
    assert found.value[0] == pytest.approx(exact[0], abs=1e-10)
    assert found.gradient[0, 0] == pytest.approx(exact[1], abs=1e-6)
    assert found.hessian[0, 0, 0] == pytest.approx(exact[2], abs=5e-3)


def test_alpha_fixed_at_one_gives_the_weibull_fit():
    sample = lt.datasets.load("ball_bearings")
    fixed = lt.fit(lt.Fixed(ALPHA_POWER, alpha=1), sample).summary()
    np.testing.assert_allclose(fixed.loc[["shape", "scale"]], lt.fit("weibull", sample).summary(), rtol=1e-5)


def test_a_maximum_on_a_singularity_is_found():
    times = lt.datasets.load("ball_bearings").times
    fit = lt.fit(lt.Family("two_phases", survival=TWO_PHASES), times)
    assert fit.params == pytest.approx(dict.fromkeys("ab", 2 / times.mean()), rel=1e-4)
    assert fit.objective == pytest.approx(stats.gamma.logpdf(times, 2, scale=times.mean() / 2).sum(), abs=1e-7)


def test_a_pole_is_not_smoothed_over():
    family = lt.Family("pole", survival="exp(-t/(a - 1)^2)")
    assert family.reliability(1e-10, a=1 + 1e-5) == pytest.approx(np.exp(-1), rel=1e-9)


def test_a_parameter_that_divides_stays_positive_unless_it_is_said_to_be_real():
    assert not lt.Family("poisson", cdf=f"(1 - exp(-c*{WEIBULL}))/(1 - exp(-c))").real
