"""Field data are run again with their own censoring."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.likelihoods.rerun import Rerun

LIFE = stats.weibull_min(1.5, scale=10)


def rerun(sample, size=4000):
    family = lt.families.get("weibull")
    return Rerun.of(sample.design, sample.rows)(family, np.array([1.5, 10]), size, np.random.default_rng(1))


def per_test(rows, counts):
    return rows.full(counts).sum(axis=1)


@pytest.mark.parametrize("survivors", [3, 40])
def test_field_data_with_one_end_are_run_again_as_a_type_i_test(survivors):
    rows, n = rerun(lt.Sample([2, 4, 6], status=[1, 1, 0], count=[1, 1, survivors])), survivors + 2
    assert (per_test(rows, rows.units) == n).all()
    assert stats.binomtest(int(per_test(rows, rows.failed).sum()), 4000 * n, LIFE.cdf(6)).pvalue > 1e-3
    assert set(rows.full(rows.time)[rows.full(rows.right) > 0]) == {6}
    times = rows.full(rows.time)[rows.full(rows.failed) > 0]
    assert stats.kstest(LIFE.cdf(times) / LIFE.cdf(6), "uniform").pvalue > 1e-3


def test_a_failed_unit_draws_its_end_from_the_reverse_kaplan_meier_curve_beyond_its_failure():
    rows = rerun(lt.Sample([1, 2, 3, 5, 7], status=[0, 1, 0, 0, 0]))
    ends = rows.time[:, 1][rows.right[:, 1] > 0]
    counts, expected = [(ends == end).sum() for end in (3, 5, 7)], LIFE.sf([3, 5, 7])
    assert sum(counts) == len(ends)
    assert stats.chisquare(counts, expected / expected.sum() * len(ends)).pvalue > 1e-3


def test_inspected_units_keep_their_inspection_times():
    rows = rerun(lt.Sample(lower=[0, 3, 6, 9], upper=[3, 6, 9, np.inf], count=[2, 5, 4, 9]))
    low, high = rows.bounds()
    counts = [rows.full(rows.units)[(low == a) & (high == b)].sum() for a, b in [(0, 3), (3, 6), (6, 9), (9, np.inf)]]
    assert stats.chisquare(counts, 20 * 4000 * np.diff(LIFE.cdf([0, 3, 6, 9, np.inf]))).pvalue > 1e-3


def test_a_complete_sample_has_the_same_statistics_as_field_data():
    times = LIFE.rvs(25, random_state=1)
    field, planned = (
        lt.goodness_of_fit(lt.fit("weibull", sample), resamples=999, seed=1)
        for sample in (lt.Sample(times, entry=np.full(25, 1e-9)), times)
    )
    np.testing.assert_allclose(field["statistic"], planned["statistic"], rtol=1e-4)
    np.testing.assert_allclose(field["p_value"], planned["p_value"], atol=0.08)


def test_a_test_of_fit_of_field_data_keeps_its_size_and_rejects_a_wrong_family():
    rng = np.random.default_rng(1)

    def p_value(family):
        life, seen = 10 * rng.weibull(2.5, 40), rng.uniform(0, 25, 40)
        fit = lt.fit(family, lt.Sample(np.minimum(life, seen), status=life <= seen))
        return lt.goodness_of_fit(fit, resamples=39, seed=rng.integers(10**6))["p_value"].to_numpy()

    rejected = sum(p_value("weibull") <= 0.2 for _ in range(100))
    assert min(stats.binomtest(count, 100, 0.2).pvalue for count in rejected) > 1e-3
    assert sum(p_value("exponential") <= 0.05 for _ in range(10)).min() >= 8
