import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import lifetest as lt
from tests.support import REFERENCE, quietly


def level(curve, times):
    return np.append(1, curve["reliability"])[np.searchsorted(curve["time"], times, side="right")]


@pytest.mark.parametrize(("size", "seed"), [(400, 0), (400, 1), (400, 2), (3000, 0), (30_000, 0)])
def test_the_curve_of_current_status_data_is_the_isotonic_regression(size, seed):
    rng = np.random.default_rng(seed)
    seen = np.sort(rng.uniform(0, 2, size))
    failed = rng.weibull(1.5, size) < seen
    curve = lt.nonparametric(lt.Sample(lower=np.where(failed, 0, seen), upper=np.where(failed, seen, np.inf)))
    np.testing.assert_allclose(1 - level(curve, seen), optimize.isotonic_regression(1.0 * failed).x, atol=1e-5)


def assert_is_the_maximum(lower, upper, entry, cutoff):
    """No time, in the curve or not, would raise the likelihood if it were given more probability."""
    curve = lt.nonparametric(lt.Sample(lower=lower, upper=upper, entry=entry, right_truncation=cutoff))
    ends = np.unique([lower, upper, entry, cutoff])
    times, slope = np.append(ends[1:], (ends[1:] + ends[:-1]) / 2), 0
    for low, high, sign in ((np.where(lower == upper, lower - 1e-9, lower), upper, 1), (entry, cutoff, -1)):
        chance = level(curve, low) - np.where(np.isinf(high), 0, level(curve, high))
        slope = slope + sign * ((low < times[:, None]) & (times[:, None] <= high)) @ (1 / chance)
    assert slope.max() < 1e-5 * len(lower)


@given(st.lists(st.tuples(st.integers(1, 9), st.sampled_from([0, 1, 2, 5, np.inf])), max_size=25))
def test_the_curve_of_any_intervals_is_the_maximum(rows):
    lower, width = np.array([*rows, (0, 3)], dtype=float).T
    assert_is_the_maximum(lower, lower + width, 0 * lower, np.full(len(lower), np.inf))


@pytest.mark.parametrize(("late", "cut"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_the_curve_of_inspections_is_the_maximum_under_truncation(late, cut):
    rng = np.random.default_rng(1)
    life, entry = rng.weibull(1.5, 900), late * rng.uniform(-0.5, 1, 900).clip(0)
    cutoff = np.where(cut * rng.random(900) > 0.3, entry + rng.uniform(0.5, 2, 900), np.inf)
    life, entry, cutoff = (a[(entry < life) & (life < cutoff)] for a in (life, entry, cutoff))
    lower, upper = life - rng.uniform(0, 0.4, len(life)), life + rng.uniform(0, 0.4, len(life))
    assert_is_the_maximum(np.maximum(lower, entry), np.minimum(upper, cutoff), entry, cutoff)


def test_the_curve_under_right_truncation_is_lynden_bells_and_says_what_it_is_of():
    rng = np.random.default_rng(1)
    life, cutoff = rng.weibull(2, 1500), rng.uniform(0.3, 1.2, 1500).round(1)
    life, cutoff = life[life < cutoff], cutoff[life < cutoff]
    sample, time = lt.Sample(life, right_truncation=cutoff), np.sort(life)
    at_risk = ((life <= time[:, None]) & (time[:, None] <= cutoff)).sum(axis=1)
    with pytest.warns(lt.LifetestWarning, match=r"units that fail by 1\.2"):
        curve = lt.nonparametric(sample)
    exact = np.append(np.cumprod(1 - 1 / at_risk[:0:-1])[::-1], 1)
    np.testing.assert_allclose(1 - curve["reliability"], exact, atol=1e-5)
    fit = lt.fit("weibull", sample).params
    cdf = stats.weibull_min(fit["shape"], scale=fit["scale"]).cdf
    distance = np.abs(cdf(time) / cdf(1.2) - exact).max()
    assert lt.compare(sample, "weibull")["ks"].item() == pytest.approx(distance, abs=1e-4)


@pytest.mark.parametrize("width", [0, 0.5])
def test_sampling_weights_shape_the_curve_as_counts_do(width):
    lower, size = np.array([1, 2, 3, 4, 5.0]), [3, 1, 4, 2, 7]
    rows = {"lower": lower, "upper": np.where([1, 0, 1, 1, 1], lower + width, np.inf), "entry": [0, 0, 0, 0, 2.5]}
    weighted = lt.Sample(**rows, weight=np.divide(size, 10))
    np.testing.assert_allclose(lt.nonparametric(weighted), lt.nonparametric(lt.Sample(**rows, count=size)), atol=1e-6)
    with pytest.warns(lt.LifetestWarning, match="sampling weights for counts"):
        lt.compare(weighted, "exponential")


LIVES = np.linspace(10, 40, 60)
THIN = {
    "one at risk": lt.Sample([2, *LIVES], entry=[1] + [5] * 60),
    "two at risk": lt.Sample([2, *LIVES], entry=[1, 1] + [5] * 59),
    "all of many fail": lt.Sample([2, *LIVES], entry=[1] + [5] * 60, count=[30] + [1] * 60),
    "inspected": lt.Sample(lower=[2, *LIVES], upper=[3, *LIVES + 1], entry=[1] + [5] * 60),
    "right-truncated": lt.Sample([*LIVES, 60], right_truncation=[45] * 60 + [np.inf]),
}


@pytest.mark.parametrize("sample", THIN.values(), ids=THIN)
def test_a_thin_risk_set_is_a_warning_and_gives_no_distance(sample):
    with pytest.warns(lt.LifetestWarning, match="rests on a risk set of"):
        lt.nonparametric(sample)
    with pytest.warns(lt.LifetestWarning, match="no Kolmogorov-Smirnov distances"):
        table = lt.compare(sample, ["weibull", "lognormal"])
    assert table["ks"].isna().all()
    assert table["aic"].notna().all()


def test_ordinary_late_entry_keeps_its_distance():
    with quietly():
        sample = lt.read(REFERENCE / "cases" / "r_left_truncated.csv")
    assert 0 < lt.compare(sample, "weibull")["ks"].item() < 0.2
