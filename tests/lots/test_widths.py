"""The widths of intervals for lots, against the closed forms of lognormal lives with no censoring."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt

LIFE = lt.Regression("lognormal", "(1|lot)")


def lives(lots, units, deviation):
    """Return the lives of some lots, and each unit's lot."""
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(lots), units)
    return np.exp(rng.normal(4, deviation, lots)[lot] + rng.normal(0, 0.5, len(lot))), lot


@pytest.fixture(scope="module")
def well_known_lots():
    """Ten lots whose 40 units each tell nearly all of their own life."""
    times, lot = lives(10, 40, 1.0)
    return lt.fit(LIFE, lt.Sample(times, covariates={"lot": lot}))


def test_the_median_of_a_well_known_lot_has_the_interval_of_its_own_units(well_known_lots):
    table = well_known_lots.summary(quantiles=0.5, given={"lot": 3})
    lower, upper = np.log(table.loc["quantile(0.5)", ["lower", "upper"]])
    assert (upper - lower) / 2 == pytest.approx(1.96 * well_known_lots.params["sigma"] / np.sqrt(40), rel=0.02)


def test_the_interval_of_an_effect_holds_the_error_of_the_middle_lot(well_known_lots):
    _, sigma, deviation = well_known_lots.params.values()
    expected = stats.t.ppf(0.975, 9) * np.sqrt(sigma**2 / 40 + deviation**2 / 10)
    table = lt.effects(well_known_lots)
    assert (table["upper"] - table["lower"]).to_numpy() / 2 == pytest.approx(expected, rel=0.03)


def test_lots_that_show_no_difference_may_still_have_effects():
    times, _ = lives(1, 8, 0)
    with pytest.warns(lt.LifetestWarning, match="no difference"):
        fit = lt.fit(LIFE, lt.Sample(np.tile(times, 6), covariates={"lot": np.repeat(np.arange(6), 8)}))
    table = lt.effects(fit)
    largest_deviation = fit.summary().loc["sd(lot)", "upper"]
    assert (table["estimate"] == 0).all()
    assert table["upper"].between(largest_deviation / 2, 1.96 * largest_deviation).all()
    assert table["lower"].to_numpy() == pytest.approx(-table["upper"], abs=1e-6)


def test_the_units_of_an_untried_lot_fail_together():
    times, lot = lives(100, 10, 0.3)
    has_failed = np.append(np.ones(1000), 0)
    count = np.append(np.ones(1000), 5000)
    fit = lt.fit(LIFE, lt.Sample([*times, 1e-3], status=has_failed, count=count, covariates={"lot": [*lot, 100]}))
    mu, sigma, deviation = fit.params.values()
    expected = 5000 * stats.norm.cdf(np.array([-1.96, 1.96]) * deviation / sigma)
    limits = lt.forecast(fit, np.exp(mu), draws=4000, seed=1)[["lower", "upper"]]
    assert limits.to_numpy()[0] == pytest.approx(expected, abs=150)
