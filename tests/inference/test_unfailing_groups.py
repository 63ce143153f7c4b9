"""A group in which nothing failed has bounds and no estimates, and the other groups keep their answers."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")

END = 130.0
UNITS = 12
EXPOSURE = UNITS * END
LIVES = np.random.default_rng(3).weibull(2, 2 * UNITS) * np.repeat([100, 150], UNITS)
B = {"maker": "B"}
C = {"maker": "C"}


def fit_of(lives, makers, family="exponential"):
    sample = lt.Sample(np.minimum(lives, END), status=lives < END, covariates={"maker": np.repeat(makers, UNITS)})
    return lt.fit(lt.Regression(family, "maker"), sample)


def with_unfailing(label, family="exponential"):
    return fit_of(np.append(LIVES, np.full(UNITS, np.inf)), ["B", "C", label], family)


@pytest.fixture(scope="module", params=["A", "Z"], ids=["reference", "last"])
def label(request):
    return request.param


@pytest.fixture(scope="module")
def fit(label):
    return with_unfailing(label)


@pytest.fixture(scope="module")
def others():
    return fit_of(LIVES, ["B", "C"])


def test_the_mean_life_has_the_exact_bound_and_no_estimate(fit, label):
    table = lt.mean_life(fit, 0.9, side="lower", given={"maker": label})
    least_mean = EXPOSURE / -np.log(0.1)
    assert table["estimate"].isna().all()
    assert table["lower"].tolist() == pytest.approx([least_mean, -np.log(0.9) * least_mean], rel=1e-3)
    assert "Nothing failed" in repr(table)


def test_one_more_unit_fails_within_the_test_with_the_chance_of_one_in_thirteen(fit, label):
    with pytest.warns(lt.LifetestWarning, match="no median"):
        life = lt.predict(fit, UNITS / (UNITS + 1), side="lower", given={"maker": label})
    assert life.tolist() == pytest.approx([np.nan, END, np.inf], rel=1e-3, nan_ok=True)


def test_a_life_has_no_upper_bound(fit, label):
    life = lt.predict(fit, side="upper", age=20, given={"maker": label})
    assert life.tolist() == pytest.approx([np.nan, 20, np.inf], nan_ok=True)


def test_the_running_units_have_the_bounds_of_their_order_statistics(fit, label):
    with pytest.warns(lt.LifetestWarning, match="12 of these units"):
        table = lt.predict_withdrawn(fit, 0.9, side="lower", draws=100, seed=1)
    rng = np.random.default_rng(0)
    ranked = np.sort(rng.standard_exponential((200_000, UNITS)), axis=1)
    further = EXPOSURE * ranked / rng.standard_exponential((200_000, 1))
    own = table.loc[label]
    assert own["median"].isna().all()
    assert own["lower"].to_numpy() - END == pytest.approx(np.quantile(further, 0.1, axis=0), rel=0.03)
    assert np.isfinite(table.drop(label, level="maker")["median"]).all()


def test_a_forecast_counts_the_group_in_its_upper_limit_alone_and_says_so(fit, others):
    with pytest.warns(lt.LifetestWarning, match="12 of the 21 running units"):
        table = lt.forecast(fit, 300, seed=1)
    alone = lt.forecast(others, 300, seed=1)
    assert table["estimate"].item() == pytest.approx(alone["estimate"].item(), rel=1e-5)
    assert table["lower"].item() == alone["lower"].item()
    assert table["upper"].item() > alone["upper"].item()
    assert table.attrs["without_estimate"] == UNITS


def test_a_fleet_moved_to_the_group_has_a_beta_binomial_limit_and_no_estimate(fit, label):
    table = lt.forecast(fit, 400, 0.9, side="upper", given={"maker": label}, seed=1)
    exact = stats.betabinom(21, 1, EXPOSURE / 400).ppf(0.9)
    assert table.iloc[0].tolist() == pytest.approx([np.nan, 0, exact], nan_ok=True)


def test_an_acceleration_factor_has_a_bound_on_the_side_that_the_test_sets(fit, label):
    longer = lt.acceleration_factor(fit, {"maker": label}, B)
    shorter = lt.acceleration_factor(fit, B, {"maker": label})
    assert np.isnan(longer["estimate"].item())
    assert (shorter["lower"].item(), longer["upper"].item()) == (0, np.inf)
    assert longer["lower"].item() == pytest.approx(least_ratio(0.025), rel=1e-3)
    assert shorter["upper"].item() == pytest.approx(1 / least_ratio(0.025), rel=1e-3)
    assert "conditions of use" in repr(longer)


def least_ratio(tail):
    """The ratio of the group's mean to B's at which the profile likelihood has fallen to the tail's chance."""
    failures = (LIVES[:UNITS] < END).sum()
    exposure = np.minimum(LIVES[:UNITS], END).sum()
    return optimize.brentq(lambda ratio: (1 + EXPOSURE / exposure / ratio) ** -failures - tail, 1e-3, 1e3)


def test_a_strength_or_a_stress_of_the_group_bounds_the_reliability(fit, label):
    ratio = least_ratio(0.025)
    own = {"maker": label}
    with pytest.warns(lt.LifetestWarning, match="no estimate"):
        strong = lt.stress_strength(fit, fit, strength_given=own, stress_given=B)
    weak = lt.stress_strength(fit, fit, strength_given=B, stress_given=own)
    columns = ["estimate", "lower", "upper"]
    assert strong[columns].tolist() == pytest.approx([np.nan, ratio / (1 + ratio), 1], rel=1e-3, nan_ok=True)
    assert weak[columns].tolist() == pytest.approx([np.nan, 0, 1 / (1 + ratio)], rel=1e-3, nan_ok=True)
    with pytest.raises(lt.DataError, match="no logit interval"):
        lt.stress_strength(fit, fit, strength_given=own, stress_given=B, interval="logit")


@pytest.mark.parametrize("interval", ["bootstrap_p", "bootstrap_t"])
def test_a_bootstrap_gives_the_exact_bound_in_its_place(fit, label, interval):
    with pytest.warns(lt.LifetestWarning, match="no bootstrap of"):
        table = fit.summary(END, None, interval, 0.9, given={"maker": label}, side="lower", resamples=50, seed=1)
    row = table.loc["reliability(130)", ["estimate", "lower", "upper"]]
    assert row.tolist() == pytest.approx([np.nan, 0.1 ** (1 / UNITS), 1], rel=1e-4, nan_ok=True)


def test_the_other_groups_keep_their_answers(label):
    def answers(fit):
        chance = lt.stress_strength(fit, fit, strength_given=C, stress_given=B, interval="logit")
        return np.hstack([lt.mean_life(fit, given=B).stack(), lt.acceleration_factor(fit, C, B).iloc[0], chance])

    alone = fit_of(LIVES, ["B", "C"], "weibull")
    assert answers(with_unfailing(label, "weibull")) == pytest.approx(answers(alone), rel=1e-3)


def test_no_count_is_invented_past_the_only_level_with_failures():
    lives = np.append(LIVES[:UNITS], np.full(UNITS, np.inf))
    sample = lt.Sample(np.minimum(lives, END), status=lives < END, covariates={"load": np.repeat([2, 1], UNITS)})
    fit = lt.fit(lt.Regression("weibull", "load"), sample)
    assert np.isnan(lt.forecast(fit, 10, given={"load": 2.2}, seed=1)["estimate"].item())
