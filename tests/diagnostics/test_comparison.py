import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from tests.support import CHEN, quietly, reference


@pytest.mark.parametrize("data", sorted({row["data"] for row in reference("complete_fits")}))
def test_the_comparison_matches_the_reference(data):
    sample = lt.datasets.load(data)
    table, n = lt.compare(sample), sample.n
    assert len(table) == 32
    assert table["aic"].dropna().is_monotonic_increasing
    assert table["weight"].sum() == pytest.approx(1)
    for row in (row for row in reference("complete_fits") if row["data"] == data):
        ours, k = table.loc[row["family"]], len(lt.families.get(row["family"]).parameters)
        assert ours["status"] == row["maximum"].replace("flat", "interior")
        assert ours["loglik"] == pytest.approx(row["objective"], abs=1e-4)
        penalties = [2 * k, 2 * k + 2 * k * (k + 1) / (n - k - 1), k * np.log(n), 2 * k * np.log(np.log(n))]
        assert (ours[["aic", "aicc", "bic", "hqic"]] + 2 * ours["loglik"]).tolist() == pytest.approx(penalties)
        if row.get("ks") is not None:
            assert ours["ks"] == pytest.approx(row["ks"], abs=2e-5)


def test_a_family_that_cannot_take_the_sample_keeps_its_row():
    table = lt.compare(lt.datasets.load("sternum_tumours"), ["weibull", "exponential", CHEN])
    assert table["status"].to_dict() == {"exponential": "interior", "weibull": "refused", "chen": "refused"}
    assert "time 0" in table.loc["weibull", "note"]


def test_a_family_whose_support_excludes_the_data_is_passed_over_and_takes_no_weight():
    times = np.array([0.12, 0.25, 0.31, 0.4, 0.44, 0.52, 0.6, 0.71, 0.93])
    inside, outside = (lt.compare(times * unit).loc["kumaraswamy"] for unit in (1, 10))
    assert (inside["status"], inside["note"]) == ("interior", "")
    assert outside["note"] == "The kumaraswamy family is passed over, as its lives end at 1."
    assert np.isnan(outside["weight"])


def test_an_unbounded_likelihood_does_not_win():
    table = lt.compare([4, 4, 4], ["weibull", "exponential"])
    assert table.index[0] == "exponential"
    assert np.isnan(table.loc["weibull", "aic"])


def test_leave_one_out_matches_the_exact_value():
    times = np.random.default_rng(1).weibull(3, 40)
    with quietly():
        posteriors = [lt.posterior("exponential", times, {"rate": "gamma(1, 1)"}, "gibbs", seed=1)]
        posteriors.append(lt.posterior("weibull", times, sampler="metropolis", seed=1))
    table = lt.compare_posteriors(posteriors)
    assert table.index.tolist() == ["weibull", "exponential"]
    assert table.loc["exponential", "elpd"] == pytest.approx(
        stats.lomax(40, scale=1 + times.sum() - times).logpdf(times).sum(), abs=0.05
    )
    with pytest.raises(lt.DataError, match="different samples"):
        lt.compare_posteriors([posteriors[0], lt.posterior("weibull", times * 2, sampler="metropolis", seed=1)])


def test_leave_one_out_is_the_same_for_counts_and_for_repeated_rows():
    time, status, count = np.array([[3, 5, 8, 9, 20], [1, 1, 1, 1, 0], [10, 12, 0, 4, 100]])
    samples = lt.Sample(time, status=status, count=count), lt.Sample(time.repeat(count), status=status.repeat(count))
    with quietly():
        grouped, repeated = (
            lt.compare_posteriors(lt.posterior(f, s, sampler="metropolis", seed=1) for f in ("exponential", "weibull"))
            for s in samples
        )
    np.testing.assert_allclose(grouped["elpd"], repeated["elpd"], atol=0.1)
