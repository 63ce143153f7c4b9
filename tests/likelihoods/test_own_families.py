"""Families written as a user would write them, with no care for rounding."""

import pickle
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.likelihoods.numerics.quadrature import mean_lifetime
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import typical

TIMES = [0.2, 0.35, 0.4, 0.55, 0.6, 0.7, 0.8, 0.9, 1.1, 1.3, 1.6, 2.4]
BURR = lt.Family("burr", lambda t, c, k, s: pt.log((1 + (t / s) ** c) ** -k))
KINKED = lt.Family("kinked", lambda t, a, b: -a * t - pt.switch(t > 1, b * (t - 1) ** 1.5, 0))
NORMAL = lt.Family("normal", lambda t, m, s: pt.log(pt.erfc((t - m) / s / np.sqrt(2)) / 2), real=["m"])

EXACT = SimpleNamespace(
    **{name: getattr(mp, name) for name in ["exp", "expm1", "log", "log1p", "sqrt", "erf", "erfc", "tanh", "sinh"]},
    maximum=max,
    switch=lambda test, a, b: a if test else b,
    logaddexp=lambda a, b: mp.log(mp.exp(a) + mp.exp(b)),
    betainc=lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    gammainc=lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    gammaincc=lambda a, x: mp.gammainc(a, x, mp.inf, regularized=True),
)

# A clock runs from 0 to infinity, a law turns it into a survival function, and a twist turns that into another.
CLOCKS = [
    lambda m, t, a: a * t,
    lambda m, t, a: t**a,
    lambda m, t, a: m.log(1 + t / a),
    lambda m, t, a: m.sqrt(t) + m.switch(t > 1, a * (t - 1) ** 1.5, 0),
    lambda m, t, a: t + m.maximum(t - 0.5, 0) ** a,
    lambda m, t, a: m.sinh(a * m.log1p(t)),
    lambda m, t, a: -a * m.log(1 - t / 30),
]
LAWS = [
    lambda m, x, b: m.exp(-b * x),
    lambda m, x, b: (1 + x) ** -b,
    lambda m, x, b: 1 - (1 - m.exp(-x)) ** b,
    lambda m, x, b: 1 - m.exp(-b / x),
    lambda m, x, b: 1 - x**b / (1 + x**b),
    lambda m, x, b: 0.5 - 0.5 * m.erf(b * m.log(x)),
    lambda m, x, b: 1 - m.tanh(b * x),
    lambda m, x, b: 1 - m.gammainc(b, x),
    lambda m, x, b: m.betainc(b, 2.5, m.exp(-x)),
]
TWISTS = [
    lambda m, s, c: s**c,
    lambda m, s, c: 1 - (1 - s) ** c,
    lambda m, s, c: m.exp(m.logaddexp(m.log(s), c * m.log(s))) / 2,
    lambda m, s, c: c * s / (1 - (1 - c) * s),
    lambda m, s, c: m.gammaincc(c, -m.log(s)),
    lambda m, s, c: m.betainc(1.5, c, s),
]


@pytest.mark.slow
@settings(max_examples=25)
@given(*map(st.sampled_from, (CLOCKS, LAWS, TWISTS)), st.lists(st.floats(0.6, 2.2), min_size=3, max_size=3))
def test_random_survival_functions_and_their_derivatives_match_mpmath(clock, law, twist, params):
    def survival(m, t, a, b, c):
        return twist(m, law(m, clock(m, t, a), b), c)

    def loglik(*p):
        def s(t):
            return survival(EXACT, mp.mpf(t), *p)

        densities = [(s(t - step) - s(t + step)) / (2 * step) for t in (mp.mpf(0.3), mp.mpf(1.4))]
        return mp.log(densities[0] * densities[1] * s(2.5) * (1 - s(0.1)) * (s(0.4) - s(1.2)))

    family = lt.Family("random", lambda t, a, b, c: pt.log(survival(pt, t, a, b, c)))
    sample = lt.Sample(lower=[0.3, 1.4, 2.5, 0, 0.4], upper=[0.3, 1.4, np.inf, 0.1, 1.2])
    value, gradient, hessian = LifeTest(family, sample.rows, parameters=FamilyParameters.natural(family))(
        np.array([params])
    )
    direction = np.array([1, -0.7, 0.4])
    with mp.workdps(500):
        step = mp.mpf(10) ** -12
        below, here, above = (loglik(*(params + k * step * direction)) for k in (-1, 0, 1))
        expected = [here, (above - below) / (2 * step), (above - 2 * here + below) / step**2]
    ours = [value[0], gradient[0] @ direction, direction @ hessian[0] @ direction]
    np.testing.assert_allclose(ours, np.array(expected, dtype=float), rtol=1e-6, atol=1e-6)


NAIVE = {
    "weibull": lambda t, shape, scale: pt.exp(-((t / scale) ** shape)),
    "gamma": lambda t, shape, scale: 1 - pt.gammainc(shape, t / scale),
    "lognormal": lambda t, mu, sigma: 1 - (1 + pt.erf((pt.log(t) - mu) / (sigma * np.sqrt(2)))) / 2,
    "loglogistic": lambda t, shape, scale: 1 - 1 / (1 + (t / scale) ** -shape),
    "generalized_exponential": lambda t, shape, rate: 1 - (1 - pt.exp(-rate * t)) ** shape,
    "nadarajah_haghighi": lambda t, shape, rate: pt.exp(1 - (1 + rate * t) ** shape),
    "lehmann_frechet": lambda t, power, shape, scale: (1 - pt.exp(-((scale / t) ** shape))) ** power,
    "kumaraswamy_inverse_gompertz": lambda t, power, shape, scale: (
        (1 - pt.exp(-shape * (pt.exp(scale / t) - 1))) ** power
    ),
}


@pytest.mark.parametrize("formula", ["log_survival", "log_cdf", "log_density", "log_cumulative_hazard"])
@pytest.mark.parametrize("name", NAIVE)
def test_a_naive_formula_has_the_tails_of_its_built_in_twin(name, formula):
    twin = lt.families.get(name)
    family = (
        lt.Family("naive", (lambda t, a, b: pt.log(NAIVE[name](t, a, b))), real=["a"] * (name == "lognormal"))
        if len(twin.parameters) == 2
        else lt.Family("naive", lambda t, a, b, c: pt.log(NAIVE[name](t, a, b, c)))
    )
    times, params = np.geomspace(1e-2 if "gompertz" in name else 1e-40, 1e5, 60), list(typical(twin).values())
    np.testing.assert_allclose(family.evaluate(formula, times, *params), twin.evaluate(formula, times, *params), 1e-8)


def test_a_lower_tail_that_cancels_is_taken_from_the_hazard():
    family = lt.Family("mixed", lambda t, a, b: pt.log(0.3 * pt.exp(-(t**a)) + 0.7 * (1 - pt.exp(-b / t))))
    times = np.array([1e-3, 0.01, 0.04, 0.1, 0.5])
    for a in (3, 30, 3000):
        exact = np.logaddexp(
            np.log(0.3) + a * np.log(times) + np.log(special.exprel(-(times**a))), np.log(0.7) - 9 / times
        )
        np.testing.assert_allclose(family.evaluate("log_cdf", times, a, 9), exact, rtol=1e-6)


def test_a_profile_that_never_leaves_the_cut_has_no_end():
    times = [107, 125, 161, 164, 191, 192, 242, 242, 296, 314, 354, 355, 440, 555, 591, 740, 1361, 1467, 1898, 3539]
    fit, index = lt.fit(BURR, times), 1 / np.log(np.divide(times, 107)).mean()
    assert fit.objective - stats.pareto(index, scale=107).logpdf(times).sum() < 1  # the limit as c grows
    table = fit.summary()
    assert (table.loc["c", "upper"], table.loc["k", "lower"]) == (np.inf, 0)


def test_overflow_does_not_decide_whether_a_mean_exists():
    burr = lt.Family("burr", lambda t, c, k: pt.log((1 + t**c) ** -k))
    assert lt.mean_life(lt.fit(burr, TIMES)).loc["mean_life", "estimate"] == pytest.approx(0.91954, abs=1e-5)
    c, k = np.array([[200, 200, 0.5, 0.5], [0.006, 0.004, 2.1, 1.9]])
    exact = np.where(c * k > 1, k * special.beta(k - 1 / c, 1 + 1 / c), np.inf)
    np.testing.assert_allclose(mean_lifetime(burr, np.column_stack([c, k])), exact, rtol=1e-6)
    means = mean_lifetime(lt.families.get("lognormal"), np.array([[0, 15.0], [0, 36.0]]))
    assert means[0] == pytest.approx(np.exp(15**2 / 2), rel=1e-9)
    assert np.isnan(means[1])


def test_a_switch_leaks_no_nan_into_the_hazard_nor_into_a_models_gradient(interpreted):
    assert KINKED.hazard([0, 0.5, 2], a=2, b=1).tolist() == pytest.approx([2, 2, 3.5])
    t, over = np.array(TIMES), np.maximum(np.array(TIMES) - 1, 0)

    def score(p):
        hazard = p[0] + 1.5 * p[1] * over**0.5
        return [np.sum(1 / hazard - t), np.sum(1.5 * over**0.5 / hazard - over**1.5)]

    assert list(lt.fit(KINKED, TIMES).params.values()) == pytest.approx(optimize.fsolve(score, [1, 1]), rel=1e-6)
    a, b = pt.dscalars("a", "b")
    total = lt.log_likelihood(KINKED, TIMES, {"a": a, "b": b}).sum()
    assert pytensor.function([a, b], pt.grad(total, [a, b]))(1, 2) == pytest.approx(score([1, 2]))


def test_betainc_gives_scipys_beta_fit():
    family = lt.Family("beta_exponential", lambda t, a, b: pt.log(pt.betainc(a, b, pt.exp(-t))))
    exact = stats.beta.fit(np.exp(-np.array(TIMES)), floc=0, fscale=1)[:2]
    assert list(lt.fit(family, TIMES).params.values()) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "join", [pm.math.logaddexp, lambda *x: pm.math.logsumexp(pt.stack(x)), lambda *x: pt.log(pt.exp(pt.stack(x)).sum())]
)
def test_sums_of_exponentials_are_lowered(join, monkeypatch):
    monkeypatch.setattr(pytensor, "function", None)
    family = lt.Family("mixed", lambda t, a, b: join(-a * t, -b * t) - np.log(2))
    assert family.hazard([1, 1e4], a=1, b=2) == pytest.approx([(np.e + 2) / (np.e + 1), 1])


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        (lambda t, a: pt.log1p(-(t**a)), stats.beta(2, 1)),
        (lambda t, a: a * pt.log(1 - t), stats.beta(1, 2)),
        (lambda t, a: pt.log(pt.betainc(3, a, 1 - t)), stats.beta(2, 3)),
        (lambda t, a: pt.log(1 - (t * (2 - t)) ** (a / 2)), stats.beta(1, 2)),
        (lambda t, a: pt.log(1 - t / a), stats.uniform(0, 2)),
        (lambda t, a: -((t - 0.4) ** a), stats.weibull_min(2, 0.4)),
    ],
)
def test_a_formula_is_carried_past_the_ends_of_its_support(formula, exact):
    family, times = lt.Family("bounded", formula), [0.1, 0.5, 0.9, 1.5, 2.5, 7]
    np.testing.assert_allclose(family.reliability(times, a=2), exact.sf(times), atol=1e-14)
    np.testing.assert_allclose(family.density(times, a=2), exact.pdf(times), atol=1e-14)
    np.testing.assert_allclose(family.quantile([0.01, 0.999], a=2), exact.ppf([0.01, 0.999]))
    assert mean_lifetime(family, np.array([[2.0]]))[0] == pytest.approx(exact.mean(), rel=1e-8)


def test_a_family_on_the_unit_interval_is_fitted_and_refuses_other_times():
    family = lt.Family("power", lambda t, a: pt.log1p(-(t**a)))
    table = lt.fit(family, lt.Sample(lower=[*TIMES[:8]], upper=[*TIMES[:8]])).summary(at=[0, 1.5])
    assert table.loc["a", "estimate"] == pytest.approx(-1 / np.log(TIMES[:8]).mean())
    assert table.loc[["reliability(0)", "reliability(1.5)"]].to_numpy().tolist() == [[1, 0, 1, 1], [0, 0, 0, 0]]
    with pytest.raises(lt.DataError, match=r"between 0 and 1 only, and the sample has the time 1\.1"):
        lt.fit(family, TIMES)
    pareto = lt.Family("pareto", lambda t, a: -a * pt.log(t / 0.1), support=(0.1, np.inf))
    assert lt.fit(pareto, TIMES).params["a"] == pytest.approx(1 / np.log(np.divide(TIMES, 0.1)).mean())


def test_survivors_before_a_threshold_add_nothing():
    family = lt.Family("shifted", lambda t, shape, scale, start: -(((t - start) / scale) ** shape))
    times = 5 + lt.families.get("weibull").random(60, 1, shape=2.5, scale=3)
    fit = lt.fit(family, lt.Sample([*times, 1, 2], status=[1] * 60 + [0, 0]))
    shape, start, scale = stats.weibull_min.fit(times, 2, loc=5, scale=3)
    assert list(fit.params.values()) == pytest.approx([shape, scale, start], rel=1e-3)
    table = fit.summary(at=[4, 5])
    assert 4 < table.loc["start", "lower"] < 5 < start
    assert table.loc["reliability(4)", "lower"] == 1
    assert 0.9 < table.loc["reliability(5)", "lower"] < 1 == table.loc["reliability(5)", "upper"]


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: lt.fit(NORMAL, [10, 25, 40, 55, 80, 100, 130, 170, 240, 350]), r"S\(0\) = 0.88"),
        (lambda: lt.posterior(NORMAL, [1, 25, 40, 100, 350], sampler="metropolis", seed=1), r"S\(0\)"),
        (lambda: lt.simulate(NORMAL, {"m": 1, "s": 1}, lt.Complete(5)), r"S\(0\) = 0.84"),
        (lambda: lt.fit(lt.Family("cdf", lambda t, a: pt.log1mexp(-a * t)), TIMES), "rises after"),
        (lambda: lt.fit(lt.Family("wave", lambda t, a: -a * (t + 2 * pt.sin(t))), TIMES), "rises after"),
        (lambda: lt.fit(lt.Family("hazard", lambda t, a: a * t), TIMES), "is positive"),
        (lambda: lt.Family("x", lambda t, a: -a * t, support=(1, 0)), "A support is"),
    ],
)
def test_a_formula_that_is_no_survival_function_is_refused_with_the_reason(work, message):
    with pytest.raises(lt.DataError, match=message):
        work()


def test_special_functions_are_right_at_their_awkward_arguments():
    a, x = scalars(2)
    assert Kernel([pt.gamma(a)], [a])(0, np.array([-0.5, -1.5]))[0] == pytest.approx(special.gamma([-0.5, -1.5]))
    with np.errstate(all="ignore"):
        jet = Kernel([pt.gammainc(a, x)], [a], [x])(2, np.array([2.0]), np.array([0.0]), lenient=True)
    assert np.ravel(jet).tolist() == [0, 0, 0]


def test_a_failure_at_time_zero_keeps_a_finite_density():
    family = lt.Family("tilted", lambda t, a, r: -pt.log1p(pt.expm1(r * t) / a))
    assert family.density(0, a=2, r=3) == pytest.approx(1.5)
    assert lt.fit(family, [0, *TIMES]).params == pytest.approx(lt.fit(family, [1e-12, *TIMES]).params)


def test_a_fit_of_a_lambda_can_be_pickled():
    fit = lt.fit(KINKED, TIMES)
    assert pickle.loads(pickle.dumps(fit)).params == fit.params


def test_a_fit_does_not_depend_on_floatx():
    def fitted():
        family = lt.Family("tenth", lambda t, shape, scale: -0.1 * (t / scale) ** shape)
        return lt.fit(family, TIMES, priors={}).summary(at=0.7, quantiles=0.1)

    with pytensor.config.change_flags(floatX="float32"):
        single = fitted()
    assert single.equals(fitted())


@pytest.mark.parametrize("name", lt.families.names())
def test_a_family_prints_in_any_encoding(name):
    assert repr(lt.families.get(name)).isascii()
