import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from tests.support import REFERENCE, ROOT, quietly

MODELS = REFERENCE / "models"


@pytest.fixture(scope="module")
def cages():
    return lt.fit("weibull", MODELS / "bearing_cage.csv")


def expected(life, ages, units, horizon):
    return -np.expm1(life.logsf(ages + horizon) - life.logsf(ages)) @ units


def survivors(name):
    return pd.read_csv(MODELS / name).query("status == 0")


def test_the_bearing_cages_expect_five_failures_in_300_hours(cages):
    table = lt.forecast(cages, [300, 0, 1e9], seed=1)
    assert table["estimate"].tolist() == pytest.approx([5.0582, 0, 1697], rel=1e-5)
    assert (list(table), table.index.name) == (["estimate", "lower", "upper"], "horizon")
    assert table.iloc[1:, 1:].to_numpy().tolist() == [[0, 0], [1697, 1697]]
    assert table.loc[300, "upper"] > stats.poisson.ppf(0.975, 5.0582) + 2


def test_one_bound_leaves_the_other_end_open(cages):
    both, upper, lower = (
        lt.forecast(cages, 600, level, side=side, seed=1).iloc[0]
        for level, side in ((0.8, "both"), (0.9, "upper"), (0.9, "lower"))
    )
    assert [upper["lower"], upper["upper"], lower["lower"], lower["upper"]] == [0, both["upper"], both["lower"], 1697]


def test_a_forecast_is_unchanged_by_the_unit_of_time(cages):
    table = pd.read_csv(MODELS / "bearing_cage.csv").eval("time = time * 3.6e6")
    scaled = lt.forecast(lt.fit("weibull", table), 300 * 3.6e6, seed=1)
    assert scaled.to_numpy() == pytest.approx(lt.forecast(cages, 300, seed=1).to_numpy(), rel=1e-6)


def test_limits_of_an_exponential_are_near_the_exact_ones():
    # Under gamma(a, b), few failures among very many units are negative binomial.
    sample = lt.Sample([50, 100], status=[1, 0], count=[40, 10**6])
    prior, exposure = {"rate": "gamma(0.5, 1)"}, 1e8 + 2000
    exact = stats.nbinom(40.5, exposure / (exposure + 10**6 * 500))
    posterior = lt.posterior("exponential", sample, prior, sampler="metropolis", draws=4000, seed=1)
    for result in (posterior, lt.fit("exponential", sample)):
        row = lt.forecast(result, 500, seed=1).iloc[0]
        assert row.tolist() == pytest.approx([exact.mean(), *exact.interval(0.95)], rel=0.025)


def test_a_nevada_chart_is_forecast_from_each_months_survivors():
    with quietly():
        fit = lt.fit("weibull", REFERENCE / "files" / "nevada_chart.csv")
    life = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    mean = expected(life, np.array([4, 3, 2, 1]), np.array([977, 1184, 1092, 1297]), 6)
    assert lt.forecast(fit, 6, seed=1)["estimate"].item() == pytest.approx(mean)


def test_units_stay_under_their_own_conditions_or_carry_their_exposure_to_new_ones():
    fit, units = (
        lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), MODELS / "device_a.csv"),
        survivors("device_a.csv"),
    )

    def factor(celsius):
        return np.exp(fit.params["arrhenius(celsius)"] * 11604.518 / (celsius + 273.15))

    life, own = stats.lognorm(fit.params["sigma"], scale=np.exp(fit.params["mu"])), factor(units["celsius"].to_numpy())
    for given, pace in ((None, own), ({"celsius": 25}, factor(25))):
        row = lt.forecast(fit, 8000, given=given, seed=1).iloc[0]
        assert row["estimate"] == pytest.approx(expected(life, 5000 / own, units["count"], 8000 / pace))
        assert row["lower"] < row["estimate"] < row["upper"]


def test_every_cause_counts():
    fit, ages = lt.fit(lt.Competing("weibull"), MODELS / "device_g.csv"), survivors("device_g.csv")["time"].to_numpy()
    lives = [stats.weibull_min(fit.params[f"{c}.shape"], scale=fit.params[f"{c}.scale"]) for c in ("Surge", "Wearout")]
    lasting = np.prod([life.sf(ages + 40) / life.sf(ages) for life in lives], axis=0)
    assert lt.forecast(fit, 40, seed=1)["estimate"].item() == pytest.approx((1 - lasting).sum())


def test_a_fleet_of_distinct_ages_has_the_limits_of_its_rounded_twin():
    rng = np.random.default_rng(1)
    lives, ages = 300 * rng.weibull(2, 3000), rng.uniform(1, 60, 3000)
    rows = [
        lt.forecast(lt.fit("weibull", lt.Sample(np.minimum(lives, seen), status=lives <= ages)), 60, seed=1).iloc[0]
        for seen in (ages, ages.round())
    ]
    assert rows[0].tolist() == pytest.approx(rows[1].tolist(), rel=0.02)


def test_limits_keep_their_level_where_the_estimates_taken_as_true_do_not():
    study, rng = runpy.run_path(str(ROOT / "benchmarks" / "forecast_coverage.py")), np.random.default_rng(1)
    case = study["CASES"]["Weibull, 2,000 of staggered ages"]
    rows = np.array([row for _ in range(20) if (row := study["misses"](case, rng, bayes=False))])
    ours, plug_in = rows[:, 1:3].sum(axis=1), rows[:, 3:].sum(axis=1)
    assert ours.mean() < 0.05 + 2 * ours.std() / np.sqrt(len(rows)) < plug_in.mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizons": []}, "at least one"),
        ({"horizons": -1}, "0 or more"),
        ({"horizons": "soon"}, "finite number"),
        ({"horizons": 5, "level": 95}, "level"),
        ({"horizons": 5, "given": {"kv": 3}}, "conditions"),
    ],
)
def test_bad_arguments_are_named(cages, arguments, message):
    with pytest.raises(lt.DataError, match=message):
        lt.forecast(cages, **arguments)


def test_a_sample_with_nothing_running_has_no_forecast():
    with pytest.raises(lt.DataError, match="still running"):
        lt.forecast(lt.fit("weibull", [1, 2, 4]), 1)
