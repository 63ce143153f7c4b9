import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import lifetest as lt


def test_complete_statistics_are_scipys():
    times = np.random.default_rng(1).weibull(2, 30)
    fit = lt.fit("weibull", times)
    table, exact = (
        lt.goodness_of_fit(fit, seed=1),
        stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]),
    )
    i, u = np.arange(1, 31), exact.cdf(np.sort(times))
    anderson = -30 - np.mean((2 * i - 1) * (np.log(u) + np.log(1 - u[::-1])))
    ks = stats.kstest(times, exact.cdf)
    assert table["statistic"].tolist() == pytest.approx(
        [ks.statistic, anderson, stats.cramervonmises(times, exact.cdf).statistic]
    )
    assert table["textbook_p_value"].iloc[0] == pytest.approx(ks.pvalue)
    assert table["p_value"].iloc[0] < ks.pvalue


def test_censored_statistics_are_integrals_of_the_kaplan_meier_gap():
    sample = lt.Sample([1, 2, 4, 5, 8], "3,0,1,0,2")
    fit, curve = lt.fit("exponential", sample), lt.nonparametric(sample)
    steps, levels = (
        -np.expm1(-fit.params["rate"] * curve["time"].to_numpy()),
        np.append(0, 1 - curve["reliability"]),
    )

    def total(weight):
        return (
            11
            * integrate.quad(
                lambda u: (levels[np.searchsorted(steps, u)] - u) ** 2 * weight(u),
                0,
                steps[-1],
                points=steps[:-1],
            )[0]
        )

    table = lt.goodness_of_fit(fit, resamples=19)
    assert table["statistic"].tolist()[1:] == pytest.approx([total(lambda u: 1 / u / (1 - u)), total(lambda u: 1)])


def test_statistics_that_cannot_vary_reject_nothing():
    assert (lt.goodness_of_fit(lt.fit("weibull", [1, 2], "mps"), resamples=200, seed=1)["p_value"] == 1).all()


def test_weighted_field_data_are_refused_with_the_reason():
    with pytest.raises(lt.DataError, match="how the units were chosen"):
        lt.goodness_of_fit(lt.fit("weibull", lt.Sample([1, 2, 3], status=[1, 1, 0], weight=[1, 2, 3])))


@given(st.lists(st.tuples(st.integers(1, 8), st.booleans()), max_size=20))
def test_the_curve_of_right_censored_data_is_scipys_kaplan_meier(rows):
    time, failed = np.array([*rows, (4, True)]).T
    curve = lt.nonparametric(lt.Sample(time, status=failed))
    exact = stats.ecdf(stats.CensoredData.right_censored(time, failed == 0)).sf
    np.testing.assert_allclose(curve["reliability"], exact.evaluate(curve["time"]), atol=1e-12)
    assert set(curve["time"]) == set(time[failed == 1])


def test_late_entrants_are_at_risk_only_after_entry():
    curve = lt.nonparametric(lt.Sample([2, 4, 5, 6], status=[1, 1, 0, 1], entry=[0, 0, 3, 4]))
    assert curve["reliability"].tolist() == pytest.approx([1 / 2, 1 / 4, 0])


def test_turnbulls_curve_is_the_isotonic_fit_of_current_status_data():
    # Shares failed of 1/4, 3/4 and 2/4 at three inspections; the last two pool to 5/8.
    sample = lt.Sample(lower=[0, 1, 0, 2, 0, 3], upper=[1, np.inf, 2, np.inf, 3, np.inf], count=[1, 3, 3, 1, 2, 2])
    curve = lt.nonparametric(sample)
    assert curve.attrs["method"] == "Turnbull"
    assert curve["reliability"].tolist()[:2] == pytest.approx([3 / 4, 3 / 8], abs=1e-4)


def test_turnbulls_curve_allows_for_late_entry():
    sample = lt.Sample(lower=[1.9, 3.9, 5, 5.9], upper=[2, 4, np.inf, 6], entry=[0, 0, 3, 4.5])
    assert lt.nonparametric(sample)["reliability"].tolist() == pytest.approx([1 / 2, 1 / 4, 0], abs=1e-4)
