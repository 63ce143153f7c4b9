"""A tested lot under a duty or in a fleet."""

import numpy as np
import pandas as pd
import pytest

import lifetest as lt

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
