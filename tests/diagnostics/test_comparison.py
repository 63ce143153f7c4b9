import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main
from lifetest.diagnostics.textbook import anderson_darling_p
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


BEARINGS = lt.datasets.load("ball_bearings")


def test_the_detail_has_scipys_estimates_and_statistics():
    row = lt.compare(BEARINGS, ["weibull", "lognormal"], detail=True, resamples=0).loc["lognormal"]
    logs = np.log(BEARINGS.times)
    normal = stats.norm(logs.mean(), logs.std())
    ks = stats.kstest(logs, normal.cdf, method="asymp")  # as R does where there are ties
    ad = stats.goodness_of_fit(
        stats.norm, logs, known_params={"loc": normal.mean(), "scale": normal.std()}, n_mc_samples=1
    )
    columns = ["estimate(mu)", "se(mu)", "ks", "ks_textbook_p", "ad"]
    expected = [logs.mean(), logs.std() / np.sqrt(len(logs)), ks.statistic, ks.pvalue, ad.statistic]
    assert row[columns].tolist() == pytest.approx(expected, rel=1e-5)
    assert np.isnan(row["estimate(shape)"])


@pytest.mark.parametrize("sample", [lt.datasets.load("B1"), lt.Sample([3, 5, 8, 9, 14, 20], status=[1, 0, 1, 1, 0, 1])])
def test_a_censored_sample_has_the_p_values_of_its_tests_of_fit_and_no_textbook_ones(sample):
    table = lt.compare(sample, "exponential", detail=True, resamples=99, seed=2)
    tests = lt.goodness_of_fit(lt.fit("exponential", sample), resamples=99, seed=2)
    assert table[["ks", "ks_p", "ad", "ad_p"]].iloc[0].tolist() == tests.iloc[:2, :2].to_numpy().ravel().tolist()
    assert "ks_textbook_p" not in table
    assert "allow for the estimation" in repr(table)


@pytest.mark.parametrize("n", [5, 30])
def test_the_textbook_anderson_darling_p_value_is_that_of_known_parameters(n):
    uniform = np.sort(np.random.default_rng(1).random((100_000, n)))
    simulated = -n - np.log(uniform * (1 - uniform[:, ::-1])) @ (2 * np.arange(n) + 1) / n
    for statistic in (0.2, 0.5, 1, 1.9, 2.5, 4):
        share = (simulated > statistic).mean()
        assert anderson_darling_p(statistic, n) == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 1e5))


def test_a_family_that_cannot_be_fitted_or_tested_says_why_in_the_detail():
    design = lt.Inspections(20, [1, 2])
    table = lt.compare(lt.Sample(design.found([5, 6]), design), ["weibull", "exponential"], detail=True, resamples=19)
    assert "can match any sample" in table.loc["weibull", "note"]
    assert table["ad_p"].notna().to_dict() == {"exponential": True, "weibull": False}
    assert "time 0" in lt.compare([0, 1, 2], "weibull", detail=True).to_latex()


def test_a_users_text_stays_text_in_latex_and_html(tmp_path):
    family = lt.Family("[my_own] 5% & <b>{x}", survival="exp(-my_rate*t)")
    table = lt.compare(BEARINGS, [family, "weibull"], detail=True, resamples=0)
    table.to_latex(tmp_path / "table.tex", caption=r"#1 costs $5 \bf", label="tab:rivals")
    text = (tmp_path / "table.tex").read_text()
    assert r"{[my\_own] 5\% \& \textless{}b\textgreater{}\{x\}} & interior & 1 & my\_rate 0.01" in text
    assert r"\caption{\#1 costs \$5 \textbackslash{}bf}" in text
    assert "<b>" not in table._repr_html_()
    assert r"Family & AIC \\" in table.to_latex(columns=["aic"])
    with pytest.raises(lt.DataError, match="label"):
        table.to_latex(label="a} b")


def test_the_table_of_all_families_points_to_the_common_ones():
    assert 'families="common"' in repr(lt.compare(BEARINGS))
    table = lt.compare(BEARINGS, "common")
    assert set(table.index) == {"weibull", "lognormal", "exponential", "gamma", "loglogistic"}
    assert "common" not in repr(table)


def test_the_command_builds_on_the_common_families_and_writes_latex(tmp_path, capsys):
    path = tmp_path / "table.tex"
    assert main(["compare", "B1", "--family", "common", "--detail", "--resamples", "19", "--latex", str(path)]) == 0
    assert "allow for the estimation" in capsys.readouterr().out
    assert path.read_text().count("interior") == 5
