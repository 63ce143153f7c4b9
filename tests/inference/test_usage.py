"""Tables of conditions, duties and fleets, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifetest as lt

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")

CELSIUS = np.array([10.0, 50.0])
SHARES = np.array([0.8, 0.2])
DUTY = lt.Duty({"celsius": CELSIUS}, SHARES)
FLEET = lt.Fleet({"celsius": CELSIUS}, SHARES)
LIFE = lt.Regression("lognormal", "arrhenius(celsius)")


@pytest.fixture(scope="module")
def fit():
    return lt.fit(LIFE, "examples/device_a.csv")


def medians(params, celsius=CELSIUS):
    return np.exp(params["mu"] + params["arrhenius(celsius)"] * 11604.518 / (celsius + 273.15))


def test_a_duty_ages_units_at_the_mean_rate(fit):
    life = stats.lognorm(fit.params["sigma"], scale=1 / (SHARES @ (1 / medians(fit.params))))
    table = fit.summary(at=30000, quantiles=0.1, given=DUTY, targets="mean()")
    rows = ["reliability(30000)", "hazard(30000)", "quantile(0.1)", "mean()"]
    wanted = [life.sf(30000), life.pdf(30000) / life.sf(30000), life.ppf(0.1), life.mean()]
    assert table.loc[rows, "estimate"].tolist() == pytest.approx(wanted, rel=1e-5)
    assert table.loc[rows[0], ["lower", "upper"]].tolist() == pytest.approx([0.427669, 0.727439], rel=1e-4)


def test_a_fleet_is_the_mixture_of_its_conditions(fit):
    lives = stats.lognorm(fit.params["sigma"], scale=medians(fit.params))
    survival = SHARES @ lives.sf(30000)
    b10 = optimize.brentq(lambda time: SHARES @ lives.cdf(time) - 0.1, 1, 1e7)
    table = fit.summary(at=30000, quantiles=0.1, given=FLEET, targets="mean()")
    rows = ["reliability(30000)", "hazard(30000)", "quantile(0.1)", "mean()"]
    wanted = [survival, SHARES @ lives.pdf(30000) / survival, b10, SHARES @ lives.mean()]
    assert table.loc[rows, "estimate"].tolist() == pytest.approx(wanted, rel=1e-5)
    assert table.loc[rows[0], ["lower", "upper"]].tolist() == pytest.approx([0.720211, 0.846654], rel=1e-4)


def test_a_duty_averages_proportional_hazards():
    fit = lt.fit(lt.Regression("weibull", hazard="celsius"), "examples/device_a.csv")
    each = fit.hazard(3000, given=pd.DataFrame({"celsius": CELSIUS}))
    assert fit.hazard(3000, given=DUTY) == pytest.approx(SHARES @ each)


def test_a_duty_cannot_change_a_shape():
    fit = lt.fit(lt.Regression("lognormal", "celsius", sigma="celsius"), "examples/device_a.csv")
    with pytest.raises(lt.DataError, match="umulative exposure is not defined"):
        fit.reliability(100, given=DUTY)


@pytest.mark.slow
def test_a_posterior_averages_a_fleet_over_its_draws():
    posterior = lt.posterior(LIFE, "examples/device_a.csv", sampler="metropolis", draws=300, seed=1)
    draws = dict(zip(posterior.family.parameters, posterior.params.T[:, :, None], strict=True))
    each = stats.lognorm(draws["sigma"], scale=medians(draws)).sf(30000).mean(axis=0)
    table = posterior.summary(at=30000, given=FLEET)
    assert table.loc["reliability(30000)", "estimate"] == pytest.approx(SHARES @ each, rel=1e-5)
    assert posterior.reliability(30000, given=pd.DataFrame({"celsius": CELSIUS})) == pytest.approx(each, rel=1e-5)


@pytest.mark.parametrize("shares", [[80, 20], [1], [1.5, -0.5], [np.nan, 1]])
def test_shares_are_one_for_each_condition_and_add_up_to_one(shares):
    with pytest.raises(lt.DataError, match="shares"):
        lt.Duty({"celsius": [10, 50]}, shares)


def test_a_curve_has_an_answer_for_each_row_of_a_table(fit):
    table = pd.DataFrame({"site": ["north", "south"], "Celsius": CELSIUS})
    lives = stats.lognorm(fit.params["sigma"], scale=medians(fit.params)[:, None])
    assert fit.reliability([1e3, 1e4, 1e5], given=table) == pytest.approx(lives.sf([1e3, 1e4, 1e5]), rel=1e-5)
    assert fit.quantile(0.1, given=table) == pytest.approx(lives.ppf(0.1)[:, 0], rel=1e-5)


def test_summaries_and_predictions_are_stacked_under_the_index_of_a_table(fit):
    table = pd.DataFrame({"celsius": [0, 50]}, index=["north", "south"])
    summary = fit.summary(at=30000, given=table)
    assert summary.loc["south"].to_numpy() == pytest.approx(fit.summary(at=30000, given={"celsius": 50}).to_numpy())
    assert "celsius = 0 lies below" in summary.attrs["notes"][0]
    lives = lt.predict(fit, given=table, draws=200, seed=1)
    assert lives.loc["south"].tolist() == lt.predict(fit, given={"celsius": 50}, draws=200, seed=1).tolist()


def test_a_bad_cell_of_a_table_is_refused_with_its_row(fit):
    with pytest.raises(lt.DataError, match="Row 'south'"):
        fit.reliability(100, given=pd.DataFrame({"celsius": [10, np.nan]}, index=["north", "south"]))


def test_a_forecast_takes_a_duty_from_each_units_present_age(fit):
    rows = fit.sample.rows
    running = rows.full(rows.right)[0]
    spent = fit.sample.times / medians(fit.params, fit.sample.covariates["celsius"].to_numpy())
    later = spent + 5000 * SHARES @ (1 / medians(fit.params))
    life = stats.lognorm(fit.params["sigma"])
    expected = running @ (1 - life.sf(later) / life.sf(spent))
    assert lt.forecast(fit, [5000], given=DUTY, seed=1).iloc[0, 0] == pytest.approx(expected, rel=1e-5)


def test_a_scale_at_the_given_conditions_is_the_quantile_that_it_stands_for():
    fit = lt.fit(lt.Regression("weibull", "arrhenius(celsius)"), "examples/device_a.csv")
    for given in ({"celsius": 10}, DUTY):
        table = fit.summary(quantiles=1 - np.exp(-1), given=given, targets="given()")
        assert table.loc["given(scale)"].tolist() == pytest.approx(table.iloc[-2].tolist(), rel=1e-4)


def test_a_fleet_has_no_parameters(fit):
    with pytest.raises(lt.DataError, match="mixture of lives"):
        fit.summary(given=FLEET, targets="given(mu)")


def test_a_known_coefficient_moves_the_scale_too():
    life = lt.Fixed(lt.Regression("weibull", "arrhenius(celsius)"), {"arrhenius(celsius)": 0.6})
    fit = lt.fit(life, "examples/device_a.csv")
    scale = fit.summary(given={"celsius": 10}, targets="given()").loc["given(scale)", "estimate"]
    assert scale == pytest.approx(fit.params["scale"] * np.exp(0.6 * 11604.518 / 283.15), rel=1e-5)


def test_the_scale_where_lots_vary_is_that_of_the_median_lot_or_of_one_that_is_named():
    rng = np.random.default_rng(0)
    volts = np.tile([10, 20], 30)
    lot = np.repeat(np.arange(6), 10)
    times = rng.weibull(2, 60) * np.exp(rng.normal(0, 1, 6))[lot] / volts
    sample = lt.Sample(times, covariates={"volts": volts, "lot": lot})
    fit = lt.fit(lt.Regression("weibull", "log(volts) + (1|lot)"), sample)
    table = fit.summary(given={"volts": 12}, targets="given()", interval="wald")
    assert table.loc["given(scale)", "estimate"] == pytest.approx(fit.params["scale"] * 12 ** fit.params["log(volts)"])
    named = {"volts": 12, "lot": 3}
    table = fit.summary(given=named, targets="given()", interval="wald")
    assert table.loc["given(scale)", "estimate"] == pytest.approx(fit.quantile(1 - np.exp(-1), given=named))
