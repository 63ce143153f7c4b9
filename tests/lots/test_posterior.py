"""A posterior of lots. Most tests read stored draws, so that nothing is compiled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = REFERENCE / "models" / "centred_lots.csv"
LIFE = lt.Regression("weibull", "x + (1|lot)")
PRIORS = {"shape": "lognormal(0, 1)", "scale": "lognormal(6, 2)", "x": "normal(0, 3)", "sd(lot)": "lognormal(-1, 0.7)"}


@pytest.fixture(scope="module")
def stored():
    return lt.load(REFERENCE / "format3-lots.nc")


def lives(posterior, lots, x):
    """Return SciPy's Weibull for units of some lots, with a row for each draw."""
    shape, scale, slope, _ = posterior.params.T[:, :, None]
    effects = np.concatenate(posterior.idata.posterior["effect(lot)"].sel(lot=list(lots)).values)
    return stats.weibull_min(shape, scale=scale * np.exp(slope * np.asarray(x) + effects))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(R-hat|effective)")
def test_the_posterior_has_the_reference_means_and_no_divergence():
    posterior = lt.posterior(LIFE, DATA, PRIORS, draws=500, tune=400, chains=2, seed=1)
    means = posterior.summary()["estimate"]
    assert 1.8388 < means["shape"] < 1.9046
    assert 0.4626 < means["sd(lot)"] < 0.5123
    assert -0.0610 < lt.effects(posterior).loc["L01", "estimate"] < 0.0289
    assert not posterior.idata.sample_stats["diverging"].any()


def test_a_named_lot_has_its_own_effect_and_the_table_says_so(stored):
    given = {"x": 0.2, "lot": "L03"}
    expected = lives(stored, ["L03"], 0.2).sf(200).mean()
    table = stored.summary(at=200, given=given)
    assert table.loc["reliability(200)", "estimate"] == pytest.approx(expected)
    assert stored.reliability(200, given=given) == pytest.approx(expected)
    assert "lot L03" in table.attrs["notes"][0]


def test_a_new_lot_has_its_effect_integrated_out(stored):
    shape, scale, _, deviation = stored.params.T[:, :, None]
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    expected = stats.weibull_min.sf(200, shape, scale=scale * np.exp(deviation * scores)).mean()
    assert stored.reliability(200, given={"x": 0}) == pytest.approx(expected, rel=1e-4)


def test_a_forecast_keeps_each_running_unit_in_its_lot(stored):
    running = pd.read_csv(DATA).query("status == 0")
    life = lives(stored, running["lot"], running["x"])
    age = running["time"].to_numpy()
    expected = (1 - life.sf(age + 300) / life.sf(age)).sum(axis=1).mean()
    assert lt.forecast(stored, [300], seed=1)["estimate"].iloc[0] == pytest.approx(expected)


def test_each_units_term_is_given_its_lots_effect(stored):
    data = pd.read_csv(DATA)
    life = lives(stored, data["lot"], data["x"])
    expected = np.where(data["status"], life.logpdf(data["time"]), life.logsf(data["time"]))
    assert np.concatenate(stored.with_log_likelihood().log_likelihood["times"].values) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")
def test_leave_one_out_says_that_it_leaves_out_a_unit(stored):
    plain = lt.posterior(lt.Regression("weibull", "x"), stored.sample, sampler="metropolis", seed=1)
    table = lt.compare_posteriors({"lots": stored, "plain": plain})
    assert table.index[0] == "lots"
    assert "one unit, not a whole lot" in table.attrs["notes"][0]


@pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")
def test_a_lot_that_is_left_out_is_predicted_as_a_new_one(stored):
    plain = lt.posterior(lt.Regression("weibull", "x"), stored.sample, sampler="metropolis", draws=200, seed=1)
    table = lt.compare_posteriors({"lots": stored, "plain": plain}, leave_out="lot")
    assert "one whole lot" in table.attrs["notes"][0]
    assert table.index[0] == "lots"

    # elpd + p is the sum over the lots of the log of each one's mean likelihood.
    scores, weights = np.polynomial.hermite_e.hermegauss(80)
    for name, params in {"lots": stored.params, "plain": np.pad(plain.params, [(0, 0), (0, 1)])}.items():
        shape, scale, slope, deviation = params.T[:, :, None, None]
        expected = 0
        for _, lot in pd.read_csv(DATA).groupby("lot"):
            power = shape * np.log(lot["time"].to_numpy() / scale) - shape * slope * lot["x"].to_numpy()
            power = power - shape * deviation * scores[:, None]
            terms = lot["status"].to_numpy() * (np.log(shape / lot["time"].to_numpy()) + power) - np.exp(power)
            expected += np.log(np.mean(np.exp(terms.sum(axis=-1)) @ weights / weights.sum()))
        assert table.loc[name, ["elpd", "p"]].sum() == pytest.approx(expected, abs=0.01)


def test_only_a_grouping_of_the_posteriors_can_be_left_out(stored):
    with pytest.raises(lt.DataError, match=r"oven.*lot"):
        lt.compare_posteriors({"one": stored, "other": stored}, leave_out="oven")


@pytest.mark.filterwarnings("ignore:.*(R-hat|effective)")
def test_imported_draws_need_each_lots_effect(stored):
    imported = lt.Posterior.from_idata(stored.idata, LIFE, DATA)
    assert lt.effects(imported).equals(lt.effects(stored))
    lacking = stored.idata.copy()
    del lacking.posterior["effect(lot)"]
    with pytest.raises(lt.DataError, match=r"no variable effect\(lot\)"):
        lt.Posterior.from_idata(lacking, LIFE, DATA)


def test_what_takes_the_units_to_be_independent_is_refused(stored):
    with pytest.raises(lt.DataError, match="An average"):
        lt.average({"one": stored, "other": stored})
    with pytest.raises(lt.DataError, match="lots"):
        stored.evidence()
    with pytest.raises(lt.DataError, match="Power-scaling"):
        stored.sensitivity()


def test_the_band_the_mean_life_and_a_prediction_follow_a_named_lot(stored):
    lot = stored.idata.posterior["lot"].values[0]
    given = {"x": 0.2, "lot": lot}
    life = lives(stored, [lot], 0.2)
    band = lt.band(stored, times=300, given=given)
    assert band["estimate"].item() == pytest.approx(np.quantile(life.sf(300), 0.5, method="lower"))
    mean = lt.mean_life(stored, given=given).loc["mean_life", "estimate"]
    assert mean == pytest.approx(np.quantile(life.mean(), 0.5, method="lower"), rel=1e-4)
    predicted = lt.predict(stored, given=given, draws=10_000, seed=1)
    assert life.sf(predicted["median"]).mean() == pytest.approx(0.5, abs=0.02)
