"""What follows from a fit with lots: their effects, a named lot, forecasts, new tests and the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.numerics.quadrature import mean_lifetime
from lifetest.problems.targets import named

DATA = Path(__file__).parents[1] / "reference" / "models"
LIFE = lt.Regression("weibull", "(1|lot)")
TRUTH = {"shape": 2, "scale": 100, "sd(lot)": 0.6}
SCORES = np.linspace(-8, 8, 801)


def simulated(design, lots=10, life=LIFE, truth=TRUTH):
    return lt.simulate(life, truth, design, seed=1, covariates={"lot": [f"L{i}" for i in range(lots)]})


@pytest.fixture(scope="module")
def fit():
    return lt.fit(lt.Regression("weibull", "log(kv) + (1|lot)"), DATA / "lots.csv")


def life_of(fit, kv, scores):
    shape, scale, slope, deviation = fit.params.values()
    return stats.weibull_min(shape, scale=scale * kv**slope * np.exp(deviation * scores))


def scores_given_the_units(fit):
    """Yield each lot's rows, and the chance of each of `SCORES` given them."""
    for _, rows in pd.read_csv(DATA / "lots.csv").groupby("lot"):
        life = life_of(fit, rows["kv"].to_numpy(), SCORES[:, None])
        terms = np.where(rows["status"], life.logpdf(rows["time"]), life.logsf(rows["time"]))
        yield rows, special.softmax(terms.sum(axis=1) - SCORES**2 / 2)


def test_an_effect_is_its_mean_given_the_lot_and_its_interval_is_wider_than_with_known_parameters(fit):
    chances = np.array([chance for _, chance in scores_given_the_units(fit)])
    effects = fit.params["sd(lot)"] * SCORES
    means = chances @ effects
    table = lt.effects(fit)
    assert table["estimate"].to_numpy() == pytest.approx(means, abs=1e-6)
    assert (table["upper"] - means > 1.96 * np.sqrt(chances @ effects**2 - means**2)).all()
    assert [text.get_text() for text in lt.plots.effects(fit).get_yticklabels()][::11] == ["L12", "L08"]


def test_a_named_lot_has_its_own_life_and_the_table_says_which(fit):
    score = lt.effects(fit).loc["L12", "estimate"] / fit.params["sd(lot)"]
    given = {"kv": 30, "lot": "L12"}
    table = fit.summary(at=100, quantiles=0.1, given=given)
    life = life_of(fit, 30, score)
    assert table.loc["quantile(0.1)", "estimate"] == pytest.approx(life.ppf(0.1))
    assert fit.reliability(100, given=given) == pytest.approx(life.sf(100))
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert "lot L12" in repr(table)
    assert "a new lot" in repr(fit.summary(at=100, given={"kv": 30}))
    with pytest.raises(lt.DataError, match="'L99' is not in the sample"):
        fit.summary(at=100, given={"kv": 30, "lot": "L99"})


def test_the_mean_life_of_a_new_lot_has_its_closed_form(fit):
    mean = life_of(fit, 30, 0).mean() * np.exp(fit.params["sd(lot)"] ** 2 / 2)
    assert fit.estimates.estimate(named(fit.family, "mean()", {"kv": 30}))[0] == pytest.approx(mean)


def test_a_forecast_keeps_each_unit_in_its_lot(fit):
    expected = 0
    for rows, chance in scores_given_the_units(fit):
        running = rows.query("status == 0")
        life = life_of(fit, running["kv"].to_numpy(), SCORES[:, None])
        expected += chance @ -np.expm1(life.logsf(running["time"] + 300) - life.logsf(running["time"])).sum(axis=1)
    estimate, lower, upper = lt.forecast(fit, 300, draws=500, seed=1).iloc[0]
    assert estimate == pytest.approx(expected, rel=2e-3)
    assert lower < expected < upper


def test_the_test_of_lots_halves_the_chi_square_tail(fit):
    plain = lt.fit(lt.Regression("weibull", "log(kv)"), fit.sample)
    statistic = 2 * (fit.objective - plain.objective)
    assert lt.lot_test(fit).tolist() == pytest.approx([statistic, stats.chi2.sf(statistic, 1) / 2])


def test_late_entry_and_intervals_are_taken_within_each_lot():
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(8), 6)
    entry = rng.uniform(0, 5, 48)
    lower = entry + 100 * rng.weibull(2, 48) * np.exp(rng.normal(0, 0.7, 8)[lot])
    upper = np.where(rng.random(48) < 0.7, 1.3 * lower, np.inf)
    fit = lt.fit(LIFE, pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "lot": lot}))
    shape, scale, deviation = fit.params.values()
    life = stats.weibull_min(shape, scale=scale * np.exp(deviation * SCORES[:, None]))
    with np.errstate(all="ignore"):
        chances = np.nan_to_num((life.sf(lower) - life.sf(upper)) / life.sf(entry))
    of_each_lot = special.softmax(-(SCORES**2) / 2) @ chances.reshape(-1, 8, 6).prod(axis=2)
    assert fit.objective == pytest.approx(np.log(of_each_lot).sum(), abs=1e-6)


def test_causes_with_effects_of_their_own_are_fitted_as_if_apart():
    life = lt.Competing(LIFE)
    truth = {f"{cause}.{name}": value for cause in "ab" for name, value in TRUTH.items()}
    sample = simulated(lt.TypeI(12, 120), life=life, truth=truth)
    frame = sample.to_frame()
    apart = [lt.fit(LIFE, frame.assign(status=1 * (frame["cause"] == cause)).drop(columns="cause")) for cause in "ab"]
    fit = lt.fit(life, sample)
    assert fit.objective == pytest.approx(sum(each.objective for each in apart), abs=1e-5)
    assert lt.effects(fit).loc["b.sd(lot)", "estimate"].to_numpy() == pytest.approx(
        lt.effects(apart[1])["estimate"], abs=1e-4
    )
    assert lt.lot_test(fit)["statistic"] == pytest.approx(
        sum(lt.lot_test(each)["statistic"] for each in apart), abs=1e-4
    )


def test_simulated_lots_have_the_stated_deviation():
    sample = simulated(lt.Complete(6), lots=400)
    means = pd.Series(np.log(sample.times)).groupby(sample.covariates["lot"]).mean()
    assert means.var() == pytest.approx(0.6**2 + np.pi**2 / 6 / 2**2 / 6, rel=0.2)


def test_the_bootstrap_of_field_data_draws_new_lots(fit):
    table = fit.summary(interval="bootstrap_p", resamples=100, seed=1)
    _, error, lower, upper = table.loc["sd(lot)"]
    assert upper - lower == pytest.approx(2 * 1.96 * error, rel=0.3)


def test_a_study_fits_each_replicate_in_new_lots():
    study = {"family": LIFE, "truth": TRUTH, "covariates": {"lot": list("ABCDEFGHIJKLMNOPQRST")}, "replicates": 30}
    table = lt.run_study(study | {"designs": [{"scheme": "type_ii", "n": 6, "m": 4}]}, workers=1)
    assert 0.05 < lt.wide(table, "sd(lot)", "rmse").iloc[0, 0] < 0.2


def test_few_lots_are_warned_of():
    with pytest.warns(lt.LifetestWarning, match="only 4 lots"):
        lt.fit(LIFE, simulated(lt.Complete(30), lots=4))


@pytest.mark.parametrize(
    "call", [lt.level_tests, lt.predict_withdrawn, lambda fit: lt.fit(fit.family, fit.sample, "mps")]
)
def test_what_needs_independent_units_is_refused(fit, call):
    with pytest.raises(lt.DataError, match="independent"):
        call(fit)


def test_the_command_answers_for_a_named_lot_and_checks_the_lots(fit, capsys):
    model = [str(DATA / "lots.csv"), "--family", "weibull", "--formula", "log(kv) + (1|lot)", "--json"]
    main(["fit", *model, "--sampler", "none", "--given", "kv=30", "--given", "lot=L12", "--at", "100"])
    assert "lot L12" in json.loads(capsys.readouterr().out)["fit"]["notes"][0]
    main(["check", *model, "--resamples", "19"])
    assert len(json.loads(capsys.readouterr().out)["effects"]) == 12


def test_a_new_lot_in_a_new_oven_has_the_mean_life_of_both_effects():
    covariates = {"lot": list("AABB"), "oven": list("xyxy")}
    family, _ = prepare(lt.Regression("weibull", "(1|lot) + (1|oven)"), lt.Sample([1, 2, 3, 4], covariates=covariates))
    means = mean_lifetime(family, np.array([[1, 100, 1.5, 0.1], [1, 100, 0.4, 0.5]]))
    assert means == pytest.approx(100 * np.exp([(1.5**2 + 0.1**2) / 2, (0.4**2 + 0.5**2) / 2]), rel=1e-5)
