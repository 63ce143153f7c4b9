"""The plain numbers of a result, and the life that is left at an age."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, quietly

LIVES = np.array([50.0, 100, 150, 220, 310, 35, 80, 400])


@pytest.fixture(scope="module")
def fit():
    return lt.fit("weibull", lt.datasets.load("B3"))


@pytest.fixture(scope="module")
def posterior():
    """Its rate is exactly a gamma of shape 2 + 8 and rate 300 + Σt."""
    return lt.posterior("exponential", LIVES, {"rate": "gamma(2, 300)"}, sampler="metropolis", draws=4000, seed=1)


def weibull(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def test_curves_are_scipys_and_keep_the_shape_of_their_argument(fit):
    life, times = weibull(fit), np.array([[1.0, 20], [75, 400]])
    assert fit.reliability(times) == pytest.approx(life.sf(times), rel=1e-10)
    assert fit.hazard(times) == pytest.approx(life.pdf(times) / life.sf(times), rel=1e-10)
    assert fit.quantile(times / 401) == pytest.approx(life.ppf(times / 401), rel=1e-10)
    assert {type(x) for x in (fit.reliability(5), fit.hazard(np.int64(5)), fit.quantile(0.5))} == {float}
    assert fit.reliability([]).shape == (0,)


def test_curves_take_their_limits_at_the_ends():
    for shape, start in ((0.5, np.inf), (1, 1 / LIVES.mean()), (2, 0)):
        fit = lt.fit(lt.Fixed("weibull", shape=shape), LIVES)
        assert fit.hazard(0) == pytest.approx(start)
        assert fit.reliability([0, np.inf]).tolist() == [1, 0]
        assert fit.quantile([0, 1]).tolist() == [0, np.inf]


def test_curves_of_a_regression_need_its_conditions():
    fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), REFERENCE / "models" / "device_a.csv")
    assert fit.reliability(30000, given={"celsius": 10}) == pytest.approx(0.977223, rel=1e-6)
    assert fit.quantile(1 - 0.977223, given={"celsius": 10}) == pytest.approx(30000, rel=1e-4)
    with pytest.raises(lt.DataError, match="celsius"):
        fit.hazard(30000)


def test_curves_at_a_boundary_are_those_of_the_summary():
    fit = quiet_fit("nadarajah_haghighi", [10, 11, 12, 13, 14, 15])
    assert fit.status == "boundary"
    expected = fit.summary(at=12, quantiles=0.1, interval="wald")["estimate"].iloc[2:]
    assert [fit.reliability(12), fit.hazard(12), fit.quantile(0.1)] == pytest.approx(list(expected))


def test_a_posteriors_curves_are_the_conjugate_ones(posterior):
    rate = stats.gamma(10, scale=1 / (300 + LIVES.sum()))
    assert posterior.reliability(100) == pytest.approx((1 + 100 / (300 + LIVES.sum())) ** -10, rel=0.01)
    assert posterior.hazard([0, 70]) == pytest.approx(rate.mean(), rel=0.01)
    assert posterior.quantile(0.1) == pytest.approx(-np.log(0.9) / rate.median(), rel=0.015)
    lived = -np.expm1(-200 * rate.ppf([0.5, 0.975, 0.025])) / rate.ppf([0.5, 0.975, 0.025])
    assert lt.mean_life(posterior, age=50, until=250).loc["mean_life"].tolist() == pytest.approx(lived, rel=0.03)


@pytest.mark.parametrize(
    ("method", "value"),
    [("reliability", -1), ("reliability", "5"), ("hazard", np.inf), ("hazard", [1, None]), ("quantile", 10)],
)
def test_a_bad_time_or_share_is_refused(fit, method, value):
    with pytest.raises(lt.DataError, match="must be a"):
        getattr(fit, method)(value)


def test_aic_and_bic_are_those_of_the_maximum_likelihood():
    fit, loglik = lt.fit("exponential", LIVES), stats.expon(scale=LIVES.mean()).logpdf(LIVES).sum()
    assert (fit.aic, fit.bic) == pytest.approx((2 - 2 * loglik, np.log(8) - 2 * loglik))
    with pytest.raises(lt.DataError, match="maximum of the likelihood"):
        _ = lt.fit("exponential", LIVES, "mps").aic


@pytest.mark.parametrize(("age", "until"), [(100, None), (0, 150), (100, 150), (2000, None), (0, 1e9)])
def test_the_life_that_is_left_is_the_integral_of_the_reliability(fit, age, until):
    life, table = weibull(fit), lt.mean_life(fit, age=age, until=until)
    end = min(until or np.inf, life.isf(life.sf(age) * 1e-20))
    mean = integrate.quad(lambda t: np.exp(life.logsf(t) - life.logsf(age)), age, end)[0]
    assert table["estimate"].tolist() == pytest.approx([mean, life.isf(0.9 * life.sf(age)) - age], rel=1e-6)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_a_restricted_mean_has_the_profile_interval():
    def excess(ratio):
        return 2 * len(LIVES) * (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(0.95, 1)

    rates = np.array([optimize.brentq(excess, 1, 10), optimize.brentq(excess, 0.01, 1)]) / LIVES.mean()
    row = lt.mean_life(lt.fit("exponential", LIVES), age=30, until=130).loc["mean_life"]
    assert row[["lower", "upper"]].tolist() == pytest.approx(-np.expm1(-100 * rates) / rates, rel=1e-4)


def test_a_restricted_mean_is_finite_where_the_mean_is_not():
    fit = lt.fit(lt.Defective("weibull"), REFERENCE / "models" / "integrated_circuits_lfp.csv")
    with quietly():
        whole, part = (lt.mean_life(fit, until=until).loc["mean_life", "estimate"] for until in (None, 100))
    lost = fit.params["share"] * integrate.quad(weibull(fit).cdf, 0, 100)[0]
    assert (whole, 100 - part) == (np.inf, pytest.approx(lost, rel=1e-6))


@pytest.mark.parametrize(
    ("ages", "message"), [({"age": -1}, "0 or more"), ({"age": 5, "until": 5}, "later"), ({"age": 1e30}, "no unit")]
)
def test_an_age_with_no_life_left_is_refused(fit, ages, message):
    with pytest.raises(lt.DataError, match=message):
        lt.mean_life(fit, **ages)
