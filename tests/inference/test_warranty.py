import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from lifetest.cli import main
from lifetest.inference.forecast.failing_share import FailingShare
from lifetest.inference.forecast.fleet import Fleet, Period
from lifetest.inference.forecast.laws import Moments, drawn
from lifetest.inference.forecast.renewals import Renewals
from tests.support import ROOT

AGES = np.array([2.0, 5, 9, 14])
UNITS = np.array([400, 300, 200, 100])


@pytest.fixture(scope="module")
def fit():
    failures = stats.weibull_min(1.6, scale=6).ppf(np.linspace(0.02, 0.9, 60))
    sample = lt.Sample([*failures, *AGES], status=[1] * 60 + [0] * 4, count=[1] * 60 + [*UNITS])
    return lt.fit("weibull", sample)


def life_of(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def test_claims_by_period_have_their_closed_form(fit):
    life = life_of(fit)
    ages = np.append(AGES, [0, 0])
    waits = np.array([0, 0, 0, 0, 0, 4])
    reached = np.minimum(ages + np.maximum(np.c_[[0, 1, 3, 8, 30, 40]] - waits, 0), np.maximum(ages, 12))
    expected = -np.diff(life.sf(reached) / life.sf(ages), axis=0) @ np.append(UNITS, [50, 500])
    options = {"warranty": 12, "shipments": {0: 50, 4: 500}, "seed": 1}
    table = lt.forecast(fit, [1, 3, 8, 30, 40], per_period=True, cost=25, **options)
    assert table["estimate"].tolist() == pytest.approx(expected)
    assert table.loc[40].tolist() == [0] * 6
    assert table[["cost", "cost_lower", "cost_upper"]].to_numpy() == pytest.approx(25 * table.iloc[:, :3].to_numpy())
    assert (table.attrs["running"], table.attrs["shipped"]) == (1000, 550)
    assert lt.forecast(fit, 30, **options)["estimate"].item() == pytest.approx(expected.sum())


def test_the_slope_of_a_later_periods_share_is_that_of_its_differences(fit):
    target = FailingShare("", Fleet.of(fit), Period(20, 30))
    point = fit.estimates.search.point
    link = target.link(fit.estimates.parameters, point, 2)
    above, below = (target.link(fit.estimates.parameters, point + step * np.eye(2), 1) for step in (1e-5, -1e-5))
    assert link.gradient[0] == pytest.approx((above.value - below.value) / 2e-5, rel=1e-5)
    assert link.hessian[0] == pytest.approx((above.gradient - below.gradient) / 2e-5, rel=1e-4)


def test_periods_that_share_a_profile_keep_the_limits_of_their_own(fit):
    together = lt.forecast(fit, np.arange(2, 41, 2), per_period=True, seed=1)
    for end in (6, 22, 40):
        alone = lt.forecast(fit, [end - 2, end], per_period=True, seed=1)
        assert together.loc[end].tolist() == pytest.approx(alone.loc[end].tolist(), abs=1)


@pytest.mark.parametrize("groups", [[(30, 0.2)], [(900, 0.001), (40, 0.05)], [(20, 0.95), (300, 0.02)], [(500, 0.3)]])
def test_the_law_of_two_moments_is_within_one_of_the_exact_limits(groups):
    exact = [1.0]
    for units, chance in groups:
        exact = np.convolve(exact, stats.binom.pmf(np.arange(units + 1), units, chance))
    moments = np.sum([stats.binom.stats(*group) for group in groups], axis=0)
    counts = drawn(Moments(*np.outer(moments, np.ones(100_000))), np.random.default_rng(1))
    shares = [0.025, 0.5, 0.975]
    assert np.quantile(counts, shares) == pytest.approx(np.searchsorted(exact.cumsum(), shares), abs=1)


@pytest.mark.parametrize(
    ("shape", "period", "warranty"),
    [(0.7, (0, 30), np.inf), (3, (12, 25), np.inf), (2, (3, 40), 12), (2, (0, 200), np.inf)],
)
def test_renewals_have_the_moments_of_simulated_replacements(shape, period, warranty):
    rng = np.random.default_rng(1)
    life = stats.weibull_min(shape, scale=10)
    first = life.isf(rng.random(40_000) * life.sf(4)) - 4
    times = np.column_stack([first, life.rvs((len(first), 40), random_state=rng)]).cumsum(axis=1)
    counts = ((times > period[0]) & (times <= min(period[1], warranty - 4))).sum(axis=1)
    one = np.ones(1)
    weibull = lt.families.get("weibull")
    params = np.array([[shape, 10.0]])
    tally = Renewals.of(Fleet(4 * one, one, {}, one, 0 * one, warranty=warranty), Period(*period), weibull, params)
    moments = tally.moments(weibull, params)
    assert moments.mean.item() == pytest.approx(counts.mean(), abs=4 * stats.sem(counts))
    assert moments.variance.item() == pytest.approx(counts.var(), rel=0.04)


@pytest.mark.slow
def test_replaced_exponential_units_fail_as_a_poisson_process():
    sample = lt.Sample([50, 100], status=[1, 0], count=[40, 60])
    exact = stats.nbinom(40.5, 8001 / (8001 + 60 * 500))
    posterior = lt.posterior("exponential", sample, {"rate": "gamma(0.5, 1)"}, sampler="metropolis", seed=1)
    for result in (posterior, lt.fit("exponential", sample)):
        row = lt.forecast(result, 500, replaced=True, seed=1).iloc[0]
        assert row.tolist() == pytest.approx([exact.mean(), *exact.interval(0.95)], rel=0.03)
    assert lt.forecast(posterior, 500, replaced=True, side="lower", seed=1)["upper"].item() == np.inf


@pytest.mark.parametrize("running", [0, 10])
def test_shipments_and_replacements_live_under_the_given_conditions(running):
    table = pd.DataFrame({"time": [3, 5, 9, 1, 2, 4, 6], "status": [1] * 6 + [0], "load": [0, 0, 0, 1, 1, 1, 0]})
    table["count"] = [1] * 6 + [running]
    fit = lt.fit(lt.Regression("exponential", "load"), table[table["count"] > 0])
    rate = fit.hazard(1, given={"load": 0.5})
    options = {"shipments": {1: 100}, "given": {"load": 0.5}, "seed": 1}
    once = 100 * -np.expm1(-2 * rate) + running * -np.expm1(-3 * rate)
    assert lt.forecast(fit, 3, **options)["estimate"].item() == pytest.approx(once)
    again = lt.forecast(fit, 3, replaced=True, **options)["estimate"].item()
    assert again == pytest.approx(rate * (200 + 3 * running), rel=1e-3)
    with pytest.raises(lt.DataError, match="have no load"):
        lt.forecast(fit, 3, shipments={1: 100})


def test_an_average_forecasts_between_its_posteriors(fit):
    posteriors = [
        lt.posterior(name, fit.sample, sampler="metropolis", draws=500, seed=1) for name in ("weibull", "lognormal")
    ]
    average = lt.average(posteriors, weights=[0.5, 0.5])
    options = {"warranty": 24, "shipments": {1: 100}, "per_period": True, "replaced": True, "seed": 1}
    first, second, both = (lt.forecast(each, [5, 20], **options)["estimate"] for each in (*posteriors, average))
    assert both.tolist() == pytest.approx(((first + second) / 2).tolist(), rel=0.02)


def test_a_fit_with_few_failures_says_that_its_limits_can_fall_short(fit):
    few = lt.fit("weibull", lt.Sample([3, 5, 8, 9, 12], lt.TypeII(200, 5)))
    assert "With only 5 failures" in repr(lt.forecast(few, 5, seed=1))
    assert "notes" not in lt.forecast(fit, 5, seed=1).attrs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": 0}, "warranty= must be a positive"),
        ({"cost": "5"}, "cost= must be a positive"),
        ({"shipments": [100]}, "maps times from now"),
        ({"shipments": {-1: 5}}, "0 or more"),
        ({"shipments": {1: 2.5}}, "whole number"),
        ({"per_period": True}, "rising order"),
        ({"replaced": "no"}, "True or False"),
        ({"replaced": True}, "too many"),
    ],
)
def test_bad_terms_are_named(fit, options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.forecast(fit, [1e6, 3], **options)


def test_the_plot_shows_a_nevada_charts_returns_in_their_own_months():
    path = ROOT / "examples" / "returns.csv"
    fit = lt.fit("weibull", path)
    ax = lt.plots.forecast(fit, lt.forecast(fit, [1, 2], per_period=True, seed=1), Figure().subplots())
    assert ax.patches[0].get_data().values.tolist() == pd.read_csv(path).iloc[:, 2:].sum().tolist()


def test_the_command_takes_the_terms_of_a_warranty(capsys):
    path = ROOT / "examples" / "returns.csv"
    words = "--family weibull --horizon 1 --horizon 6 --warranty 6 --shipments 3=900 --per-period --cost 40 --json"
    assert main(["forecast", str(path), *words.split()]) == 0
    table = lt.forecast(lt.fit("weibull", path), [1, 6], warranty=6, shipments={3: 900}, per_period=True)
    assert json.loads(capsys.readouterr().out)["forecast"]["6"]["cost"] == pytest.approx(40 * table.loc[6, "estimate"])
