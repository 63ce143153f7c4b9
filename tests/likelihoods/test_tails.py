"""Far tails, held against mpmath."""

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import optimize

import lifetest as lt
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import LIVES, SURVIVAL, generalized_gamma, inverse_gaussian, typical

STRAY = lt.Sample(lower=[1, 900, 950, 1000, 1050], upper=[2, 950, 1000, 1050, 1100], count=[1, 500, 2000, 2000, 500])

# 1 − S would need thousands of digits, so the lower tails that can fall that far have formulas of their own.
CDF = {
    "weibull": lambda t, a, s: -mp.expm1(-((t / s) ** a)),
    "gamma": lambda t, a, s: mp.gammainc(a, 0, t / s, regularized=True),
    "lognormal": lambda t, mu, sigma: mp.ncdf((mp.log(t) - mu) / sigma),
    "loglogistic": lambda t, a, s: 1 / (1 + (t / s) ** -a),
    "generalized_exponential": lambda t, a, r: (-mp.expm1(-r * t)) ** a,
    "lehmann_frechet": lambda t, p, a, s: -mp.expm1(p * mp.log1p(-mp.exp(-((s / t) ** a)))),
    "inverse_weibull": lambda t, a, s: mp.exp(-((s / t) ** a)),
    "kumaraswamy_inverse_rayleigh": lambda t, p, s: CDF["lehmann_frechet"](t, p, 2, s),
    "kumaraswamy_inverse_exponential": lambda t, p, s: CDF["lehmann_frechet"](t, p, 1, s),
    "kumaraswamy_inverse_gompertz": lambda t, p, a, s: -mp.expm1(p * mp.log1p(-mp.exp(-a * mp.expm1(s / t)))),
    "exponentiated_lindley": lambda t, a, r: (1 - SURVIVAL["lindley"](t, r)) ** a,
    "chen": lambda t, a, r: -mp.expm1(-r * mp.expm1(t**a)),
    "kumaraswamy": lambda t, p, a: -mp.expm1(p * mp.log1p(-(t**a))),
    "generalized_gamma": lambda *args: generalized_gamma(*args, side=-1),
    "birnbaum_saunders": lambda t, a, s: mp.ncdf((mp.sqrt(t / s) - mp.sqrt(s / t)) / a),
    "inverse_gaussian": lambda *args: inverse_gaussian(*args, side=-1),
    "burr_xii": lambda t, p, a, s: -mp.expm1(-p * mp.log1p((t / s) ** a)),
    "exponentiated_weibull": lambda t, p, a, s: (-mp.expm1(-((t / s) ** a))) ** p,
    "inverted_nadarajah_haghighi": lambda t, a, s: mp.exp(1 - (1 + s / t) ** a),
}
FAR_SURVIVAL = SURVIVAL | {
    "generalized_gamma": generalized_gamma,
    "gamma": lambda t, a, s: mp.gammainc(a, t / s, mp.inf, regularized=True),
    "generalized_exponential": lambda t, a, r: -mp.expm1(a * mp.log1p(-mp.exp(-r * t))),
    "exponentiated_lindley": lambda t, a, r: -mp.expm1(a * mp.log1p(-SURVIVAL["lindley"](t, r))),
    "lehmann_frechet": lambda t, p, a, s: (-mp.expm1(-((s / t) ** a))) ** p,
    "inverse_weibull": lambda t, a, s: -mp.expm1(-((s / t) ** a)),
    "kumaraswamy_inverse_rayleigh": lambda t, p, s: (-mp.expm1(-((s / t) ** 2))) ** p,
    "kumaraswamy_inverse_exponential": lambda t, p, s: (-mp.expm1(-s / t)) ** p,
    "kumaraswamy_inverse_gompertz": lambda t, p, a, s: (-mp.expm1(-a * mp.expm1(s / t))) ** p,
    "exponentiated_weibull": lambda t, p, a, s: -mp.expm1(p * mp.log1p(-mp.exp(-((t / s) ** a)))),
    "inverted_nadarajah_haghighi": lambda t, a, s: -mp.expm1(-mp.expm1(a * mp.log1p(s / t))),
}

# Parameters under which a family's tails fall far within floating point, where a shape and power of 300 do not serve.
STEEP = {
    "kumaraswamy_inverse_gompertz": {},
    "birnbaum_saunders": {},
    "inverse_gaussian": {},
    "generalized_gamma": {"sigma": 0.002},
    "kumaraswamy": {"shape": 300.0, "power": 1e4},
    "lomax": {"shape": 300.0},
}


def far_case(family, tail):
    """Parameters, a time at which a tail's log is −10⁴ or as low as it goes, that tail, and the digits it needs."""
    steep = STEEP.get(family.name, {"shape": 300.0, "power": 300.0} if family.name in CDF else {})
    params = [steep.get(name, value) for name, value in typical(family).items()]
    if tail == "log_survival":
        exact, digits, ends = FAR_SURVIVAL[family.name], 60, (-5, 300)
    elif family.name in CDF:
        exact, digits, ends = CDF[family.name], 90, (-60, 5)
    else:
        return params, 1e-200, lambda *args: 1 - SURVIVAL[family.name](*args), 480

    def excess(y):
        return np.fmax(family.evaluate(tail, np.exp(y), *params), -1e300) + 1e4

    far = min(ends, key=excess)
    return (
        params,
        float(np.exp(optimize.brentq(excess, *ends, maxiter=2000) if excess(far) < 0 else far)),
        exact,
        digits,
    )


def rows_in(tail, time):
    """A censored unit and an interval, both in the tail."""
    if tail == "log_cdf":
        return lt.Sample(lower=[0, time * 0.999], upper=[time, time])
    return lt.Sample(lower=[time, time], upper=[np.inf, time * 1.001])


def exact_jet(tail, time, exact, params, digits, hessian):
    other = time * (0.999 if tail == "log_cdf" else 1.001)

    def loglik(*p):
        here = exact(mp.mpf(time), *p)
        return mp.log(here) + mp.log(here - exact(mp.mpf(other), *p))

    unit = np.eye(len(params), dtype=int)
    with mp.workdps(digits):
        orders = [0 * unit[0], *unit, *[i + j for i in unit for j in unit if hessian]]
        return np.array([float(mp.diff(loglik, params, n.tolist(), h=mp.mpf(10) ** -12)) for n in orders])


@pytest.mark.parametrize("tail", ["log_cdf", "log_survival"])
@pytest.mark.parametrize("family", LIVES)
def test_far_tails_and_their_derivatives_match_mpmath(family, tail):
    params, time, exact, digits = far_case(family, tail)
    jet = LifeTest(family, rows_in(tail, time).rows, parameters=FamilyParameters.natural(family))(np.array([params]))
    expected, k = exact_jet(tail, time, exact, params, digits, True), len(params)
    assert expected[0] < -500
    assert jet.value[0] == pytest.approx(expected[0], rel=1e-10)
    np.testing.assert_allclose(jet.gradient[0], expected[1 : 1 + k], rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(jet.hessian.ravel(), expected[1 + k :], rtol=1e-4, atol=1e-7 * abs(expected[1:]).max())


@pytest.mark.slow
@pytest.mark.parametrize("tail", ["log_cdf", "log_survival"])
@pytest.mark.parametrize("family", LIVES)
def test_far_tails_and_their_gradients_hold_in_pytensor(family, tail, interpreted):
    params, time, exact, digits = far_case(family, tail)
    symbols = [pt.dscalar() for _ in params]
    total = lt.log_likelihood(family, rows_in(tail, time), dict(zip(family.parameters, symbols, strict=True))).sum()
    mode = pytensor.compile.mode.Mode("py", "merge")
    ours = pytensor.function(symbols, [total, *pt.grad(total, symbols)], mode=mode)(*params)
    np.testing.assert_allclose(ours, exact_jet(tail, time, exact, params, digits, False), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("family", "sample", "params"),
    [
        ("lognormal", STRAY, [6.905429, 0.0974185]),
        ("gamma", STRAY, [267.068, 3.74313]),
        (
            "gamma",
            lt.Sample([930, 975, 1025, 1070, 8000], status=[1, 1, 1, 1, 0], count=[500, 2000, 2000, 500, 1]),
            [290.062, 3.45237],
        ),
    ],
)
def test_one_stray_unit_among_thousands_leaves_a_maximum(family, sample, params):
    fit = lt.fit(family, sample)
    assert list(fit.params.values()) == pytest.approx(params, rel=3e-6)
    assert np.isfinite(fit.summary(at=900, quantiles=0.1)).all(axis=None)


@pytest.mark.slow
def test_a_model_of_binned_data_is_finite_far_from_the_data(interpreted):
    with pm.Model() as model:
        lt.observe("times", "gamma", STRAY, {"shape": pm.LogNormal("shape"), "scale": pm.LogNormal("scale")})
    value, gradient = model.compile_fn([model.datalogp, model.dlogp()])({"shape_log__": 0.0, "scale_log__": 0.0})
    low, high, count = np.array([1, 900, 950, 1000, 1050]), np.array([2, 950, 1000, 1050, 1100]), STRAY.rows.within[0]
    assert value == pytest.approx(count @ (np.log1p(-np.exp(low - high)) - low), rel=1e-12)
    assert gradient[1] == pytest.approx(count @ (low - (high - low) / np.expm1(high - low)), rel=1e-9)


def test_a_ranked_set_with_one_tiny_time_has_its_maximum():
    times = "0.1163 1.738 17.02 21.03 0.2543 18.3 19.94 25.26 2.063 19.51 12.24 22.11 11.48 22.53 13.42 24.06 2.98e-06"
    sample = lt.Sample([*map(float, times.split()), 3.137, 18.33, 20.85], lt.RankedSet(4, 5))
    assert lt.fit("kumaraswamy_inverse_exponential", sample).objective == pytest.approx(-137.94, abs=0.005)


def test_the_weighted_lindley_keeps_its_digits_where_its_weight_is_still_a_ramp():
    log_survival = lt.families.get("weighted_lindley").evaluate("log_survival", np.array([1e10, 1e20]), 1e-28, 1.0)
    assert log_survival == pytest.approx([-1e10 + np.log(1e20 / 3), -1e20], rel=1e-12)
