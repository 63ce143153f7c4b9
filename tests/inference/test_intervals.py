import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt
from lifetest.engine.maximum import estimate
from lifetest.engine.profile import profile_links
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.life_test import LifeTest
from lifetest.problems.targets import Hazard
from tests.support import quiet_fit, quietly, textbook_loglik

CUT = stats.chi2.ppf(0.95, 1) / 2


def highest(function, low, high):
    grid = np.linspace(low, high, 400)
    with np.errstate(all="ignore"):
        values = np.nan_to_num([function(x) for x in grid], nan=-np.inf)
        near = grid[np.argmax(values)] + np.array([-1, 1]) * (grid[1] - grid[0])
        return -optimize.minimize_scalar(lambda x: -function(x), bounds=near).fun


def test_wald_and_log_intervals_follow_their_formulas():
    fit, z = lt.fit("exponential", [1, 2, 3, 4]), stats.norm.ppf(0.95)
    assert fit.summary(interval="wald", level=0.9).loc["rate"].tolist() == pytest.approx(
        [0.4, 0.2, 0.4 - 0.2 * z, 0.4 + 0.2 * z]
    )
    assert fit.summary(interval="log", level=0.9).loc["rate"].tolist()[2:] == pytest.approx(
        0.4 * np.exp([-z / 2, z / 2])
    )


@pytest.mark.parametrize("name", ["B1", "A3", "tumours-28-3", "batteries-10-1"])
def test_profile_ends_are_where_a_direct_profile_falls_by_the_cut(name):
    sample = lt.datasets.load(name)
    t, removals, at = sample.times, np.array(sample.removals), sample.times[4]
    fit = quiet_fit("nadarajah_haghighi", sample)

    def loglik(a, r):
        return np.sum(np.log(a * r) + (a - 1) * np.log1p(r * t) - (1 + removals) * np.expm1(a * np.log1p(r * t)))

    def through(time, survival):  # the profile among the curves that pass through one point
        return highest(lambda x: loglik(np.exp(x), np.expm1(np.log1p(-np.log(survival)) / np.exp(x)) / time), -4, 18)

    def with_hazard(h):
        def solved(r):
            return optimize.brentq(lambda x: x + np.log(r / h) + (np.exp(x) - 1) * np.log1p(r * at), -40, 40)

        return highest(lambda x: loglik(np.exp(solved(np.exp(x))), np.exp(x)), -22, 8)

    profiles = [
        lambda a: highest(lambda x: loglik(a, np.exp(x)), -12, 8),
        lambda r: highest(lambda x: loglik(np.exp(x), r), -6, 8),
        lambda value: through(at, value),
        with_hazard,
        lambda value: through(value, 0.9),
    ]
    table = fit.summary(at=at, quantiles=0.1)
    for profile, (label, row) in zip(profiles, table.iterrows(), strict=True):
        for end in row[["lower", "upper"]]:
            if 0 < end < np.inf:
                assert fit.objective - profile(end) == pytest.approx(CUT, abs=2e-4)
            else:
                assert label in fit.params
                assert fit.objective - through(at, table["estimate"].iloc[2]) < CUT
    limit_is_close = fit.objective - highest(lambda x: loglik(1e9, np.exp(x) / 1e9), -8, 4) < CUT
    assert (table.loc["shape", "upper"] == np.inf) == (table.loc["rate", "lower"] == 0) == limit_is_close


def test_a_profile_ends_at_the_edge_of_a_uniform_prior():
    table = lt.fit("exponential", [1, 2, 3], priors={"rate": "uniform(0, 0.6)"}).summary(at=5)
    assert table["upper"].iloc[[0, 2]].tolist() == pytest.approx([0.6, 0.6], rel=1e-4)
    assert table.loc["reliability(5)", "lower"] == pytest.approx(np.exp(-3), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "params"), [("lehmann_frechet", (0.002066, 194.41, 2.69935)), ("weighted_exponential", (4.156, 0.12564))]
)
def test_a_profile_interval_takes_in_a_second_crest(name, params):
    family = lt.families.get(name)
    sample, named = (
        lt.simulate("weibull", {"shape": 2, "scale": 10}, lt.TypeI(30, 8), 2),
        dict(zip(family.parameters, params, strict=True)),
    )
    fit = quiet_fit(family, sample)
    assert fit.objective - textbook_loglik(family, sample, params, digits=200) < CUT
    table, values = (
        fit.summary(at=17.91, quantiles=0.1).iloc[[-3, -1]],
        [family.reliability(17.91, **named), family.quantile(0.1, **named)],
    )
    assert ((table["lower"] <= values) & (table["upper"] >= values)).all()


@pytest.mark.parametrize("name", ["bearings-2", "bearings-1", "precipitation-3"])
def test_the_lehmann_frechets_parameters_are_unbounded_where_its_weibull_limit_fits(name):
    sample = lt.datasets.load(name)
    fit = quiet_fit("lehmann_frechet", sample)
    assert fit.objective - lt.fit("weibull", sample).objective < CUT
    table = fit.summary()
    assert (table.loc["power", "upper"], table.loc["shape", "lower"], table.loc["scale", "upper"]) == (
        np.inf,
        0,
        np.inf,
    )


@pytest.mark.parametrize(("name", "truth"), [("lehmann_frechet", [0.5, 2.5, 0.5]), ("lomax", [20, 20])])
def test_a_studys_profile_intervals_are_those_of_single_fits(name, truth):
    family, design, target = lt.families.get(name), lt.Progressive("0*4,10,0*5"), Hazard("", 0.7)
    rerun = Rerun.of(design, lt.Sample(np.arange(1, 11), design).rows)
    fits = estimate(
        LifeTest(family, rerun(family, np.array(truth), 30, np.random.default_rng(1))), near=np.array(truth)
    )
    alone = [profile_links(fits.take(np.array([i])), target, 1.96)[0] for i in range(30)]
    assert profile_links(fits, target, 1.96) == pytest.approx(np.array(alone), abs=2e-3)


def test_the_end_of_an_s_shaped_profile_is_found():
    sample = lt.simulate("weibull", {"shape": 1.5, "scale": 70}, lt.TypeII(30, 20), 10)
    fit, logs = quiet_fit("generalized_gamma", sample), np.log(sample.times)
    with quietly():
        mu = fit.summary().loc["mu", "lower"]

    def loglik(sigma, shape):
        life = stats.gengamma(shape**-2, shape / sigma, scale=np.exp(mu + 2 * sigma / shape * np.log(abs(shape))))
        return life.logpdf(sample.times).sum() + 10 * life.logsf(sample.times[-1])

    best = optimize.minimize(lambda x: -loglik(*x), [logs.std(), -0.5], method="Nelder-Mead")
    assert fit.objective + best.fun == pytest.approx(CUT, abs=2e-3)


def test_a_profile_comes_away_from_the_wall_of_a_threshold():
    sample = lt.simulate("lognormal", {"mu": 4, "sigma": 0.7}, lt.Progressive("0*4,10,0*5"), 3)
    fit = quiet_fit("exponentiated_weibull", sample)
    with quietly():
        scale = fit.summary().loc["scale", "lower"]

    def loglik(power, shape):
        life = stats.exponweib(power, shape, scale=scale)
        return life.logpdf(sample.times).sum() + 10 * life.logsf(sample.times[4])

    best = optimize.minimize(lambda x: -loglik(*np.exp(x)), [0, 0], method="Nelder-Mead")
    assert fit.status == "boundary"
    assert fit.objective + best.fun == pytest.approx(CUT, abs=2e-3)


def test_a_profile_takes_in_the_end_of_a_threshold_ridge_past_an_inner_crest():
    times = np.array([70, 111, 114, 201, 211, 230, 250, 257, 259, 294, 402, 402, 480.0])
    fit = quiet_fit("lehmann_frechet", lt.Sample(times, lt.TypeII(40, 13)))
    with quietly():
        upper = fit.summary(at=1000).loc["reliability(1000)", "upper"]
    life = stats.pareto(np.log(upper) / np.log(70 / 1000), scale=70)
    assert fit.objective - life.logpdf(times).sum() - 27 * life.logsf(480) == pytest.approx(CUT, abs=2e-3)


@pytest.mark.slow
def test_a_reliability_that_is_estimated_as_next_to_nothing_has_an_upper_end():
    times = np.array([149, 206, 238, 328, 358, 392, 457, 461, 530, 538, 538, 574, 593.0])
    fit = quiet_fit("exponentiated_weibull", lt.Sample(times, lt.TypeII(40, 13)))
    with quietly():
        estimate, upper = fit.summary(at=1000).loc["reliability(1000)", ["estimate", "upper"]]

    def frechet(shape):
        life = stats.invweibull(shape, scale=1000 * (-np.log1p(-upper)) ** (1 / shape))
        return life.logpdf(times).sum() + 27 * life.logsf(593)

    assert not estimate > 1e-6
    assert fit.objective - highest(frechet, 0.1, 5) == pytest.approx(CUT, abs=2e-3)


def test_the_kumaraswamy_inverse_gompertz_reaches_the_end_of_its_threshold_ridge():
    times = 10 + stats.weibull_min(0.7, scale=5).ppf(np.linspace(0.01, 0.99, 60))
    fit = quiet_fit("kumaraswamy_inverse_gompertz", times)
    with quietly():
        lower, upper = fit.summary(quantiles=0.1).iloc[-1][["lower", "upper"]]
    # There S(t) = exp(-rate·(1/first - 1/t)).
    rate = len(times) / (1 / times.min() - 1 / times).sum()
    assert fit.objective == pytest.approx(np.log(rate / times**2).sum() - len(times), abs=1e-3)
    assert 9 < lower < 1 / (1 / times.min() + np.log(0.9) / rate) < upper < 12


@pytest.mark.slow
def test_a_hazard_is_unbounded_where_lives_may_end_at_its_time():
    times = np.array([70, 111, 114, 201, 211, 230, 250, 257, 259, 294, 402, 402, 480.0])
    fit = quiet_fit("generalized_gamma", lt.Sample(times, lt.TypeII(40, 13)))

    def ending_at_1000(power):
        life = stats.powerlaw(power, scale=1000)
        return life.logpdf(times).sum() + 27 * life.logsf(480)

    assert fit.objective - highest(ending_at_1000, 0.1, 5) < CUT
    with quietly():
        assert fit.summary(at=1000).loc["hazard(1000)", "upper"] == np.inf


def test_a_boundarys_errors_are_those_of_its_limit():
    sample = lt.datasets.load("bearings-2")
    ridge, limit = (quiet_fit(f, sample).summary(40, 0.1, "wald").iloc[-3:] for f in ("lehmann_frechet", "weibull"))
    np.testing.assert_allclose(ridge, limit, rtol=1e-6)


def test_bootstraps_match_the_exact_pivot_of_the_exponential():
    fit = lt.fit("exponential", lt.datasets.load("B1"))
    pivot = stats.gamma.ppf([0.025, 0.975], 10) / 10
    for interval, exact in (("bootstrap_t", pivot), ("bootstrap_p", 1 / pivot[::-1])):
        table = fit.summary(interval=interval, seed=1)
        assert table.attrs == {"resamples": 10_000, "resamples_without_maximum": 0}
        np.testing.assert_allclose(table.loc["rate", ["lower", "upper"]], fit.params["rate"] * exact, rtol=0.03)
        assert table.equals(fit.summary(interval=interval, seed=1))


def test_bootstrap_t_studentises_each_resample():
    times = np.exp([0.1, 0.9, -0.4, 1.5, 0.3])
    exact = stats.ttest_1samp(np.log(times), 0).confidence_interval()
    table = lt.fit("lognormal", times).summary(interval="bootstrap_t", resamples=100_000, seed=1)
    np.testing.assert_allclose(table.loc["mu", ["lower", "upper"]], exact, atol=0.025)


def test_resamples_without_a_maximum_are_counted_and_leave_the_interval_open():
    with pytest.warns(lt.LifetestWarning, match="of 1,000 resamples have no maximum"):
        table = lt.fit("nadarajah_haghighi", lt.datasets.load("B1")).summary(
            at=50, interval="bootstrap_p", resamples=1000, seed=1
        )
    assert table.attrs["resamples_without_maximum"] > 25
    assert (table.loc["shape", "upper"], table.loc["rate", "lower"]) == (np.inf, 0)
    assert np.isfinite(table.iloc[2:]).all(axis=None)


def test_field_data_are_resampled_unit_by_unit():
    rng = np.random.default_rng(1)
    time, status = rng.uniform(1, 2, 200), rng.random(200) < 0.7
    direct = stats.bootstrap(
        (time, status),
        lambda t, s, axis: s.sum(axis) / t.sum(axis),
        paired=True,
        method="percentile",
        rng=rng,
    )
    table = lt.fit("exponential", lt.Sample(time, status=status)).summary(interval="bootstrap_p", seed=1)
    np.testing.assert_allclose(table.loc["rate", ["lower", "upper"]], direct.confidence_interval, rtol=0.01)


def test_resamples_with_no_failure_are_counted():
    with quietly():
        table = lt.fit("exponential", lt.Sample([0.5], lt.TypeI(10, 1))).summary(
            interval="bootstrap_p", resamples=2000, seed=1
        )
    assert stats.binomtest(table.attrs["resamples_without_maximum"], 2000, np.exp(-10 / 9.5)).pvalue > 1e-3
    assert table.loc["rate", "lower"] == 0


def test_sampling_weights_give_sandwich_errors_and_a_wider_cut():
    rng = np.random.default_rng(1)
    time, failed, weight = rng.exponential(size=80), rng.random(80) < 0.7, rng.uniform(0.2, 6, 80)
    rate = weight @ failed / (weight @ time)
    error = np.linalg.norm(weight * (failed / rate - time)) * rate**2 / (weight @ failed)
    row = lt.fit("exponential", lt.Sample(time, status=failed, weight=weight)).summary().loc["rate"]
    assert row[["estimate", "se"]].tolist() == pytest.approx([rate, error])
    ratio = row[["lower", "upper"]].to_numpy() / rate
    assert ratio - 1 - np.log(ratio) == pytest.approx(CUT * (error / rate) ** 2, rel=1e-3)


def test_a_weighted_row_with_a_count_is_that_many_units():
    time, weight = np.array([1.0, 2, 4, 7]), np.array([0.5, 3, 1, 2])
    counted = lt.fit("weibull", lt.Sample(time, count=[2] * 4, weight=weight))
    assert counted.se == pytest.approx(lt.fit("weibull", lt.Sample(time.repeat(2), weight=weight.repeat(2))).se)


@pytest.mark.parametrize("interval", ["profile", "bootstrap_p"])
def test_the_time_zero_has_the_reliability_one_and_the_hazards_limit(interval):
    times = lt.families.get("weibull").random(40, 1, shape=3, scale=1)
    for sample, hazard in ((times, 0), (times**9, np.inf)):
        table = lt.fit("weibull", sample).summary(at=0, interval=interval, resamples=200, seed=1)
        assert table.iloc[2].tolist() == [1, 0, 1, 1]
        assert table.iloc[3].drop("se").tolist() == [hazard] * 3
    table = lt.fit("exponential", times).summary(at=0, interval=interval, resamples=200, seed=1)
    assert table.loc["hazard(0)"].tolist() == pytest.approx(table.loc["rate"].tolist())


def test_a_quantiles_profile_follows_a_ridge_along_which_a_parameter_overflows():
    # Both ends lie in the Lehmann-Fréchet's Weibull limit, on the way to which its scale passes 1e308.
    sample = lt.datasets.load("B1")
    fit, removed = lt.fit("lehmann_frechet", sample), sample.to_frame()["removed"].to_numpy()

    def minus_loglik(shape, b10):
        life = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
        return -(life.logpdf(sample.times) + removed * life.logsf(sample.times)).sum()

    for end in fit.summary(quantiles=0.1).loc["quantile(0.1)", ["lower", "upper"]]:
        best = optimize.minimize_scalar(minus_loglik, bounds=(0.2, 5), args=(end,))
        assert 2 * (fit.objective + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)
