"""An average of posteriors is the weighted mixture of them."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")

MODELS = ROOT / "tests" / "reference" / "models"
SAMPLE = lt.Sample([12, 35, 58, 81, 95, 140, 150], status=[1, 1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 1, 20])
WEIGHTS = np.array([0.7, 0.3])


def drawn(family, sample=SAMPLE, **settings):
    return lt.posterior(family, sample, sampler="metropolis", seed=1, **settings)


@pytest.fixture(scope="module")
def pair():
    return [drawn("weibull"), drawn("lognormal")]


@pytest.fixture(scope="module")
def both(pair):
    return lt.average(pair, WEIGHTS)


def in_scipy(pair):
    shape, scale = pair[0].params.T
    mu, sigma = pair[1].params.T
    return stats.weibull_min(shape, scale=scale), stats.lognorm(sigma, scale=np.exp(mu))


def share_below(pair, function, value):
    return WEIGHTS @ [np.mean(function(life) < value) for life in in_scipy(pair)]


def test_the_curves_are_the_weighted_means(pair, both):
    reliability = WEIGHTS @ [life.sf(2000).mean() for life in in_scipy(pair)]
    assert both.reliability(2000) == pytest.approx(reliability, abs=0.003)
    assert both.summary(at=2000).loc["reliability(2000)", "estimate"] == pytest.approx(both.reliability(2000))
    assert share_below(pair, lambda life: life.ppf(0.01), both.quantile(0.01)) == pytest.approx(0.5, abs=0.01)


def test_intervals_are_quantiles_of_the_mixture(pair, both):
    row = both.summary(targets={"late": "quantile(0.9)"}, interval="equal_tail", level=0.8).loc["late"]
    band = lt.band(both, "density", [500], level=0.8).iloc[0]
    mean = lt.mean_life(both, level=0.8).loc["mean_life"]
    checks = [(row, lambda life: life.ppf(0.9)), (band, lambda life: life.pdf(500)), (mean, lambda life: life.mean())]
    for ends, function in checks:
        shares = [share_below(pair, function, ends[end]) for end in ("lower", "upper")]
        assert shares == pytest.approx([0.1, 0.9], abs=0.02)


def test_a_survivor_shifts_the_weight_to_the_family_that_expects_it(pair, both):
    def survival(time):
        return WEIGHTS @ [life.sf(time).mean() for life in in_scipy(pair)]

    median = optimize.brentq(lambda time: survival(time) / survival(3000) - 0.5, 3000, 1e9)
    assert lt.predict(both, age=3000, draws=40_000, seed=1)["median"] == pytest.approx(median, rel=0.08)


def test_a_forecast_of_many_ages_expects_the_weighted_failures():
    rng = np.random.default_rng(1)
    lives = 1000 * rng.lognormal(0, 1, 600)
    ages = rng.uniform(10, 2500, 600)
    sample = lt.Sample(np.minimum(lives, ages), status=lives < ages)
    pair = [drawn(name, sample, draws=500) for name in ("weibull", "lognormal")]
    expected = WEIGHTS @ [lt.forecast(each, 300, seed=1, draws=2000)["estimate"].item() for each in pair]
    found = lt.forecast(lt.average(pair, WEIGHTS), 300, seed=1, draws=2000)
    assert found["estimate"].item() == pytest.approx(expected, rel=0.005)


def test_all_the_weight_on_one_posterior_gives_its_summary(pair):
    alone = lt.average(pair, {"lognormal": 2, "weibull": 0}).summary(at=100, targets="hazard(50)/hazard(5)")
    own = pair[1].summary(at=100, targets="hazard(50)/hazard(5)").iloc[2:]
    np.testing.assert_allclose(alone[["estimate", "sd", "lower", "upper", "r_hat"]], own.drop(columns="ess"))


def test_stacking_is_the_default_and_has_the_weights_of_the_comparison(pair):
    weights = lt.average(pair).weights
    assert weights.to_dict() == pytest.approx(lt.compare_posteriors(pair)["weight"].to_dict())


def test_a_mean_that_one_posterior_lacks_is_not_given(pair, both):
    with pytest.warns(lt.LifetestWarning, match=r"Under \w+: There is no general_entropy\(-9\) estimate"):
        table = both.summary(quantiles=0.5, loss="general_entropy(-9)")
    assert np.isnan(table["estimate"].item())


def test_regressions_with_different_relations_or_none_are_averaged():
    families = [lt.Regression("weibull", "arrhenius(celsius)"), lt.Regression("lognormal", "celsius"), "exponential"]
    hot, linear, plain = (drawn(family, MODELS / "device_a.csv", draws=1000) for family in families)
    three = lt.average([hot, linear, plain], [2, 1, 1])
    use = {"celsius": 10}
    each = [hot.reliability(3e4, given=use), linear.reliability(3e4, given=use), plain.reliability(3e4)]
    expected = np.average(each, weights=[2, 1, 1])
    assert three.reliability(3e4, given=use) == pytest.approx(expected, abs=0.003)
    assert three.summary(at=3e4, given=use)["estimate"].iloc[0] == pytest.approx(expected, abs=0.003)
    assert lt.acceleration_factor(three, use, {"celsius": 80}, "equal_tail")["lower"].item() == pytest.approx(1)
    with pytest.raises(lt.DataError, match="life depends on celsius"):
        three.summary(at=3e4)


def test_a_family_on_the_whole_line_takes_the_average_below_zero(pair):
    normal = drawn("normal", draws=1000)
    both = lt.average([pair[0], normal], [1, 1])
    assert both.reliability(-10) == pytest.approx((1 + normal.reliability(-10)) / 2, abs=0.002)
    assert both.summary(quantiles=0.01, side="upper")["lower"].item() == -np.inf


def test_the_plots_take_an_average(both):
    assert "average of weibull and lognormal" in both.plot().get_legend_handles_labels()[1]
    assert len(lt.plots.predictive_check(both, tests=10, seed=1).lines) == 11
    with pytest.raises(lt.DataError, match="Give one of its posteriors"):
        lt.plots.trace(both)
    plt.close("all")


def test_an_average_is_made_again_from_its_saved_posteriors(pair, both, tmp_path):
    with pytest.raises(lt.DataError, match="Save each of its posteriors"):
        both.save(tmp_path / "both.nc")
    for name, posterior in both.posteriors.items():
        posterior.save(tmp_path / f"{name}.nc")
    again = lt.average([lt.load(tmp_path / f"{name}.nc") for name in both.posteriors], both.weights)
    assert again.reliability(100) == both.reliability(100)
    assert pickle.loads(pickle.dumps(both)).reliability(100) == both.reliability(100)


@pytest.mark.parametrize(
    ("weights", "reason"),
    [("aic", "stacking"), ([1], "2 numbers"), ([1, -1], "0 or more"), ([0, 0], "not all 0"), ({"a": 1}, "for each of")],
)
def test_bad_weights_are_refused(pair, weights, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.average(pair, weights)


def test_posteriors_of_different_data_are_refused(pair):
    with pytest.raises(lt.DataError, match="different samples"):
        lt.average([pair[0], drawn("lognormal", [12, 35, 58, 81], draws=100)])
    with pytest.raises(lt.DataError, match="two or more"):
        lt.average(pair[0])


def test_a_parameter_that_one_family_lacks_is_refused_with_that_family(both):
    with pytest.raises(lt.DataError, match=r"of every family\. Under lognormal: Unknown parameter"):
        both.summary(targets=["shape"])
