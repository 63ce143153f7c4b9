import tracemalloc

import numpy as np
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.inference.intervals.bootstrap import refits
from lifetest.likelihoods.numerics.quadrature import mean_lifetime
from lifetest.problems.fitted import fitted_log_survival
from tests.support import quiet_fit

SAMPLE = lt.Sample([1, 2, 4, 5, 8], "3,0,0,0,2")  # 39 in total time on test


@pytest.mark.parametrize(
    ("family", "params", "exact"),
    [
        ("weibull", [0.3, 2], 2 * special.gamma(1 + 1 / 0.3)),
        ("gamma", [40, 1e-9], 4e-8),
        ("lognormal", [1, 2], np.exp(3)),
        ("loglogistic", [1.05, 1], np.pi / 1.05 / np.sin(np.pi / 1.05)),
        ("lindley", [0.5], 2.5 / 0.75),
        ("loglogistic", [1, 1], np.inf),
        ("lehmann_frechet", [0.5, 1.9, 1], np.inf),
    ],
)
def test_mean_life_matches_closed_forms(family, params, exact):
    assert mean_lifetime(lt.families.get(family), np.array([params], dtype=float))[0] == pytest.approx(exact, rel=1e-6)


def test_mean_and_b10_life_of_the_exponential():
    table = lt.mean_life(lt.fit("exponential", SAMPLE))
    assert table.loc["mean_life"].tolist() == pytest.approx(7.8 * np.exp(np.array([0, -1, 1]) * 1.959964 / 5**0.5))
    assert table.loc["b10_life", "estimate"] == pytest.approx(-7.8 * np.log(0.9))


def test_an_infinite_mean_is_said_to_be_infinite():
    sample = lt.simulate("loglogistic", {"shape": 0.6, "scale": 1}, lt.Complete(80), seed=1)
    for result in (
        lt.fit("loglogistic", sample),
        lt.posterior("loglogistic", sample, sampler="metropolis", seed=1),
    ):
        with pytest.warns(lt.LifetestWarning, match="mean life is infinite"):
            assert lt.mean_life(result).loc["mean_life", "estimate"] == np.inf


@pytest.mark.parametrize("bayes", [False, True])
def test_predictions_match_the_exact_pivots_of_the_exponential(bayes):
    prior = {"rate": "gamma(0.000001, 0.000001)"}
    result = (
        lt.posterior("exponential", SAMPLE, prior, "gibbs", draws=25_000, seed=1)
        if bayes
        else lt.fit("exponential", SAMPLE)
    )
    life = stats.lomax(5, scale=39).ppf([0.5, 0.1, 0.9])
    np.testing.assert_allclose(lt.predict(result, 0.8, draws=100_000, seed=1), life, rtol=0.04)
    np.testing.assert_allclose(
        lt.predict(result, 0.8, age=7, draws=100_000, seed=1, in_sample=True) - 7, life, rtol=0.04
    )
    table = lt.predict_withdrawn(result, 0.8, draws=100_000, seed=1)
    assert table.index.tolist() == [(1, 3, 1), (1, 3, 2), (1, 3, 3), (8, 2, 1), (8, 2, 2)]
    np.testing.assert_allclose(table.loc[1, 3, 1] - 1, life / 3, rtol=0.04)
    np.testing.assert_allclose(table.loc[8, 2, 1] - 8, life / 2, rtol=0.04)


def test_resamples_with_no_failure_do_not_drag_a_prediction_to_zero():
    with pytest.warns(lt.LifetestWarning, match="left out of the prediction"):
        life = lt.predict(lt.fit("exponential", lt.Sample([2, 4, 7], lt.TypeI(30, 8))), seed=1)
    assert life["lower"] == pytest.approx(stats.lomax(3, scale=229).ppf(0.025), rel=0.25)


def test_a_prediction_does_not_keep_its_resamples_in_memory():
    fit, peaks = lt.fit("exponential", np.arange(1, 5001)), []
    for draws in (200, 2000):
        tracemalloc.start()
        lt.predict(fit, draws=draws, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_boundary_predicts_from_its_limit_and_a_spike_does_not_predict():
    life = lt.predict(quiet_fit("nadarajah_haghighi", lt.datasets.load("A3")), draws=500, seed=1)
    assert 0 < life["lower"] < life["median"] < life["upper"] < 100
    with pytest.raises(lt.DataError, match="no fitted distribution"):
        lt.predict(quiet_fit("weibull", [3, 3]))
    with pytest.raises(lt.DataError, match="No unit"):
        lt.predict_withdrawn(lt.fit("weibull", [3, 4]))


def test_refits_with_a_threshold_do_not_drag_a_prediction_to_zero():
    fit = lt.fit("lehmann_frechet", [73, 84, 86, 87, 97, 101, 103, 103, 109, 117, 127, 139])
    assert 40 < lt.predict(fit, draws=1000, seed=1)["lower"] < fit.family.quantile(0.025, **fit.params)


def test_a_posterior_learns_from_the_age_of_a_unit_that_is_not_in_the_sample():
    sample = lt.Sample([120, 340, 500], status=[1, 1, 0])
    posterior = lt.posterior("exponential", sample, {"rate": "gamma(1, 100)"}, "gibbs", draws=25_000, seed=1)
    for in_sample, exposure in ((False, 3060), (True, 1060)):
        life = lt.predict(posterior, age=2000, draws=50_000, seed=1, in_sample=in_sample)
        assert life["median"] - 2000 == pytest.approx(stats.lomax(3, scale=exposure).median(), rel=0.04)
    with pytest.warns(lt.LifetestWarning, match="so surprising"):
        lt.predict(posterior, age=1e6, seed=1)


def test_resamples_past_the_limit_are_refused():
    fit = lt.fit("exponential", SAMPLE)
    for work in (lambda n: lt.predict(fit, draws=n), lambda n: fit.summary(interval="bootstrap_p", resamples=n)):
        with pytest.raises(lt.DataError, match="to 10,000,000"):
            work(99_999_999_999)


def test_a_prediction_with_no_end_says_so():
    sample = lt.simulate(lt.Defective("exponential"), {"share": 0.5, "rate": 1}, lt.TypeI(200, 12), seed=1)
    with pytest.warns(lt.LifetestWarning, match="The prediction is unbounded"):
        life = lt.predict(lt.fit(lt.Defective("exponential"), sample), draws=200, seed=1)
    assert life["lower"] < 1 and life["upper"] == np.inf


def test_refits_that_stop_short_on_a_ridge_have_the_curves_of_those_that_run_to_its_end():
    fit, times = quiet_fit("exponentiated_weibull", lt.datasets.load("B1")), np.array([[10.0, 50, 150]])
    short, whole = (
        next(refits(fit.estimates, fit.sample.design, 40, np.random.default_rng(1), curves_only=only))
        for only in (True, False)
    )
    assert not whole.interior.all()
    np.testing.assert_allclose(*(np.exp(fitted_log_survival(fits)(times)) for fits in (short, whole)), atol=2e-3)
