"""Every plot with a band takes its side and its interval, and advises the safer one where failures are few."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import lifetest as lt
from tests.support import quietly

FEW = lt.Sample([112, 260, 305, 418, 760], lt.TypeII(20, 5))
LIVES = [950, 1400, 2100, 160, 250, 410]
STRESSED = lt.Sample(LIVES, covariates={"celsius": [60] * 3 + [90] * 3, "lot": list("aaabbb")})
CAUSES = lt.Sample(LIVES, cause=["seal", "seal", "bearing"] * 2)
ADVICE = "the calibrated interval is the safer one: give interval='calibrated'."


def new_axes():
    return Figure().subplots()


def bound_in(ax):
    return next(line for line in ax.lines if line.get_linestyle() == "--").get_data()


def advice_in(ax):
    return " ".join(ax.get_legend().get_title().get_text().split())


@pytest.mark.parametrize("interval", [None, "profile", "calibrated"])
def test_the_probability_plot_draws_the_band_of_its_interval(interval):
    fit = lt.fit("exponential", FEW)
    settings = {"side": "lower", "level": 0.9, "interval": interval, "resamples": 99, "seed": 1}
    times, failed = bound_in(fit.plot(new_axes(), **settings))
    np.testing.assert_allclose(1 - failed, lt.band(fit, times=times, **settings)["lower"])


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_the_life_stress_plot_draws_the_bound_of_the_summary(side):
    fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), STRESSED)
    celsius, life = bound_in(lt.plots.life_stress(fit, ax=new_axes(), side=side, interval="profile"))
    table = fit.summary(quantiles=0.1, given={"celsius": celsius[0]}, side=side)
    assert life[0] == pytest.approx(table.loc["quantile(0.1)", side])


@pytest.mark.parametrize("interval", ["profile", "calibrated"])
def test_a_bar_of_a_category_runs_from_its_bound_to_its_estimate(interval):
    fit = lt.fit(lt.Regression("lognormal", "lot"), STRESSED)
    settings = {"side": "lower", "interval": interval, "resamples": 99, "seed": 1}
    bars = lt.plots.life_stress(fit, ax=new_axes(), **settings).collections[0].get_segments()
    row = fit.summary(quantiles=0.1, given={"lot": "b"}, **settings).loc["quantile(0.1)"]
    np.testing.assert_allclose(bars[1][:, 1], row[["lower", "estimate"]], rtol=1e-6)


def test_the_incidence_plot_draws_the_bound_of_the_summary():
    fit = lt.fit(lt.Competing("exponential"), CAUSES)
    times, chance = bound_in(lt.plots.incidence(fit, new_axes(), side="upper", interval="profile"))
    table = fit.summary(at=times[-1], side="upper")
    row = next(name for name in table.index if "incidence" in name)
    assert chance[-1] == pytest.approx(table.loc[row, "upper"])


def test_the_default_interval_of_the_mean_is_the_wald_interval_of_its_log():
    mean, lower, upper = lt.mean_life(lt.fit("exponential", FEW)).loc["mean_life"]
    np.testing.assert_allclose([lower, upper], mean * np.exp(np.array([-1, 1]) * 1.959964 / np.sqrt(5)), rtol=1e-5)


@pytest.mark.parametrize("table_of", [lt.band, lt.mean_life])
def test_a_table_advises_the_safer_interval_only_where_failures_are_few_and_none_was_chosen(table_of):
    fit = lt.fit("exponential", FEW)
    assert repr(table_of(fit)).endswith(f"With 5 failures, {ADVICE}")
    assert "safer" not in repr(table_of(fit, interval="profile"))
    assert "safer" not in repr(table_of(lt.fit("exponential", lt.datasets.load("ball_bearings"))))


@pytest.mark.parametrize("name", ["probability", "reliability", "hazard", "density", "life_stress", "incidence"])
def test_a_plot_advises_the_safer_interval_where_failures_are_few(name):
    if name == "life_stress":
        fit = lt.fit(lt.Regression("exponential", "celsius"), STRESSED)
    else:
        fit = lt.fit(lt.Competing("exponential"), CAUSES)
    assert advice_in(getattr(lt.plots, name)(fit, ax=new_axes())) == f"With 6 failures, {ADVICE}"


def test_a_plot_of_a_posterior_has_no_advice_and_no_choice_of_interval():
    with quietly():
        posterior = lt.posterior("exponential", FEW, sampler="metropolis", draws=50, seed=1)
    assert advice_in(posterior.plot(new_axes())) == ""
    with pytest.raises(lt.DataError, match="equal-tail"):
        posterior.plot(new_axes(), interval="profile")
