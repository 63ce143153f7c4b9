"""Each unit's own steps of stress, from start-stop rows."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt

ROLES = {"id": "id", "entry": "start", "time": "stop"}
POWER = lt.Regression("weibull", "log(volts)")


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(1)
    records = []
    for unit in range(40):
        left = 100 * rng.weibull(2)
        start = 0.0
        for volts in rng.choice([10, 14, 20], 4):
            rate = (volts / 10) ** 2
            length = min(rng.uniform(5, 20), left / rate)
            left -= length * rate
            records.append((f"u{unit}", start, start + length, int(left < 1e-9), volts))
            start += length
            if left < 1e-9:
                break
    return pd.DataFrame(records, columns=["id", "start", "stop", "event", "volts"])


@pytest.fixture(scope="module")
def fit(rows):
    return lt.fit(POWER, lt.read(rows.sample(frac=1, random_state=1), columns=ROLES))


def exposures(rows, params):
    rate = rows["volts"] ** -params["log(volts)"]
    each = rows.assign(rate=rate, exposure=rate * (rows["stop"] - rows["start"])).groupby("id")
    return each.agg({"exposure": "sum", "rate": "last", "event": "last"})


def life(params):
    return stats.weibull_min(params["shape"], scale=params["scale"])


def test_the_likelihood_is_that_of_each_units_cumulative_exposure(rows, fit):
    units = exposures(rows, fit.params)
    failed = life(fit.params).logpdf(units["exposure"]) + np.log(units["rate"])
    loglik = np.where(units["event"], failed, life(fit.params).logsf(units["exposure"])).sum()
    assert fit.sample.n == 40
    assert fit.objective == pytest.approx(loglik)


@pytest.mark.parametrize("volts", [None, 12])
def test_a_forecast_follows_each_units_history(rows, fit, volts):
    units = exposures(rows, fit.params).query("event == 0")
    rate = volts ** -fit.params["log(volts)"] if volts else units["rate"]
    survival = life(fit.params).sf
    expected = (1 - survival(units["exposure"] + 10 * rate) / survival(units["exposure"])).sum()
    table = lt.forecast(fit, [10], given=volts and {"volts": volts}, seed=1)
    assert table.iloc[0, 0] == pytest.approx(expected)


def test_histories_survive_storage_and_a_table(fit):
    stored = lt.Sample.from_dict(json.loads(json.dumps(fit.sample.to_dict())))
    for sample in (stored, lt.read(fit.sample.to_frame())):
        assert sample.same_as(fit.sample)
        assert lt.fit(POWER, sample).objective == pytest.approx(fit.objective)


@pytest.mark.parametrize(
    ("start", "event", "fault"),
    [(6, 0, "has a gap from 5 to 6"), (4, 0, "has rows that overlap"), (5, 1, "has a row after")],
)
def test_rows_that_do_not_follow_one_another_are_refused_with_the_id(start, event, fault):
    table = pd.DataFrame({"id": list("abb"), "start": [0, 0, start], "stop": [3, 5, 9], "event": [1, event, 1]})
    with pytest.raises(lt.DataError, match=f"the unit 'b' {fault}"):
        lt.read(table, columns=ROLES)


def test_the_warning_about_repeated_rows_leads_to_the_id(rows):
    sample = lt.read(rows, columns={"entry": "start", "time": "stop"})
    assert "'id': 'id'" in " ".join(sample.warnings).replace('"', "'")


def test_a_category_can_change_in_a_units_life(rows):
    two_levels = rows.assign(load=np.where(rows["volts"] > 10, "high", "low"), high=1 * (rows["volts"] > 10))
    sample = lt.read(two_levels, columns=ROLES)
    by_label, by_number = (lt.fit(lt.Regression("weibull", term), sample) for term in ("load", "high"))
    assert by_label.params["load[T.low]"] == pytest.approx(-by_number.params["high"], rel=1e-5)


def test_a_probability_plot_carries_units_with_their_own_steps_to_one_condition(fit):
    with pytest.raises(lt.DataError, match="carried"):
        fit.plot()
