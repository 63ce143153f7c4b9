"""Parameters with stated bounds, against SciPy's bounded optimiser on formulas written out by hand."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt

BEARINGS = lt.datasets.load("ball_bearings").times
CDF = "(1 + lam)*(1 - exp(-rate*t)) - lam*(1 - exp(-rate*t))^2"
TRANSMUTED = lt.Family("transmuted", cdf=CDF, bounds={"lam": (-1, 1)})


def transmuted_loglik(times, lam, rate):
    return np.sum(np.log(rate) - rate * times + np.log(1 - lam + 2 * lam * np.exp(-rate * times)))


def profile_of_lam(times, lam):
    return -optimize.minimize_scalar(lambda x: -transmuted_loglik(times, lam, np.exp(x)), bounds=(-9, 3)).fun


def test_a_maximum_on_a_bound_has_that_bound_as_its_estimate():
    with pytest.warns(lt.LifetestWarning, match="lam on its bound of -1"):
        fit = lt.fit(TRANSMUTED, BEARINGS)
    assert fit.status == "boundary"
    assert fit.params["lam"] == -1
    assert transmuted_loglik(BEARINGS, -1, fit.params["rate"]) == pytest.approx(fit.objective, abs=1e-6)
    assert fit.objective == pytest.approx(profile_of_lam(BEARINGS, -1), abs=1e-6)
    lam = fit.summary().loc["lam"]
    assert lam["lower"] == -1
    assert 2 * (fit.objective - profile_of_lam(BEARINGS, lam["upper"])) == pytest.approx(3.8415, abs=5e-3)


def test_a_maximum_inside_the_bounds_has_the_profile_interval_of_the_formula():
    times = TRANSMUTED.random(400, seed=1, lam=-0.6, rate=0.5)
    fit = lt.fit(TRANSMUTED, times)
    assert fit.status == "interior"
    assert fit.objective == pytest.approx(profile_of_lam(times, fit.params["lam"]), abs=1e-6)
    for end in fit.summary().loc["lam", ["lower", "upper"]]:
        assert 2 * (fit.objective - profile_of_lam(times, end)) == pytest.approx(3.8415, abs=5e-3)


@pytest.mark.parametrize(
    ("sign", "bounds", "on_bound"),
    [(1, (1, None), None), (1, (4, np.inf), 4), (1, (0, 2), 2), (-1, (-np.inf, -4), -4), (-1, (None, 0), None)],
)
def test_each_kind_of_range_gives_the_bounded_weibull_fit(sign, bounds, on_bound, recwarn):
    family = lt.Family("bounded", survival=f"exp(-(t/scale)^({sign}*k))", bounds={"k": bounds})
    fit = lt.fit(family, BEARINGS)
    shape, _, scale = stats.weibull_min.fit(BEARINGS, floc=0, **({"f0": abs(on_bound)} if on_bound else {}))
    assert fit.params == pytest.approx({"scale": scale, "k": sign * shape}, rel=1e-4)
    assert fit.status == ("boundary" if on_bound else "interior")
    assert lt.families.get(family.text).bounds == family.bounds


def test_a_bound_is_a_valid_value_and_what_lies_beyond_it_is_not():
    assert TRANSMUTED.cdf(2, lam=-1, rate=0.5) == pytest.approx((1 - np.exp(-1)) ** 2)
    with pytest.raises(lt.DataError, match="lam must be from -1 to 1"):
        TRANSMUTED.cdf(2, lam=1.01, rate=0.5)


@pytest.mark.parametrize("bounds", [{"lam": (1, -1)}, {"lam": 1}, {"lam": "01"}, {"lamb": (0, 1)}, [0, 1]])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(lt.DataError, match="bounds"):
        lt.Family("transmuted", cdf=CDF, bounds=bounds)


@pytest.mark.parametrize("build", [lambda family: family, lambda family: lt.Fixed(family, rate=0.05)])
def test_a_fit_that_is_no_distribution_names_the_bounds(build):
    with pytest.raises(lt.DataError, match="bounds="):
        lt.fit(build(lt.Family("transmuted", cdf=CDF, real=["lam"])), BEARINGS)


def test_a_cdf_that_passes_1_after_the_test_is_warned_of():
    sample = lt.Sample([1, 2, 3, 4, 5, 5], status=[1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 20])
    with pytest.warns(lt.LifetestWarning, match="after the end of the test.*bounds="):
        lt.fit(lt.Fixed(lt.Family("transmuted", cdf=CDF), rate=0.01), sample)


@pytest.mark.filterwarnings("ignore:.*on its bound of")
def test_a_bootstrap_on_a_bound_advises_another_interval():
    with pytest.warns(lt.LifetestWarning, match="maximum on a parameter's bound.*profile"):
        lt.fit(TRANSMUTED, BEARINGS).summary(interval="bootstrap_p", resamples=100, seed=1)


@pytest.mark.filterwarnings("ignore:.*on its bound of")
def test_the_calibrated_interval_on_a_bound_is_no_shorter_than_the_profiles():
    fit = lt.fit(TRANSMUTED, BEARINGS)
    lam = fit.summary(interval="calibrated", resamples=100, seed=1).loc["lam"]
    assert lam["lower"] == -1
    assert 2 * (fit.objective - profile_of_lam(BEARINGS, lam["upper"])) == pytest.approx(3.8415, abs=0.05)


def test_a_mode_at_the_lower_end_of_a_prior_blames_the_prior():
    with pytest.warns(lt.LifetestWarning, match="lam at the edge of its prior"):
        lt.fit(TRANSMUTED, BEARINGS, priors={"lam": "uniform(-0.5, 1)"})


def test_a_test_is_not_planned_on_a_bound():
    with pytest.raises(lt.DataError, match="lam on its bound of -1"):
        lt.expected_information(TRANSMUTED, {"lam": -1, "rate": 1}, lt.Complete(20))


def test_a_share_is_not_fixed_where_a_population_has_no_units():
    with pytest.raises(lt.DataError, match="share"):
        lt.Fixed(lt.Mixture("weibull", "weibull"), {"1.share": 1})


def test_a_mixture_finds_the_higher_peak_of_a_bounded_part():
    early = TRANSMUTED.random(60, seed=4, lam=-0.8, rate=0.5)
    late = np.random.default_rng(1).lognormal(4, 0.2, 40)
    fit = lt.fit(lt.Mixture(TRANSMUTED, "lognormal"), np.append(early, late))
    alone = optimize.minimize_scalar(lambda lam: -profile_of_lam(early, lam), bounds=(-1, 0))
    assert fit.params["1.lam"] == pytest.approx(alone.x, abs=0.01)
