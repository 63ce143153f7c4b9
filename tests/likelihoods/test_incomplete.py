"""The incomplete gamma and beta functions and their derivatives in the shapes, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special

import lifetest as lt
from lifetest.likelihoods.numerics.lowering.gamma_ratios import betaln, log_gamma_ratio
from lifetest.likelihoods.numerics.lowering.incomplete import log_beta_tail, log_gamma_tail
from lifetest.likelihoods.numerics.lowering.shapes import beta_tail_derivative, gamma_tail_derivative

STEP = mp.mpf(10) ** -15


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60), np.errstate(all="ignore"):
        yield


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def normal_score(rng):
    """Return a place that is near the middle, or far into either tail."""
    return rng.normal() * rng.choice([1, 8])


def log_of(smaller, is_wanted):
    return mp.log(smaller) if is_wanted else mp.log1p(-smaller)


def exact_gamma(a, log_x, upper):
    x = mp.exp(log_x)
    is_above = x > a + 1
    ends = (x, mp.inf) if is_above else (0, x)
    return log_of(mp.gammainc(a, *ends, regularized=True), is_above == upper)


def exact_beta(a, b, log_x):
    x = mp.exp(log_x)
    is_above = x > (a + 1) / (a + b + 2)
    if is_above:
        return log_of(mp.betainc(b, a, 0, 1 - x, regularized=True), False)
    return log_of(mp.betainc(a, b, 0, x, regularized=True), True)


def derivatives_along(function):
    """Return the value of a function at 0, and its first two derivatives there."""
    below, here, above = function(-STEP), function(0), function(STEP)
    return float(here), float((above - below) / (2 * STEP)), float((above - 2 * here + below) / STEP**2)


def assert_agree(found, exact, tolerance):
    """A curvature can pass through 0, so its error is measured against the slope too."""
    assert found[0] == pytest.approx(exact[0], rel=tolerance, abs=1e-300)
    assert found[1] == pytest.approx(exact[1], rel=tolerance, abs=1e-300)
    assert found[2] == pytest.approx(exact[2], rel=tolerance, abs=tolerance * abs(exact[1]) + 1e-300)


@pytest.mark.parametrize("seed", range(60))
def test_a_gamma_tail_has_mpmaths_derivatives_in_its_shape(seed):
    rng = np.random.default_rng(seed)
    a = log_uniform(rng, 1e-6, 1e4)
    log_x = np.log(a + 1) + normal_score(rng) / np.sqrt(a + 1)
    for upper in (0, 1):
        tail = log_gamma_tail(a, log_x, upper)
        found = [tail, *(a**order * gamma_tail_derivative(a, log_x, upper, tail, order) for order in (1, 2))]
        exact = derivatives_along(lambda step, upper=upper: exact_gamma(a * (1 + mp.mpf(step)), log_x, upper))
        assert_agree(found, exact, 1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_a_beta_tail_has_mpmaths_derivatives_in_its_shapes(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.permutation([log_uniform(rng, 1e-4, 100), log_uniform(rng, 1e-4, rng.choice([100, 1e10]))])
    log_odds = np.log((a + 1) / (b + 1)) + normal_score(rng) * np.sqrt(1 / (a + 1) + 1 / (b + 1)) / 2
    log_x = special.log_expit(log_odds)
    tail = log_beta_tail(a, b, log_x)

    def found(in_a, in_b):
        return a**in_a * b**in_b * beta_tail_derivative(a, b, log_x, tail, in_a, in_b)

    def exact(in_a, in_b):
        return derivatives_along(lambda s: exact_beta(a * (1 + mp.mpf(s) * in_a), b * (1 + mp.mpf(s) * in_b), log_x))

    in_a, in_b, in_both = exact(1, 0), exact(0, 1), exact(1, 1)
    assert_agree([tail, found(1, 0), found(2, 0)], in_a, 1e-9)
    assert_agree([tail, found(0, 1), found(0, 2)], in_b, 1e-9)
    mixed = (in_both[2] - in_a[2] - in_b[2]) / 2
    assert found(1, 1) == pytest.approx(mixed, rel=1e-9, abs=1e-9 * (abs(in_a[1]) + abs(in_b[1])))


def test_derivatives_are_the_same_in_a_large_table_as_one_by_one():
    rng = np.random.default_rng(0)
    a = rng.uniform(0.2, 9, (3, 1))
    log_x = -(rng.exponential(size=(1, 1500)) ** 2)
    gamma = log_gamma_tail(a, log_x + 2, 1)
    beta = log_beta_tail(a, 2.0, log_x)
    for row, column in [(0, 0), (1, 700), (2, 1499)]:
        shape, place = a[row, 0], log_x[0, column]
        alone = gamma_tail_derivative(shape, place + 2, 1, gamma[row, column], 2)
        assert gamma_tail_derivative(a, log_x + 2, 1, gamma, 2)[row, column] == pytest.approx(alone, rel=1e-11)
        alone = beta_tail_derivative(shape, 2.0, place, beta[row, column], 1, 1)
        assert beta_tail_derivative(a, 2.0, log_x, beta, 1, 1)[row, column] == pytest.approx(alone, rel=1e-11)


@pytest.mark.parametrize("order", [1, 2])
def test_a_tail_that_holds_everything_does_not_move_with_its_shape(order):
    assert gamma_tail_derivative(2.0, np.array([-np.inf, np.inf]), np.array([1, 0]), np.zeros(2), order).tolist() == [
        0,
        0,
    ]
    assert beta_tail_derivative(2.0, 3.0, 0.0, 0.0, 1, order - 1) == 0


@pytest.mark.parametrize("seed", range(20))
def test_a_ratio_of_gamma_functions_keeps_its_digits_at_any_size(seed):
    rng = np.random.default_rng(seed)
    a = log_uniform(rng, 1e-3, 1e14)
    b = log_uniform(rng, 1e-3, 1e3)
    assert betaln(a, b) == pytest.approx(float(mp.log(mp.beta(a, b))), rel=1e-12)
    for order in (1, 2):
        exact = mp.psi(order - 1, mp.mpf(a) + b) - mp.psi(order - 1, a)
        assert log_gamma_ratio(a, b, order) == pytest.approx(float(exact), rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cdf", "exact"),
    [
        ("gammaincc(a*t, b)", lambda t, a, b: special.gammaincc(a * t, b)),
        ("betainc(b, a*t, 0.5)", lambda t, a, b: special.betainc(b, a * t, 0.5)),
    ],
)
def test_a_shape_that_grows_with_time_is_fitted_as_scipy_fits_it(cdf, exact):
    times = np.array([1, 1.7, 2, 2.2, 2.5, 3, 4])

    def minus_log_likelihood(logs):
        rise = exact(times + 1e-5, *np.exp(logs)) - exact(times - 1e-5, *np.exp(logs))
        return -np.log(rise / 2e-5).sum()

    best = optimize.minimize(minus_log_likelihood, [1, 2], method="Nelder-Mead", options={"xatol": 1e-7})
    fit = lt.fit(lt.Family("wear", cdf=cdf), times)
    assert fit.objective == pytest.approx(-best.fun, abs=1e-7)
    assert [fit.params["a"], fit.params["b"]] == pytest.approx(np.exp(best.x), rel=1e-3)
