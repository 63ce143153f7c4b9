"""A tested lot under a duty or in a fleet."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lifetest as lt
from lifetest.cli import main

VOLTS = [10, 16]
SHARES = np.array([0.7, 0.3])


@pytest.fixture(scope="module")
def fit():
    life = lt.Regression("weibull", "log(volts) + (1|lot)")
    truth = {"shape": 2.5, "scale": 1e4, "log(volts)": -2, "sd(lot)": 0.5}
    levels = {"volts": VOLTS * 6, "lot": list("AABBCCDDEEFF")}
    return lt.fit(life, lt.simulate(life, truth, lt.TypeI(6, 120), seed=1, covariates=levels))


def test_a_fleet_of_one_lot_has_the_mean_of_its_reliabilities(fit):
    each = fit.reliability(50, given=pd.DataFrame({"volts": VOLTS, "lot": "C"}))
    fleet = lt.Fleet({"volts": VOLTS, "lot": "C"}, shares=SHARES)
    assert fit.reliability(50, given=fleet) == pytest.approx(SHARES @ each)


def test_a_lot_under_a_duty_has_the_summary_of_the_equivalent_stress(fit):
    power = -fit.params["log(volts)"]
    equivalent = (SHARES @ np.power(VOLTS, power)) ** (1 / power)
    duty = lt.Duty({"volts": VOLTS, "lot": "C"}, shares=SHARES)
    table = fit.summary(quantiles=0.1, given=duty, interval="wald")
    expected = fit.quantile(0.1, given={"volts": equivalent, "lot": "C"})
    assert table.loc["quantile(0.1)", "estimate"] == pytest.approx(expected)
    assert "lot C" in str(table)


def test_a_fleet_of_several_lots_is_refused(fit):
    with pytest.raises(lt.DataError, match="can name one lot"):
        fit.reliability(50, given=lt.Fleet({"volts": 12, "lot": ["A", "B"]}))


IN_LOT = {"volts": 12, "lot": "C"}
COLUMNS = ["estimate", "lower", "upper"]


def test_the_band_and_the_mean_life_of_a_lot_agree_with_its_summary(fit):
    summary = fit.summary(at=50, quantiles=0.1, targets="mean()", given=IN_LOT)[COLUMNS]
    band = lt.band(fit, times=50, given=IN_LOT, interval="profile")
    lives = lt.mean_life(fit, given=IN_LOT, interval="profile")
    np.testing.assert_allclose(band.loc[50], summary.loc["reliability(50)"], rtol=1e-4)
    np.testing.assert_allclose(lives, summary.loc[["mean()", "quantile(0.1)"]], rtol=1e-4)


def test_the_band_of_a_lot_stays_at_1_where_its_reliability_is_rounded_to_1(fit):
    assert (lt.band(fit, times=[0, 1e-9], given=IN_LOT) == 1).all(axis=None)


def test_the_command_takes_a_lot_under_a_duty(tmp_path, capsys):
    path = tmp_path / "lots.csv"
    pd.DataFrame({"time": np.arange(1, 25) ** 1.5, "volts": VOLTS * 12, "lot": np.repeat(list("ABCDEF"), 4)}).to_csv(
        path, index=False
    )
    model = ["--family", "weibull", "--formula", "log(volts) + (1|lot)", "--sampler", "none", "--interval", "wald"]
    use = ["--at", "50", "--given", "volts=10,16", "--given", "lot=C", "--duty", "0.7,0.3"]
    assert main(["fit", str(path), *model, *use]) == 0
    assert "a unit of lot C" in capsys.readouterr().out


def test_lot_numbers_too_long_to_tell_apart_are_refused():
    sample = lt.Sample(np.arange(1.0, 13), covariates={"lot": 12345678901234567 + np.arange(12) // 2})
    with pytest.raises(lt.DataError, match="lot has numbers so long"):
        lt.fit(lt.Regression("weibull", "(1|lot)"), sample)


def test_a_resample_whose_lots_do_not_differ_has_its_maximum_on_a_bound():
    life = lt.Regression("weibull", "(1|lot)")
    truth = {"shape": 2, "scale": 100, "sd(lot)": 0.5}
    fit = lt.fit(life, lt.simulate(life, truth, lt.TypeII(6, 3), seed=2, covariates={"lot": list("ABCDEFG")}))
    with pytest.warns(lt.LifetestWarning) as caught:
        table = fit.summary(interval="bootstrap_p", resamples=99, seed=1)
    assert table.loc["sd(lot)", "lower"] == 0
    (warning,) = caught
    assert "have their maximum on a parameter's bound" in str(warning.message)


def test_a_plot_says_that_its_curve_is_for_a_new_lot(fit):
    ax = lt.plots.reliability(fit, given={"volts": 10}, ax=Figure().subplots())
    assert any(label.endswith("a new lot") for label in ax.get_legend_handles_labels()[1])
